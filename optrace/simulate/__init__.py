"""Runs jobs through a queue."""
