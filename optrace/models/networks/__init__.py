"""Networks of first-come stations in their steady state."""
