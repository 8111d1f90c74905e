"""Analysis → terminal, JSON and exported tables. Nothing here computes a result."""
