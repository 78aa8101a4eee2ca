"""Whether a model that has been built again is the one that it was before."""

import hashlib
import itertools
import math
import os
from collections.abc import Sequence
from typing import Any

from fera.trials.engines import file_events

_ROUNDING_SHARE = 1e-9
"""`eigen` gives other last digits at each call, and so do the damping and the loads that are computed from it."""


def are_same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """For two lists of commands, each as its arguments or as its text."""
    if first == second:
        return True
    return len(first) == len(second) and all(map(_is_same, first, second))


def digests_of_series(arguments: Sequence[Any], folder: str = "") -> list[bytes]:
    """Of the files that a loading command names.

    A loop may convert each record into one file, and then only that file's content tells its loads apart.
    """
    words = [argument for argument in arguments if isinstance(argument, str)]
    paths = [os.path.join(folder, name) for flag, name in itertools.pairwise(words) if flag.startswith("-file")]
    digests = []
    for path in paths:
        with file_events.unobserved():
            if os.path.isfile(path) and os.access(path, os.R_OK):
                with open(path, "rb") as file:
                    digests.append(hashlib.file_digest(file, "sha256").digest())
    return digests


def _is_same(first: Any, second: Any) -> bool:
    if first == second:
        return True
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return are_same(first, second)
    if isinstance(first, str) and isinstance(second, str) and len(first.split()) > 1:
        return are_same(first.split(), second.split())
    try:
        return math.isclose(float(first), float(second), rel_tol=_ROUNDING_SHARE)
    except (TypeError, ValueError):
        return False
