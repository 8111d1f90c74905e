"""Runs a regular expression over a large log several times as fast as RE2 finds its groups."""
