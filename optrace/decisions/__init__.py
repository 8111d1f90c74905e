"""What follows from an analysis: `check` and `whatif`."""
