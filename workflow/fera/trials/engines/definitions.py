"""Whether a model that has been built again is the one that it was before."""

import math
from collections.abc import Sequence
from typing import Any

_ROUNDING_SHARE = 1e-9
"""`eigen` gives other last digits at each call, and so do the damping and the loads that are computed from it."""


def are_same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """For two lists of commands, each as its arguments or as its text."""
    if first == second:
        return True
    return len(first) == len(second) and all(map(_is_same, first, second))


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
