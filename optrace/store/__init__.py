"""Columns too long for one array: in blocks that lie in memory, on disk or on Dask workers."""
