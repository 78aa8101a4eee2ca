"""Checks of the parameters that several distributions share."""

import math
from typing import Any

from fera.core import checks
from fera.errors import InputError

_LARGEST_DISPERSION = 10.0
"""A lognormal input's mean is then 5e21 times its median. A larger figure can only be a percentage, or in x's units."""


def mean_and_std(mean: Any, cov: Any, std: Any) -> tuple[float, float]:
    """From a mean and exactly one of `cov` and `std`, where std = cov·|mean|."""
    if mean is None:
        raise InputError("the distribution has no parameters. Give mean with cov or std, or its usual parameters.")
    mean = checks.number("mean", mean)
    if std is not None:
        return mean, checks.positive("std", std)
    if mean == 0:
        raise InputError("cov gives no spread where the mean is zero. Give std instead.")
    cov = checks.positive("cov", cov)
    return mean, checks.positive("cov × mean", cov * abs(mean))


def positive_mean_and_std(mean: Any, cov: Any, std: Any) -> tuple[float, float]:
    """As `mean_and_std`, for a distribution that has only positive values."""
    return mean_and_std(None if mean is None else checks.positive("mean", mean), cov, std)


def normal_mean_and_std(mean: Any, cov: Any, std: Any, mu: Any, sigma: Any) -> tuple[float, float]:
    """As `mean_and_std`, or from a normal distribution's `mu` and `sigma`."""
    if mu is None:
        return mean_and_std(mean, cov, std)
    return checks.number("mu", mu), checks.positive("sigma", sigma)


def lognormal_dispersion(dispersion: Any, sigma_ln: Any, cov: Any) -> float:
    """The standard deviation of the logarithm, from whichever of the three is given."""
    if cov is not None:
        cov = checks.positive("cov", cov)
        sigma = math.sqrt(math.log1p(cov * cov))
    elif dispersion is not None:
        sigma = checks.positive("dispersion", dispersion)
    else:
        sigma = checks.positive("sigma_ln", sigma_ln)
    if sigma > _LARGEST_DISPERSION:
        raise InputError(
            f"a dispersion of {sigma:g} is more than the limit of {_LARGEST_DISPERSION:g}. It is the standard "
            "deviation of the natural logarithm, and has no units: about 0.1 for a c.o.v. of 10%."
        )
    return sigma


def scale_or_reciprocal_of_rate(scale: Any, rate: Any) -> float:
    if rate is None:
        return checks.positive("scale", scale)
    return checks.positive("1 / rate", 1 / checks.positive("rate", rate))


def finite_moments(mean: float, std: float) -> tuple[float, float]:
    """The mean and standard deviation that follow from other parameters, unless they overflow or vanish."""
    if not (math.isfinite(mean) and 0 < std < math.inf):
        raise InputError(f"these parameters give a mean of {mean:g} and a std of {std:g}. Check them and their units.")
    return mean, std


def finite_bounds(lower: Any, upper: Any) -> tuple[float, float]:
    """Two numbers, of which the first is the smaller."""
    lower = checks.number("lower", lower)
    upper = checks.number("upper", upper)
    if lower >= upper:
        raise InputError(f"lower = {lower:g} must be below upper = {upper:g}.")
    return lower, upper


def optional_bound(name: str, value: Any, *, unbounded: float) -> float:
    """A bound that may be left out. `unbounded` is the infinity that then stands for it, and may be given too."""
    if value is None or value == unbounded:
        return unbounded
    return checks.number(name, value)
