"""The distributions of largest and smallest values. What `distributions.py` says of attributes holds here too."""

import math

import numpy as np
from scipy import special

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.distributions import Distribution
from fera.probability.parameter_sets import BY_MOMENTS, ParameterSets
from fera.probability.parameters import (
    finite_moments,
    mean_and_std,
    positive_mean_and_std,
)
from fera.probability.special_functions import exp, log

_WEIBULL_SHAPES = (0.1, 1e4)
"""About the shapes that a cov may give. Beyond them, the moments overflow or are lost to round-off."""


class Gumbel(Distribution):
    """Type I largest value: F(x) = exp(-exp(-(x - loc)/scale)), where loc is the mode and scale = std·√6/π."""

    name = "gumbel"
    _side = 1.0
    """+1 where the long tail is the upper one, and -1 where it is the lower."""
    _parameter_sets = ParameterSets((*BY_MOMENTS, ("loc", "scale")), note="loc is the mode.")

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        loc: float | None = None,
        scale: float | None = None,
        size: int | None = None,
    ):
        if loc is None:
            mean, std = mean_and_std(mean, cov, std)
            super().__init__(mean, std, size)
            self._scale = self._side * self.std * math.sqrt(6) / math.pi
            self._mode = self.mean - np.euler_gamma * self._scale
            return

        scale = checks.positive("scale", scale)
        self._scale = self._side * scale
        self._mode = checks.number("loc", loc)
        mean, std = finite_moments(self._mode + np.euler_gamma * self._scale, scale * math.pi / math.sqrt(6))
        super().__init__(mean, std, size, loc=self._mode, scale=scale)

    def _from_standard(self, u: Array) -> Array:
        log_probability = special.log_ndtr(self._side * u)
        return self._mode - self._scale * log(-log_probability)

    def _to_standard(self, x: Array) -> Array:
        log_probability = -exp((self._mode - x) / self._scale)
        return self._side * special.ndtri_exp(log_probability)


class GumbelMin(Gumbel):
    """Type I smallest value: the mirror image of `Gumbel` about its mean."""

    name = "gumbel-min"
    _side = -1.0


class Weibull(Distribution):
    """Two-parameter Weibull: F(x) = 1 - exp(-(x/scale)^shape). Given the moments, the shape is solved for."""

    name = "weibull"
    _parameter_sets = ParameterSets(
        (*BY_MOMENTS, ("shape", "scale")), note="For one that does not start at zero, use SciPy's weibull_min."
    )

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
        size: int | None = None,
    ):
        if shape is None:
            mean, std = positive_mean_and_std(mean, cov, std)
            super().__init__(mean, std, size)
            self._power = _weibull_power(self.std / self.mean)
            self._scale = self.mean / math.gamma(1 + self._power)
            return

        least, most = _WEIBULL_SHAPES
        if not least <= checks.number("shape", shape) <= most:
            raise InputError(f"a Weibull input needs a shape from {least:g} to {most:g}, not {shape:g}.")
        self._power = 1 / float(shape)
        self._scale = checks.positive("scale", scale)
        mean = self._scale * math.gamma(1 + self._power)
        mean, std = finite_moments(mean, mean * math.sqrt(math.expm1(_weibull_log_moment_ratio(self._power))))
        super().__init__(mean, std, size, shape=float(shape), scale=self._scale)

    def _from_standard(self, u: Array) -> Array:
        log_exceedance = special.log_ndtr(-u)
        return self._scale * exp(self._power * log(-log_exceedance))

    def _to_standard(self, x: Array) -> Array:
        log_exceedance = -exp(log(x / self._scale) / self._power)
        return -special.ndtri_exp(log_exceedance)


def _weibull_log_moment_ratio(r: float) -> float:
    """ln(1 + cov²) = ln Γ(1 + 2r) - 2·ln Γ(1 + r), where r = 1/shape."""
    return math.lgamma(1 + 2 * r) - 2 * math.lgamma(1 + r)


def _weibull_power(cov: float) -> float:
    """The r = 1/shape that gives this c.o.v."""
    from scipy.optimize import brentq

    if not 1e-4 <= cov <= 100:
        raise InputError(f"a Weibull input needs a cov from 0.0001 to 100, not {cov:g}.")
    target = math.log1p(cov**2)

    def residual(r: float) -> float:
        return _weibull_log_moment_ratio(r) - target

    # The bracket holds the root for every cov that is allowed above.
    return brentq(residual, 1e-5, 20, xtol=1e-16)
