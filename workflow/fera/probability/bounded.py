"""The distributions that lie between bounds. What `distributions.py` says of attributes holds here too."""

import math
from typing import Any

import numpy as np
from scipy import special

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.distributions import Distribution
from fera.probability.parameter_sets import BY_MOMENTS, ParameterSets
from fera.probability.parameters import (
    finite_bounds,
    finite_moments,
    mean_and_std,
    normal_mean_and_std,
    optional_bound,
)
from fera.probability.special_functions import normal_mass, standard_from_tails

_LEAST_TRUNCATED_MASS = 1e-100
"""Bounds that leave less of a normal distribution than this are taken to be in the wrong order or the wrong units."""


class Uniform(Distribution):
    """Uniform, by `lower` and `upper` or by `mean` with `cov` or `std`."""

    name = "uniform"
    _parameter_sets = ParameterSets((("lower", "upper"), *BY_MOMENTS))

    def __init__(
        self,
        *,
        lower: float | None = None,
        upper: float | None = None,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        size: int | None = None,
    ):
        if lower is None:
            mean, std = mean_and_std(mean, cov, std)
            lower = mean - math.sqrt(3) * std
            upper = mean + math.sqrt(3) * std
        lower, upper = finite_bounds(lower, upper)
        self._lower = lower
        self._upper = upper
        mean = (lower + upper) / 2
        std = (upper - lower) / math.sqrt(12)
        super().__init__(mean, std, size, lower=lower, upper=upper)

    def _from_standard(self, u: Array) -> Array:
        inward = (self._upper - self._lower) * special.ndtr(-abs(u))
        return np.where(u < 0, self._lower + inward, self._upper - inward)

    def _to_standard(self, x: Array) -> Array:
        width = self._upper - self._lower
        below = (x - self._lower) / width
        above = (self._upper - x) / width
        return standard_from_tails(below, above)


class Beta(Distribution):
    """Beta between `lower` and `upper`, with the shapes a = `alpha` and b = `beta`, or solved from the moments.

    a + b = (mean - lower)·(upper - mean)/std² - 1, and a/(a + b) = (mean - lower)/(upper - lower).
    """

    name = "beta"
    _parameter_sets = ParameterSets(
        (*BY_MOMENTS, ("alpha", "beta")), optional=("lower", "upper"), note="alpha and beta are its two shapes."
    )

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        lower: float = 0.0,
        upper: float = 1.0,
        size: int | None = None,
    ):
        lower, upper = finite_bounds(lower, upper)
        self._lower = lower
        self._upper = upper
        if alpha is None:
            self._set_by_moments(mean, cov, std, size)
            return

        self._a = checks.positive("alpha", alpha)
        self._b = checks.positive("beta", beta)
        sum_of_shapes = self._a + self._b
        mean = lower + (upper - lower) * self._a / sum_of_shapes
        std = (upper - lower) * math.sqrt(self._a * self._b / (sum_of_shapes + 1)) / sum_of_shapes
        mean, std = finite_moments(mean, std)
        super().__init__(mean, std, size, alpha=self._a, beta=self._b, lower=lower, upper=upper)

    def _set_by_moments(self, mean: Any, cov: float | None, std: float | None, size: int | None) -> None:
        lower = self._lower
        upper = self._upper
        checked_mean, std = mean_and_std(mean, cov, std)
        super().__init__(checked_mean, std, size, lower=lower, upper=upper)
        if not lower < mean < upper:
            raise InputError(f"mean = {mean:g} must lie between lower = {lower:g} and upper = {upper:g}.")
        largest_std = math.sqrt((mean - lower) * (upper - mean))
        if std >= largest_std:
            raise InputError(f"a beta input with this mean and these bounds needs a std below {largest_std:g}.")
        sum_of_shapes = (largest_std / std) ** 2 - 1
        self._a = sum_of_shapes * (mean - lower) / (upper - lower)
        self._b = sum_of_shapes * (upper - mean) / (upper - lower)

    def _from_standard(self, u: Array) -> Array:
        tail = special.ndtr(-abs(u))
        width = self._upper - self._lower
        lower_quantile = self._lower + width * special.betaincinv(self._a, self._b, tail)
        upper_quantile = self._upper - width * special.betaincinv(self._b, self._a, tail)
        return np.where(u < 0, lower_quantile, upper_quantile)

    def _to_standard(self, x: Array) -> Array:
        width = self._upper - self._lower
        below = special.betainc(self._a, self._b, (x - self._lower) / width)
        above = special.betainc(self._b, self._a, (self._upper - x) / width)
        return standard_from_tails(below, above)


class TruncatedNormal(Distribution):
    """A normal distribution cut off at `lower`, `upper` or both.

    The arguments describe it before the cut; the attributes `mean` and `std`, after.
    """

    name = "truncated-normal"
    _parameter_sets = ParameterSets((*BY_MOMENTS, ("mu", "sigma")), optional=("lower", "upper"))

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        size: int | None = None,
    ):
        from scipy.stats import truncnorm

        if lower is None and upper is None:
            raise InputError("a truncated normal input needs lower, upper or both.")
        mean, std = normal_mean_and_std(mean, cov, std, mu, sigma)
        self._centre = mean
        self._scale = std
        self._lower = optional_bound("lower", lower, unbounded=-math.inf)
        self._upper = optional_bound("upper", upper, unbounded=math.inf)
        # a and b are the bounds in standard deviations from the centre, as SciPy names them.
        self._a = (self._lower - mean) / std
        self._b = (self._upper - mean) / std
        self._mass = float(normal_mass(self._a, self._b))
        if not self._mass > _LEAST_TRUNCATED_MASS:
            raise InputError(f"lower = {lower} and upper = {upper} leave no probability. Check their order and units.")
        truncated = truncnorm(self._a, self._b, loc=mean, scale=std)
        parameters = {"uncut_mean": mean, "uncut_std": std, "lower": lower, "upper": upper}
        super().__init__(float(truncated.mean()), float(truncated.std()), size, **parameters)

    def _from_standard(self, u: Array) -> Array:
        """x = centre + scale·z, where Φ(z) = q·Φ(a) + p·Φ(b), with p = Φ(u) and q = 1 - p."""
        p = special.ndtr(u)
        q = special.ndtr(-u)
        below = q * special.ndtr(self._a) + p * special.ndtr(self._b)
        above = q * special.ndtr(-self._a) + p * special.ndtr(-self._b)
        z = standard_from_tails(below, above)
        return np.clip(self._centre + self._scale * z, self._lower, self._upper)

    def _to_standard(self, x: Array) -> Array:
        z = (x - self._centre) / self._scale
        below = normal_mass(self._a, z) / self._mass
        above = normal_mass(z, self._b) / self._mass
        return standard_from_tails(below, above)
