"""Quantiles of a SciPy distribution where SciPy's own are lost to round-off.

Many families find an upper quantile from 1 - q, which leaves nothing of a q under 1e-16. Their quantiles are checked
against their tail probabilities, and found by bisection where the two disagree. Where the tail probability is itself
1 - F(x), the density is integrated in its place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array

_AGREEMENT = 1e-4
"""A quantile is kept if its tail probability is within this share of what was asked for. That is 2e-5 in u."""

_RESOLUTION = 1e-9
"""In spreads. A quantile this near to the true one is kept too, as beside a bound no float may have its probability."""

_GROWTH = 4.0
_MOST_WIDENINGS = 200
"""The bracket grows from one spread by that factor, so many times. That holds a Cauchy quantile at u = 23."""
_MOST_DISCRETE_WIDENINGS = 10
"""Some discrete families sum their probabilities one by one, and would fill the memory farther out."""

_HALVINGS = 52
"""They narrow a bracket to the last bit of its far end."""


@dataclass(frozen=True)
class Tail:
    """One tail of a distribution. Distances are measured outward from the median."""

    side: float
    """+1 for the upper tail, and -1 for the lower."""
    median: float
    spread: float
    bound: float
    """Where the support ends, which may be at infinity."""
    beyond: Callable[[Array], Array]
    """The probability beyond x: P(X > x) in the upper tail, and P(X ≤ x) in the lower."""

    @property
    def reach(self) -> float:
        return abs(self.bound - self.median)

    def at(self, distance: Array) -> Array:
        return self.median + self.side * distance


def mend_continuous(tail: Tail, density: Callable[[Array], Array], q: Array, x: Array) -> Array:
    """The quantiles x of the tail probabilities q, with those that are wrong found again."""
    x = x.copy()
    wrong = ~_agrees(tail.beyond(x), q) & (q > 0)
    if np.isfinite(tail.bound):
        is_at_bound = tail.beyond(np.array(tail.bound - tail.side * _RESOLUTION * tail.spread)) >= q
        wrong &= ~(is_at_bound & (abs(x - tail.bound) <= _RESOLUTION * tail.spread))

    def by_integration(start: Array) -> Array:
        return _integrate_outward(tail, density, start)

    for probability_beyond in (tail.beyond, by_integration):
        rows = np.flatnonzero(wrong)
        if len(rows) == 0:
            break
        found = _bisect(tail, probability_beyond, q[rows])
        is_right = _agrees(probability_beyond(found), q[rows])
        is_better = is_right & ~(abs(found - x[rows]) <= _RESOLUTION * tail.spread)
        x[rows[is_better]] = found[is_better]
        wrong[rows[is_right]] = False
    return x


def discrete_quantiles(tail: Tail, q: Array) -> Array:
    """The quantiles of a distribution whose values lie one apart. NaN for any that is out of reach."""

    def is_within(steps: Array) -> Array:
        """Whether the quantile is at most so many steps from the median."""
        if tail.side > 0:
            return tail.beyond(tail.at(steps)) <= q
        return tail.beyond(tail.at(steps + 1)) < q

    near = np.full(q.shape, -1.0)
    far = np.full(q.shape, np.ceil(tail.spread))
    for _ in range(_MOST_DISCRETE_WIDENINGS):
        is_bracketed = is_within(far)
        if is_bracketed.all():
            break
        far = np.where(is_bracketed, far, far * _GROWTH)
    is_bracketed = is_within(far)
    for _ in range(_HALVINGS):
        is_open = is_bracketed & (far - near > 1)
        if not is_open.any():
            break
        middle = np.where(is_open, np.floor((near + far) / 2), 0)
        holds = is_within(middle)
        far = np.where(is_open & holds, middle, far)
        near = np.where(is_open & ~holds, middle, near)
    return np.where(is_bracketed, tail.at(far), np.nan)


def _agrees(probability: Array, q: Array) -> Array:
    return np.asarray(abs(probability - q) <= _AGREEMENT * q)


def _bisect(tail: Tail, probability_beyond: Callable[[Array], Array], q: Array) -> Array:
    near = np.zeros(q.shape)
    far = np.full(q.shape, min(tail.spread, tail.reach))
    for _ in range(_MOST_WIDENINGS):
        falls_short = (probability_beyond(tail.at(far)) > q) & (far < tail.reach)
        if not falls_short.any():
            break
        near = np.where(falls_short, far, near)
        far = np.where(falls_short, np.minimum(far * _GROWTH, tail.reach), far)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        falls_short = probability_beyond(tail.at(middle)) > q
        near = np.where(falls_short, middle, near)
        far = np.where(falls_short, far, middle)
    return tail.at(far)


def _integrate_outward(tail: Tail, density: Callable[[Array], Array], start: Array) -> Array:
    """The probability beyond each start. It is integrated in units of the start's distance from the median."""
    from scipy.integrate import tanhsinh

    unit = np.maximum(abs(start - tail.median), tail.spread)

    def integrand(t: Array, start: Array, unit: Array) -> Array:
        return np.nan_to_num(unit * density(start + tail.side * unit * t))

    return np.asarray(tanhsinh(integrand, 0.0, abs(tail.bound - start) / unit, args=(start, unit)).integral)
