"""A confidence band for the probit line a + b·ln(intensity) whose edges both rise with the intensity.

The usual band, the line ± q standard errors, allows a negative slope when the data are few. Its upper edge then tends
to a probability of 1 at zero intensity.
"""

import math

import numpy as np
from scipy import special

from fera.core.arrays import Array
from fera.reducers.intervals import NORMAL_QUANTILE

FEWEST_RECORDS = 3
"""With fewer records than this, leaving out one at a time says next to nothing of how they differ."""

FEWEST_RECORDS_TO_TRUST = 5
"""A smaller suite often happens to be alike, and then gives a narrow interval around the wrong curve."""

_WIDEST_DISPERSION = 1.0
"""The band leaves out dispersions beyond both this and twice the fitted one. Structures have about 0.2 to 0.8, whereas
the counts of a few records would allow 5 or more, and so failure under next to no shaking."""

_FURTHEST_PROBIT = 5
"""A share as small as Φ(-5) says nothing that a suite could use, and a smaller one might underflow."""

_TINY = 1e-300
"""Stands in for a variance of zero, as where every record has the same counts."""


def reach_about_pivot(
    line: Array, covariances: Array, quantiles: Array, records: int, design: Array
) -> tuple[Array, Array]:
    """How far the band reaches below and above the line at each row of `design`: the most for any covariance.

    The line's height at the pivot, where ln(intensity) = -Cov(a, b)/Var(b), is uncorrelated with its slope. So the
    errors of the two add in squares. Toward flatter lines, the slope's error is taken as a factor, and so never
    reaches zero.
    """
    intercept, slope = line
    slope_variances = np.maximum(covariances[:, 1, 1], _TINY)
    pivots = -covariances[:, 0, 1] / slope_variances
    height_variances = np.maximum(covariances[:, 0, 0] + pivots * covariances[:, 0, 1], 0)
    height_errors = quantiles * np.sqrt(height_variances)
    if FEWEST_RECORDS <= records < FEWEST_RECORDS_TO_TRUST:
        # With so few, Student's quantile would widen the band to take in nearly everything.
        height_errors = np.minimum(height_errors, _error_of_one_stripe(intercept + slope * pivots, records))

    if_steeper = quantiles * np.sqrt(slope_variances)
    least_slope = min(1 / _WIDEST_DISPERSION, slope / 2)
    if_flatter = slope - np.maximum(slope * np.exp(-if_steeper / slope), least_slope)

    distances = design[..., 1, None] - pivots
    below = np.hypot(height_errors, distances * np.where(distances < 0, if_steeper, if_flatter))
    above = np.hypot(height_errors, distances * np.where(distances < 0, if_flatter, if_steeper))
    return below.max(axis=-1), above.max(axis=-1)


def _error_of_one_stripe(probit: Array, records: int) -> Array:
    """The 95% error of a probit z from one trial of each record, 1.96·√(Φ(z)·Φ(-z)/n)/φ(z)."""
    z = np.clip(probit, -_FURTHEST_PROBIT, _FURTHEST_PROBIT)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return NORMAL_QUANTILE * np.sqrt(special.ndtr(z) * special.ndtr(-z) / records) / density
