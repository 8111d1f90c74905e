"""Results → terminal, HTML, plots, JSON and exported tables. Nothing here computes a result."""
