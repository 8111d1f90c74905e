"""Tunes malloc."""


def reuse_freed_memory() -> None:
    import numpy as np

    np.empty(30 << 20, np.uint8)
