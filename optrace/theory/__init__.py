"""Numbers → numbers: assumptions, estimators and error budgets. No input or output."""
