"""Polynomials that follow the heights of most samples, by trimmed least squares."""

from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.bus.density import log_prior

_SAMPLES_PER_TERM = 3
_LEAST_FITTED = 500
"""A trend is fitted to this many samples for each of its terms, or to this many if that is more."""

_FITTED_SHARE = 0.7
_REFITS = 4
"""It is refitted this often to the share that it fits best, so that other modes do not bend it."""

_MUCH_CLOSER = 0.2
"""Another trend replaces the quadratic if it leaves this share of its errors. It is less steady among far samples."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    residuals: Array
    stretch: Array
    """The matrix that takes points to coordinates in which the quadratic falls equally fast in every direction."""


def fit_quadratic(u: Array, heights: Array) -> Quadratic | None:
    """None if there are too few samples."""
    terms = _quadratic_terms(u)
    if len(u) < _SAMPLES_PER_TERM * terms.shape[1]:
        return None
    coefficients = _trimmed_fit(terms, heights)
    dimension = u.shape[1]
    first, second = np.triu_indices(dimension)
    triangle = np.zeros((dimension, dimension))
    triangle[first, second] = coefficients[: len(first)]
    curvatures, axes = np.linalg.eigh(triangle + triangle.T)
    return Quadratic(heights - terms @ coefficients, stretch=axes * np.sqrt(np.maximum(abs(curvatures), 1)))


def closest_residuals(quadratic: Quadratic, u: Array, x: Array, heights: Array) -> Array:
    """Those of the quadratic, or of a trend that follows the samples much more closely.

    One such is a log-likelihood that is quadratic in the inputs' own units `x`. The other adds powers of each variable.
    """
    spreads = x.std(axis=0)
    standardised = (x - x.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    in_own_units = _residuals(_quadratic_terms(standardised), heights - log_prior(u))
    with_powers = _residuals(np.column_stack([_quadratic_terms(u), u**3, u**4]), heights)
    closest = min(in_own_units, with_powers, key=_usual_size)
    if _usual_size(closest) < _MUCH_CLOSER * _usual_size(quadratic.residuals):
        return closest
    return quadratic.residuals


def _quadratic_terms(points: Array) -> Array:
    """The products come first, in the order of `np.triu_indices`."""
    first, second = np.triu_indices(points.shape[1])
    return np.column_stack([points[:, first] * points[:, second], points, np.ones(len(points))])


def _residuals(terms: Array, values: Array) -> Array:
    return values - terms @ _trimmed_fit(terms, values)


def _usual_size(residuals: Array) -> float:
    return float(np.median(abs(residuals)))


def _trimmed_fit(terms: Array, values: Array) -> Array:
    """The terms' coefficients."""
    count = max(_SAMPLES_PER_TERM * terms.shape[1], _LEAST_FITTED)
    rows = np.unique(np.linspace(0, len(values) - 1, count).astype(int))
    fitted = rows
    for _ in range(_REFITS):
        coefficients = np.linalg.lstsq(terms[fitted], values[fitted])[0]
        errors = abs(values[rows] - terms[rows] @ coefficients)
        fitted = rows[np.argsort(errors, kind="stable")[: round(_FITTED_SHARE * len(rows))]]
    return coefficients
