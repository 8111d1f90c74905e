"""Which column is what: the description of a format, and the choice of a table's columns."""
