"""Cells → int64 nanoseconds: numbers, dates, clock times and durations, as people write them."""
