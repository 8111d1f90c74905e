"""Trace → observed quantities. Nothing here knows of files or formulas."""
