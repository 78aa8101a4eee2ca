"""The correlation ρ₀ of two normal variables that gives two inputs the Pearson correlation ρ.

Mehler's formula (1866) gives ρ = Σ aₖ·bₖ·ρ₀ᵏ, where aₖ and bₖ are the Hermite coefficients of the two inputs. For
two discrete inputs that series converges slowly, and the exact sum over their steps is used.
"""

import functools
from collections.abc import Callable

import numpy as np

from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.discrete_correlation import Staircase, pearson_correlation, staircase
from fera.probability.distributions import Distribution

_TERMS = 60
"""The length of the series. More terms serve very skewed inputs better, but need a longer reach to be integrated."""

_REACH = 12
"""The coefficients are integrated from -_REACH to _REACH in u. The density there is under 1e-31 of its peak."""

_GRID_POINTS = 4801
"""The spacing in u is 0.005, far less than that of the zeros of the last Hermite polynomial."""

_DECIMALS = 11
"""ρ₀ is rounded to drop its last bits, which vary between machines. The store finds trials by their exact inputs."""

_SERIES_TOLERANCE = 5e-3
"""For two of SciPy's discrete distributions, the series' ρ₀ is kept if it gives ρ this closely. Stores hold trials
whose points came from it."""


class Marginal:
    """What the correlation needs of an input, worked out once however many pairs it is in."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self.coefficients = hermite_coefficients(distribution)

    @functools.cached_property
    def staircase(self) -> Staircase | None:
        return staircase(self.distribution)


def hermite_coefficients(distribution: Distribution) -> Array:
    """aₖ = E[Hₖ(u)·(x(u) - mean)/std] from k = 1 on. All are zero if there is no finite standard deviation.

    The orthonormal Hermite polynomials follow from H₀ = 1, H₁ = u and Hₖ₊₁ = (u·Hₖ - √k·Hₖ₋₁)/√(k + 1).
    """
    u = np.linspace(-_REACH, _REACH, _GRID_POINTS)
    with np.errstate(all="ignore"):
        standardised = (distribution._from_standard_for_integrals(u) - distribution.mean) / distribution.std
    mass = np.exp(-(u**2) / 2)
    weighted = np.where(np.isfinite(standardised), standardised, 0) * mass / mass.sum()

    coefficients = []
    previous = np.ones_like(u)
    polynomial = u
    for k in range(1, _TERMS + 1):
        coefficients.append(weighted @ polynomial)
        following = (u * polynomial - np.sqrt(k) * previous) / np.sqrt(k + 1)
        previous = polynomial
        polynomial = following
    return np.array(coefficients)


def normal_correlation(subject: str, rho: float, first: Marginal, second: Marginal) -> float:
    """Solve for ρ₀. `subject` names the pair in an error."""
    if not (first.coefficients.any() and second.coefficients.any()):
        raise InputError(f"{subject} is not defined, since one of them has no finite standard deviation.")
    series = np.polynomial.Polynomial([0, *(first.coefficients * second.coefficients)])
    by_series = _root(series - rho)
    if second.distribution.continuous or first.staircase is None or second.staircase is None:
        return _checked_root(subject, rho, by_series, series)

    exact = functools.partial(pearson_correlation, first.staircase, second.staircase)
    are_scipys = first.distribution.name == second.distribution.name == "scipy"
    if are_scipys and by_series is not None and abs(exact(by_series) - rho) < _SERIES_TOLERANCE:
        return by_series
    return _checked_root(subject, rho, _root(lambda normal_rho: exact(normal_rho) - rho), exact)


def _root(excess: Callable[[float], float]) -> float | None:
    """The ρ₀ at which a rising function is zero, if there is one."""
    from scipy.optimize import brentq

    if not excess(-1) < 0 < excess(1):
        return None
    root: float = brentq(excess, -1, 1, xtol=1e-14)
    return round(root, _DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.


def _checked_root(subject: str, rho: float, root: float | None, pearson: Callable[[float], float]) -> float:
    if root is None:
        raise InputError(
            f"{subject} cannot be {rho:g}: their distributions allow only {pearson(-1):.3f} to {pearson(1):.3f}."
        )
    return root
