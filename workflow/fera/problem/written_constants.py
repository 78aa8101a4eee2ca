"""Comparing an input with the value that it replaces in a script, to catch a mistake in units."""

import numpy as np

from fera.core import words
from fera.core.arrays import Array
from fera.probability.distributions import Distribution

_RATIO_LIKELY_OTHER_UNITS = 2.5
"""Just under an inch in centimetres, the closest of the usual pairs of units.

A mean is seldom this far from a nominal value, unless its scatter is so wide as to cover both.
"""

_STANDARD_DEVIATIONS_APART = 3.0


def in_written_value(name: str, distribution: Distribution, written: Array, line: str) -> list[str]:
    """Warnings about an input that replaces the script's `line`, whose value is `written`."""
    size = () if distribution.size is None else (distribution.size,)
    if written.shape != size:
        return [
            f"{name} has the shape {size}, but the script's own value has {written.shape} ({line}). Check its size."
        ]

    far = [float(value) for value in written.ravel() if _is_far(float(value), distribution)]
    if not far:
        return []
    value = far[0]
    start = (
        f"{name} has a mean of {words.figure(distribution.mean)}, but the script's own value is {words.figure(value)}"
    )
    if value * distribution.mean < 0:
        return [f"{start}, of the other sign ({line}). Check the sign, and the units."]
    return [
        f"{start} ({line}). Check the units: the input replaces the whole value, with any factor on that line, so it "
        "must be in the units that the script computes in."
    ]


def _is_far(value: float, distribution: Distribution) -> bool:
    """A zero says nothing of units, whether it is the value or the mean."""
    mean = distribution.mean
    if value == 0 or mean == 0 or not np.isfinite(mean):
        return False
    ratio = value / mean
    if 1 / _RATIO_LIKELY_OTHER_UNITS < ratio < _RATIO_LIKELY_OTHER_UNITS:
        return False
    return not abs(float(distribution.to_standard(value))) < _STANDARD_DEVIATIONS_APART
