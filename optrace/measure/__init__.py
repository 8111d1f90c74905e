"""Trace → observed quantities. Nothing here is inferred, or knows of files or formulas."""
