"""How finely a large log is cut.

None of these follows the memory limit or the number of workers, so neither changes a result.
"""

WHOLE_UP_TO_BYTES = 32 * 2**20
"""Unpacked. A smaller log is read in one go."""

CHUNK_BYTES = 8 * 2**20
"""Read and parsed at a time."""

BLOCK_ROWS = 2**19
"""Sorted and stored together."""

TASK_ROWS = 2**19
"""Measured at a time."""
