"""95% intervals for probabilities."""

import math

from scipy import special


def binomial_interval(failures: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval. With no failure it is about (0, 3.7/trials)."""
    lower = special.betaincinv(failures, trials - failures + 1, 0.025) if failures else 0.0
    upper = special.betaincinv(failures + 1, trials - failures, 0.975) if failures < trials else 1.0
    return float(lower), float(upper)


def binomial_cov(failures: int, trials: int) -> float | None:
    """√((1 - p)/(n·p)), or None with no failure."""
    return math.sqrt((1 - failures / trials) / failures) if failures else None


def lognormal_interval(estimate: float, log_variance: float, freedom: float) -> tuple[float, float]:
    """For an unbiased estimate whose logarithm is normal, with a variance known to `freedom` degrees of freedom.

    Such an estimate is more often low than high: its median lies a factor exp(variance/2) under the truth.
    """
    half = float(special.stdtrit(freedom, 0.975)) * math.sqrt(log_variance)
    centre = math.log(estimate) + log_variance / 2
    return math.exp(centre - half), math.exp(min(centre + half, 0.0))
