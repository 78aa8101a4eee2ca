"""Checking a distribution from outside fera against itself.

Methods take its `mean` and `std` on trust, as in Nataf's transformation and M-DRM's grid. If those did not belong to
its map, results would be wrong with nothing to show it.
"""

import numbers

import numpy as np

from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.distributions import Distribution

_GRID = np.linspace(-7, 7, 2801)
"""Values of u. They leave out a probability of 3e-12."""
_BULK = abs(_GRID) <= 5
_CENTRE = abs(_GRID) <= 3
_TOLERANCE = 0.02
"""In standard deviations. It passes a coarse numerical map, and no mistaken formula that would matter."""


def check_consistency(distribution: Distribution) -> None:
    subject = f"the distribution {type(distribution).__name__}"
    _check_members(subject, distribution)
    x = np.asarray(distribution.from_standard(_GRID), dtype=float)
    if x.shape != _GRID.shape or not np.isfinite(x[_BULK]).all():
        raise InputError(f"{subject} must map an array of u to a finite value for each. Check its parameters.")
    if (np.diff(x[_CENTRE]) < 0).any() or not np.ptp(x[_BULK]):
        raise InputError(f"{subject} must map u to values that rise with it. Check its parameters.")
    if distribution.continuous:
        _check_inverse(subject, distribution, x)
    _check_moments(subject, distribution, x)


def moments_of_map(distribution: Distribution) -> tuple[float, float] | None:
    """The mean and standard deviation that its quantiles have. None if a tail is too heavy to tell."""
    with np.errstate(all="ignore"):
        return _moments_if_held(distribution._from_standard_for_integrals(_GRID))


def _check_members(subject: str, distribution: Distribution) -> None:
    if not isinstance(getattr(distribution, "name", None), str):
        raise InputError(f'{subject} has no name. Give its class one: name = "rayleigh".')
    moments = [getattr(distribution, key, None) for key in ("mean", "std")]
    if not hasattr(distribution, "size") or not all(isinstance(moment, numbers.Real) for moment in moments):
        raise InputError(f"{subject} must call super().__init__(mean, std, size), with two numbers.")


def _check_inverse(subject: str, distribution: Distribution, x: Array) -> None:
    """Where neighbours share one x, as at a bound, no inverse could tell them apart."""
    has_inverse = _CENTRE & (np.diff(x, prepend=np.nan) > 0) & (np.diff(x, append=np.nan) > 0)
    errors = distribution.to_standard(x[has_inverse]) - _GRID[has_inverse]
    if not (abs(errors) < _TOLERANCE).all():
        raise InputError(f"{subject} has a _to_standard that does not undo its _from_standard. Mend one of them.")


def _check_moments(subject: str, distribution: Distribution, x: Array) -> None:
    """A tail so heavy that the grid does not hold its variance cannot be checked."""
    moments = _moments_if_held(x)
    if moments is None:
        return
    mean, std = moments
    if abs(distribution.mean - mean) > _TOLERANCE * std or abs(distribution.std - std) > _TOLERANCE * std:
        raise InputError(
            f"{subject} states a mean of {distribution.mean:.4g} and a std of {distribution.std:.4g}, but its "
            f"_from_standard gives {mean:.4g} and {std:.4g}. Mend one of them."
        )


def _moments_if_held(x: Array) -> tuple[float, float] | None:
    mean, std = _moments(x, np.isfinite(x))
    _, std_of_bulk = _moments(x, _BULK)
    return (mean, std) if abs(std_of_bulk - std) < _TOLERANCE * std else None


def _moments(x: Array, used: Array) -> tuple[float, float]:
    """The mean and standard deviation, by the trapezoidal rule in u."""
    weights = np.exp(-(_GRID[used] ** 2) / 2)
    with np.errstate(all="ignore"):
        mean = np.average(x[used], weights=weights)
        variance = np.average((x[used] - mean) ** 2, weights=weights)
    return float(mean), float(np.sqrt(variance))
