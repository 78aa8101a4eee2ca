"""Marginal distributions, each with its map to and from standard normal space.

The maps never form 1 - p, so they keep their accuracy far into both tails. In SciPy's names, `ndtr` is the standard
normal distribution function Φ, `ndtri` is Φ⁻¹, `log_ndtr` is ln Φ, and `ndtri_exp` is the inverse of ln Φ.

A model's fingerprint holds the class of each distribution that it refers to, and the names, order and values of that
distribution's attributes. A change to any of them makes the trials in users' stores stale.
"""

import abc
import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fera.core import checks
from fera.core.arrays import Array
from fera.core.origin import is_feras
from fera.probability.parameter_sets import BY_MOMENTS, ParameterSets
from fera.probability.parameters import (
    finite_moments,
    lognormal_dispersion,
    mean_and_std,
    normal_mean_and_std,
    positive_mean_and_std,
    scale_or_reciprocal_of_rate,
)
from fera.probability.special_functions import exp, log, standard_from_tails

MAX_VARIABLES = 20_000
"""The most random variables of a model, counting the members of vectors. It bounds the memory of a block of points."""


class Distribution(abc.ABC):
    """One uncertain input. With `size`, it is a vector of that many members with the same distribution."""

    name: ClassVar[str]
    """What a campaign file calls it."""
    continuous = True
    _parameter_sets: ClassVar[ParameterSets | None] = None
    """What the `__init__` of one of fera's own families takes."""
    _given_cov: float | None
    """`cov` as the user wrote it, for the sanity check that catches a percentage in the place of a fraction."""

    def __new__(cls, *positional: Any, **arguments: Any) -> Self:
        # Unpickling gives no arguments, and a user's subclass with its own __init__ may take any.
        if (positional or arguments) and cls._parameter_sets and is_feras(cls.__init__):
            cls._parameter_sets.check(cls.name, positional, arguments)
        # Taking `cov` here spares every subclass from passing it on.
        distribution = super().__new__(cls)
        distribution._given_cov = arguments.get("cov")
        return distribution

    def __init__(self, mean: float, std: float, size: int | None, **parameters: Any) -> None:
        """`parameters` are whatever else `describe` should give."""
        self.mean = mean
        self.std = std
        self.size = None if size is None else checks.whole("size", size, 1, MAX_VARIABLES)
        self._parameters = parameters

    def from_standard(self, u: ArrayLike) -> Array:
        """x = F⁻¹(Φ(u))."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._from_standard(np.asarray(u, dtype=float))

    def to_standard(self, x: ArrayLike) -> Array:
        """u = Φ⁻¹(F(x))."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._to_standard(np.asarray(x, dtype=float))

    def describe(self) -> dict[str, Any]:
        """Plain data for the provenance of a result."""
        return {"distribution": self.name, "mean": self.mean, "std": self.std, **self._parameters, "size": self.size}

    def __repr__(self) -> str:
        description = self.describe().items()
        shown = [f"{key}={value!r}" for key, value in description if key != "distribution" and value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def _takes_whole_numbers(self) -> bool:
        """Whether it is discrete and every possible value is a whole number, so that a script may count with it."""
        return False

    def _from_standard_for_integrals(self, u: Array) -> Array:
        """The map for sums over a fine grid of u. It may spare the work on tails that have almost no weight there."""
        return self.from_standard(u)

    @abc.abstractmethod
    def _from_standard(self, u: Array) -> Array:
        """`from_standard`, for an array of floats."""

    @abc.abstractmethod
    def _to_standard(self, x: Array) -> Array:
        """`to_standard`, for an array of floats."""


class Normal(Distribution):
    """x = mean + std·u."""

    name = "normal"
    _parameter_sets = ParameterSets((*BY_MOMENTS, ("mu", "sigma")))

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
        size: int | None = None,
    ):
        mean, std = normal_mean_and_std(mean, cov, std, mu, sigma)
        super().__init__(mean, std, size)

    def _from_standard(self, u: Array) -> Array:
        return self.mean + self.std * u

    def _to_standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std


class Lognormal(Distribution):
    """ln x is normal with σ = √ln(1 + cov²) and μ = ln(mean) - σ²/2 = ln(median).

    `mean`, `cov` and `std` are those of x itself. σ is the `dispersion`, or `sigma_ln`, and μ is `mu_ln`.
    """

    name = "lognormal"
    _parameter_sets = ParameterSets(
        (*BY_MOMENTS, ("median", "dispersion"), ("median", "cov"), ("mean", "dispersion"), ("mu_ln", "sigma_ln")),
        note="The mean of the logarithm is mu_ln, and its standard deviation is the dispersion, or sigma_ln.",
    )

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        median: float | None = None,
        dispersion: float | None = None,
        mu_ln: float | None = None,
        sigma_ln: float | None = None,
        size: int | None = None,
    ):
        if median is None and dispersion is None and mu_ln is None:
            mean, std = positive_mean_and_std(mean, cov, std)
            super().__init__(mean, std, size)
            self._sigma = math.sqrt(math.log1p((self.std / self.mean) ** 2))
            self._median = self.mean * math.exp(-(self._sigma**2) / 2)
            return

        self._sigma = lognormal_dispersion(dispersion, sigma_ln, cov)
        if median is not None:
            self._median = checks.positive("median", median)
        elif mean is not None:
            self._median = checks.positive("mean", mean) * math.exp(-(self._sigma**2) / 2)
        else:
            self._median = float(exp(np.array(checks.number("mu_ln", mu_ln))))
        mean = self._median * math.exp(self._sigma**2 / 2)
        mean, std = finite_moments(mean, mean * math.sqrt(math.expm1(self._sigma**2)))
        super().__init__(mean, std, size, median=self._median, dispersion=self._sigma)

    def _from_standard(self, u: Array) -> Array:
        return self._median * exp(self._sigma * u)

    def _to_standard(self, x: Array) -> Array:
        return log(x / self._median) / self._sigma


class Gamma(Distribution):
    """Gamma with shape = 1/cov² and scale = std²/mean = 1/rate."""

    name = "gamma"
    _parameter_sets = ParameterSets((*BY_MOMENTS, ("shape", "scale"), ("shape", "rate")))

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
        rate: float | None = None,
        size: int | None = None,
    ):
        if shape is None:
            mean, std = positive_mean_and_std(mean, cov, std)
            super().__init__(mean, std, size)
            self._shape = (self.mean / self.std) ** 2
            self._scale = self.mean / self._shape
            return

        self._shape = checks.positive("shape", shape)
        self._scale = scale_or_reciprocal_of_rate(scale, rate)
        mean, std = finite_moments(self._shape * self._scale, math.sqrt(self._shape) * self._scale)
        super().__init__(mean, std, size, shape=self._shape, scale=self._scale)

    def _from_standard(self, u: Array) -> Array:
        tail = special.ndtr(-abs(u))
        lower_quantile = special.gammaincinv(self._shape, tail)
        upper_quantile = special.gammainccinv(self._shape, tail)
        return self._scale * np.where(u < 0, lower_quantile, upper_quantile)

    def _to_standard(self, x: Array) -> Array:
        below = special.gammainc(self._shape, x / self._scale)
        above = special.gammaincc(self._shape, x / self._scale)
        return standard_from_tails(below, above)


class Exponential(Distribution):
    """Exponential from zero, with mean = scale = 1/rate. Given a mean with `cov` or `std`, it starts at mean - std."""

    name = "exponential"
    _parameter_sets = ParameterSets((("mean",), *BY_MOMENTS, ("rate",), ("scale",)))

    def __init__(
        self,
        *,
        mean: float | None = None,
        cov: float | None = None,
        std: float | None = None,
        rate: float | None = None,
        scale: float | None = None,
        size: int | None = None,
    ):
        if rate is not None or scale is not None:
            mean = scale_or_reciprocal_of_rate(scale, rate)
        if cov is None and std is None:
            std = checks.positive("mean", mean)
        mean, std = mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)

    def _from_standard(self, u: Array) -> Array:
        start = self.mean - self.std
        return start - self.std * special.log_ndtr(-u)

    def _to_standard(self, x: Array) -> Array:
        start = self.mean - self.std
        return -special.ndtri_exp((start - x) / self.std)
