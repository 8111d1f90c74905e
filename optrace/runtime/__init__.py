"""Compilation, threads, processes, progress and Arrow buffers: speed, and no queueing."""
