"""Brumfield and Denning's assumptions, estimators and error budgets."""
