"""An input that takes one of a list of values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.distributions import Distribution
from fera.probability.parameter_sets import ParameterSets
from fera.probability.special_functions import standard_from_tails

MAX_VALUES = 100_000
"""Every result records the list, so it must stay small beside the trials."""


class Discrete(Distribution):
    """Takes each of `values` with a probability in proportion to its weight. Without `weights`, all are as likely.

    A whole interval of u maps to each value, and `to_standard` gives the u that halves that interval's probability.
    """

    name = "discrete"
    continuous = False
    _parameter_sets = ParameterSets((("values",),), optional=("weights",))

    def __init__(self, *, values: ArrayLike | None = None, weights: ArrayLike | None = None, size: int | None = None):
        listed = _numbers("values", values)
        relative = np.ones(len(listed)) if weights is None else _checked_weights(weights, len(listed))
        self._values, place = np.unique(listed[relative > 0], return_inverse=True)
        if len(self._values) < 2:
            raise InputError(
                "a discrete input needs two different values with weights above zero. A fixed value belongs in the "
                "model's options."
            )
        merged = np.bincount(place, relative[relative > 0] / relative.max())
        self._probabilities = merged / math.fsum(merged)

        mean = math.fsum(self._probabilities * self._values)
        std = math.hypot(*(np.sqrt(self._probabilities) * (self._values - mean)))
        super().__init__(mean, std, size, values=listed.tolist(), weights=relative.tolist())

    @property
    def _takes_whole_numbers(self) -> bool:
        return bool((self._values == np.round(self._values)).all())

    def _from_standard(self, u: Array) -> Array:
        return value_in_table(self._values, self._probabilities, u)

    def _to_standard(self, x: Array) -> Array:
        below, above = _tail_sums(self._probabilities)
        before = np.searchsorted(self._values, x, side="left")
        after = np.searchsorted(self._values, x, side="right")
        u = standard_from_tails((below[before] + below[after]) / 2, (above[before] + above[after]) / 2)
        return np.where(np.isnan(x), np.nan, u)


def value_in_table(values: Array, probabilities: Array, u: Array) -> Array:
    """The least of some ascending values at which the distribution function reaches Φ(u)."""
    below, above = _tail_sums(probabilities)
    steps = standard_from_tails(below[1:-1], above[1:-1])
    return np.where(np.isnan(u), np.nan, values[np.searchsorted(steps, u, side="left")])


def _tail_sums(probabilities: Array) -> tuple[Array, Array]:
    """The probabilities below and above each gap between values, and each end. Each is summed from its own tail."""
    below = np.append(0.0, np.cumsum(probabilities))
    above = np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)
    return below, above


def _numbers(name: str, given: Any) -> Array:
    is_list_like = isinstance(given, Sequence) or np.ndim(given) > 0
    if not is_list_like or isinstance(given, str | bytes | Mapping) or len(given) == 0:
        raise InputError(f"{name} must be a list of numbers, such as [4, 6, 8], not {checks.brief(given)}.")
    if len(given) > MAX_VALUES:
        raise InputError(f"{name} has {len(given):,} numbers; the limit is {MAX_VALUES:,}.")
    return np.array([checks.number(f"each of {name}", number) for number in given])


def _checked_weights(weights: Any, count: int) -> Array:
    checked = _numbers("weights", weights)
    if len(checked) != count:
        raise InputError(f"values has {count} numbers and weights has {len(checked)}. Give one weight for each value.")
    if (checked < 0).any():
        raise InputError(f"weights must not be negative, and {checked.min():g} is.")
    return checked
