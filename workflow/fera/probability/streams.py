"""Random streams keyed by what they are for, never by worker, batch or order of arrival."""

import hashlib

import numpy as np


def stream_key(seed: int, *purpose: str | int) -> int:
    """A stable 63-bit name, never zero, for a seed and a purpose such as ("subset", 3)."""
    digest = hashlib.sha256("/".join(map(str, (seed, *purpose))).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1 | 1


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The generator for a seed and a purpose."""
    return np.random.Generator(np.random.PCG64(stream_key(seed, *purpose)))
