"""Marginal distributions, each with its map to and from standard normal space.

The maps never form 1 - p, so they keep their accuracy far into both tails. In SciPy's names, `ndtr` is the standard
normal distribution function Φ, `ndtri` is Φ⁻¹, `log_ndtr` is ln Φ, and `ndtri_exp` is the inverse of ln Φ.

A model's fingerprint holds the module of each distribution that it refers to, and the names, order and values of that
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
from fera.errors import InputError
from fera.probability.parameters import finite_bounds, mean_and_std, optional_bound, positive_mean_and_std
from fera.probability.special_functions import exp, log, normal_mass, standard_from_tails

MAX_VARIABLES = 20_000
"""The most random variables of a model, counting the members of vectors. It bounds the memory of a block of points."""

_LEAST_TRUNCATED_MASS = 1e-100
"""Bounds that leave less of a normal distribution than this are taken to be in the wrong order or the wrong units."""


class Distribution(abc.ABC):
    """One uncertain input. With `size`, it is a vector of that many members with the same distribution."""

    name: ClassVar[str]
    """What a campaign file calls it."""
    continuous = True
    _given_cov: float | None
    """`cov` as the user wrote it, for the sanity check that catches a percentage in the place of a fraction."""

    def __new__(cls, *_: Any, **arguments: Any) -> Self:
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

    @abc.abstractmethod
    def _from_standard(self, u: Array) -> Array:
        """`from_standard`, for an array of floats."""

    @abc.abstractmethod
    def _to_standard(self, x: Array) -> Array:
        """`to_standard`, for an array of floats."""


class Normal(Distribution):
    """x = mean + std·u."""

    name = "normal"

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
        mean, std = mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)

    def _from_standard(self, u: Array) -> Array:
        return self.mean + self.std * u

    def _to_standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std


class Lognormal(Distribution):
    """ln x is normal with σ = √ln(1 + cov²) and μ = ln(mean) - σ²/2. `mean` and `std` are those of x itself."""

    name = "lognormal"

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
        mean, std = positive_mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)
        self._sigma = math.sqrt(math.log1p((self.std / self.mean) ** 2))
        self._median = self.mean * math.exp(-(self._sigma**2) / 2)

    def _from_standard(self, u: Array) -> Array:
        return self._median * exp(self._sigma * u)

    def _to_standard(self, x: Array) -> Array:
        return log(x / self._median) / self._sigma


class Gumbel(Distribution):
    """Type I largest value: F(x) = exp(-exp(-(x - mode)/scale)), with scale = std·√6/π."""

    name = "gumbel"
    _side = 1.0
    """+1 where the long tail is the upper one, and -1 where it is the lower."""

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
        mean, std = mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)
        self._scale = self._side * self.std * math.sqrt(6) / math.pi
        self._mode = self.mean - np.euler_gamma * self._scale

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
    """Two-parameter Weibull: F(x) = 1 - exp(-(x/scale)^shape), with the shape solved from the c.o.v."""

    name = "weibull"

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
        mean, std = positive_mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)
        self._power = _weibull_power(self.std / self.mean)
        self._scale = self.mean / math.gamma(1 + self._power)

    def _from_standard(self, u: Array) -> Array:
        log_exceedance = special.log_ndtr(-u)
        return self._scale * exp(self._power * log(-log_exceedance))

    def _to_standard(self, x: Array) -> Array:
        log_exceedance = -exp(log(x / self._scale) / self._power)
        return -special.ndtri_exp(log_exceedance)


def _weibull_power(cov: float) -> float:
    """r = 1/shape, which solves ln Γ(1 + 2r) - 2·ln Γ(1 + r) = ln(1 + cov²)."""
    from scipy.optimize import brentq

    if not 1e-4 <= cov <= 100:
        raise InputError(f"a Weibull input needs a cov from 0.0001 to 100, not {cov:g}.")
    target = math.log1p(cov**2)

    def residual(r: float) -> float:
        return math.lgamma(1 + 2 * r) - 2 * math.lgamma(1 + r) - target

    # The bracket holds the root for every cov that is allowed above.
    return brentq(residual, 1e-5, 20, xtol=1e-16)


class Gamma(Distribution):
    """Gamma with shape 1/cov² and scale std²/mean."""

    name = "gamma"

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
        mean, std = positive_mean_and_std(mean, cov, std)
        super().__init__(mean, std, size)
        self._shape = (self.mean / self.std) ** 2
        self._scale = self.mean / self._shape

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
    """Exponential from zero. Given a `cov` or `std` as well, it starts at mean - std."""

    name = "exponential"

    def __init__(self, *, mean: float, cov: float | None = None, std: float | None = None, size: int | None = None):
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


class Uniform(Distribution):
    """Uniform, by `lower` and `upper` or by `mean` with `cov` or `std`."""

    name = "uniform"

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
        by_moments = mean is not None and lower is None and upper is None
        by_bounds = lower is not None and upper is not None and mean is None and cov is None and std is None
        if not (by_moments or by_bounds):
            raise InputError("a uniform input takes either lower and upper, or mean with cov or std.")
        if by_moments:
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
    """Beta between `lower` and `upper`, with its two shapes a and b solved from the mean and the spread.

    a + b = (mean - lower)·(upper - mean)/std² - 1, and a/(a + b) = (mean - lower)/(upper - lower).
    """

    name = "beta"

    def __init__(
        self,
        *,
        mean: float,
        cov: float | None = None,
        std: float | None = None,
        lower: float = 0.0,
        upper: float = 1.0,
        size: int | None = None,
    ):
        lower, upper = finite_bounds(lower, upper)
        self._lower = lower
        self._upper = upper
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

    The arguments `mean`, `cov` and `std` describe it before the cut; the attributes `mean` and `std`, after.
    """

    name = "truncated-normal"

    def __init__(
        self,
        *,
        mean: float,
        cov: float | None = None,
        std: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        size: int | None = None,
    ):
        from scipy.stats import truncnorm

        if lower is None and upper is None:
            raise InputError("a truncated normal input needs lower, upper or both.")
        mean, std = mean_and_std(mean, cov, std)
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
