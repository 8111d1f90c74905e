"""The traits that a system of any kind may have."""
