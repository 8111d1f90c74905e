"""Bytes → Trace: open, decode, detect the format, pick the columns, parse the times."""
