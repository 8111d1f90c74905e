"""Reads a large log into the store, a chunk at a time."""
