"""The Pearson correlation of two discrete inputs, given the correlation ρ₀ of the normal variables behind them.

Each input is a staircase in its normal variable. Where one rises by Δx at s and the other by Δy at t, the pair adds
Δx·Δy·(Φ₂(s, t; ρ₀) - Φ(s)·Φ(t)) to the covariance. The bracket is the integral of the bivariate normal density over its
correlation, from 0 to ρ₀. With that correlation written as sin θ, it is

    1/(2π)·∫ exp(-(s² - 2·s·t·sin θ + t²)/(2·cos²θ)) dθ.
"""

from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.probability.distributions import Distribution

_GRID = np.linspace(-7, 7, 2801)
"""The values of u between which steps are looked for. They leave out a probability of 3e-12."""

_HALVINGS = 32
"""They place a step to 1e-12 in u."""

_MOST_STEPS = 150
"""The work grows with the product of the two counts. An input with more steps is as good as continuous."""

_ANGLES = 64
"""The Gauss-Legendre points in θ."""


@dataclass(frozen=True, eq=False)
class Staircase:
    places: Array
    """The values of u at which the input rises."""
    rises: Array
    """In its standard deviations."""


def staircase(distribution: Distribution) -> Staircase | None:
    """None for a continuous input, and for one with very many values or no finite standard deviation."""
    if distribution.continuous or not 0 < distribution.std < np.inf:
        return None
    x = distribution.from_standard(_GRID)
    cells = np.flatnonzero(np.diff(x) > 0)
    if len(cells) > _MOST_STEPS:
        return None
    before = _GRID[cells]
    after = _GRID[cells + 1]
    halfway = (x[cells] + x[cells + 1]) / 2
    for _ in range(_HALVINGS):
        middle = (before + after) / 2
        has_risen = distribution.from_standard(middle) > halfway
        before = np.where(has_risen, before, middle)
        after = np.where(has_risen, middle, after)
    return Staircase(after, np.diff(x)[cells] / distribution.std)


def pearson_correlation(first: Staircase, second: Staircase, normal_rho: float) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(_ANGLES)
    half_range = np.arcsin(normal_rho) / 2
    angles = half_range * (nodes + 1)
    s = first.places[:, None, None]
    t = second.places[None, :, None]
    exponents = ((s - t * np.sin(angles)) / np.cos(angles)) ** 2 + t**2
    by_pair = half_range * (np.exp(-exponents / 2) @ weights) / (2 * np.pi)
    return float(first.rises @ by_pair @ second.rises)
