"""How finely a large log is cut.

None of these follows the memory limit or the number of workers, so neither changes a result.
"""

WHOLE_UP_TO_BYTES = 32 * 2**20
"""A log up to this size, uncompressed, is read in one go."""

CHUNK_BYTES = 16 * 2**20
"""How much of a file is read and parsed at a time."""

ROW_GROUP_BYTES = 32 * 2**20
"""Parquet row groups with more than this, uncompressed, are read a part at a time."""

BLOCK_ROWS = 2**19
"""How many jobs are sorted and stored together."""

TASK_ROWS = 2**19
"""How many jobs one task measures."""

REPLAYED_JOBS = 1_000_000
"""A window with more jobs is forecast from excerpts."""

FOLLOWED_VISITS = 500_000
"""A network with more visits is followed in a sample of whole jobs."""

REPLAYED_VISITS = 200_000
"""A network with more visits in the window is forecast from excerpts."""
