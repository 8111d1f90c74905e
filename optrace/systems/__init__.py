"""Kinds of system, told from samples of jobs in plain arrays. So far there is one: the pool."""
