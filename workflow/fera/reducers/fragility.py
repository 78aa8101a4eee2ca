"""A lognormal fragility curve, P(failure | intensity) = Φ(ln(intensity/median)/dispersion), by maximum likelihood.

The curve is fitted as the probit line Φ⁻¹(P) = a + b·ln(intensity). Then median = exp(-a/b), in the units of the
intensity, and dispersion = 1/b.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fera.core.arrays import Array
from fera.reducers.fragility_band import FEWEST_RECORDS, reach_about_pivot
from fera.reducers.intervals import LARGEST_EXPONENT, NORMAL_QUANTILE, student_quantile

_STRAIGHT_BAND_FACTOR = 2
"""If the dispersion is known to within this factor, the slope is clearly positive, and a band of the line ± q standard
errors falls to zero with the intensity."""

_MOST_ITERATIONS = 200
"""A bound on Fisher's scoring. It is only a safeguard, since the log-likelihood is concave."""

_STEP_TOLERANCE = 1e-11
"""The fit has converged when neither a nor b changes by this much, which is far less than their sampling error."""

_LEAST_SLOPE = 1e-6
"""A slope b no greater than this is taken for zero: the dispersion would be a million or more."""

_TINY = 1e-300
"""This stands in for zero, where a logarithm is taken."""

_ALMOST_ONE = 1 - 1e-16
"""The largest probability whose complement is not zero."""

_NO_TREND = "failure does not become likelier with intensity"


class NoFit(ArithmeticError):
    """The counts do not determine a curve. The message says why."""


@dataclass(frozen=True, eq=False)
class FragilityCurve:
    """A fitted lognormal curve, with 95% confidence intervals.

    Its error may have been judged in more than one way. Every interval is the widest that any of them gives.
    """

    _line: Array = field(repr=False)
    """(a, b) of the probit line a + b·ln(intensity)."""
    _covariances: Array = field(repr=False)
    """The covariance matrix of (a, b), for each way of judging the error."""
    _quantiles: Array = field(repr=False)
    """The 97.5% quantile that goes with each of those, in standard errors."""
    _records: int | None = field(default=None, repr=False)
    """The size of the suite, if the band is drawn about a pivot. With None, it is the line ± q standard errors."""

    @property
    def median(self) -> float:
        """The intensity at which failure has a probability of one half."""
        intercept, slope = self._line
        log_median = np.clip(-intercept / slope, -LARGEST_EXPONENT, LARGEST_EXPONENT)
        return math.exp(log_median)

    @property
    def dispersion(self) -> float:
        """The standard deviation of the logarithm of the intensity that causes failure."""
        slope = self._line[1]
        return float(1 / slope)

    @property
    def median_interval(self) -> tuple[float, float]:
        """A 95% confidence interval for the median."""
        log_gradient = np.array([1, math.log(self.median)]) * self.dispersion
        return self._interval(self.median, log_gradient)

    @property
    def dispersion_interval(self) -> tuple[float, float]:
        """A 95% confidence interval for the dispersion."""
        log_gradient = np.array([0, self.dispersion])
        return self._interval(self.dispersion, log_gradient)

    def probability(self, intensity: ArrayLike) -> Any:
        """The probability of failure at each intensity."""
        return special.ndtr(_design_matrix(intensity) @ self._line)

    def band(self, intensity: ArrayLike) -> tuple[Any, Any]:
        """A 95% confidence interval for the probability at each intensity."""
        design = _design_matrix(intensity)
        probit = design @ self._line
        if self._records is None:
            below = self._half_width(design)
            above = below
        else:
            below, above = reach_about_pivot(self._line, self._covariances, self._quantiles, self._records, design)
        return special.ndtr(probit - below), special.ndtr(probit + above)

    def _half_width(self, gradient: Array) -> Any:
        """The delta method's q·√(gᵀCg), for a quantity whose gradient by (a, b) is g or -g."""
        variances = np.einsum("...i,kij,...j->...k", gradient, self._covariances, gradient)
        half_widths = np.sqrt(variances) * self._quantiles
        return half_widths.max(axis=-1)

    def _interval(self, value: float, log_gradient: Array) -> tuple[float, float]:
        """The interval of a positive quantity, from the gradient of its logarithm."""
        factor = math.exp(min(self._half_width(log_gradient), LARGEST_EXPONENT))
        return value / factor, value * factor


def fit_fragility(levels: Array, failures: Array, trials: Array) -> FragilityCurve:
    """The curve that maximises the binomial likelihood of multiple stripes (Baker 2015). It may raise `NoFit`.

    `failures` and `trials` are counts, with a row for each record and a column for each of the `levels`.

    The inverse of the information matrix gives the error if all trials are independent. But trials under one record
    are alike, and the suite is only a sample of earthquakes. So with enough records the error is also judged by
    leaving out each in turn, and as that of a normal sample of so many log capacities.
    """
    design = _design_matrix(levels)
    level_failures = failures.sum(axis=0)
    level_trials = trials.sum(axis=0)
    _require_overlap(levels, level_failures, level_trials)

    line, information = _maximise_likelihood(design, level_failures, level_trials)
    slope = line[1]
    if slope <= _LEAST_SLOPE:
        raise NoFit(_NO_TREND)

    covariances = [np.linalg.inv(information)]
    quantiles = [NORMAL_QUANTILE]
    records = len(failures)
    if records >= FEWEST_RECORDS:
        jackknife = _jackknife_covariance(design, line, information, failures, trials)
        covariances += [jackknife, _normal_sample_covariance(line, [*covariances, jackknife], records)]
        quantiles += [student_quantile(records - 1)] * 2

    curve = FragilityCurve(line, np.array(covariances), np.array(quantiles))
    _, widest = curve.dispersion_interval
    if records < FEWEST_RECORDS and widest <= _STRAIGHT_BAND_FACTOR * curve.dispersion:
        return curve
    return replace(curve, _records=records)


def goodness_of_fit(curve: FragilityCurve, levels: Array, failures: Array, trials: Array) -> float:
    """The p-value of the deviance test. The counts have a row for each record and a column for each level.

    The deviance is 2·Σ observed·ln(observed/expected), over the failures and the survivals at every level. If the
    curve is lognormal and the trials are independent, it is χ² with two degrees of freedom fewer than the levels.
    Trials under one record are alike, so it is first divided by their design effect (Kish 1965).
    """
    freedom = len(levels) - 2
    if freedom <= 0:
        return 1.0
    level_failures = failures.sum(axis=0)
    level_trials = trials.sum(axis=0)
    expected_failures = np.clip(curve.probability(levels), _TINY, _ALMOST_ONE) * level_trials
    failure_terms = special.rel_entr(level_failures, expected_failures)
    survival_terms = special.rel_entr(level_trials - level_failures, level_trials - expected_failures)
    deviance = 2 * (failure_terms + survival_terms).sum()
    return float(special.chdtrc(freedom, deviance / _design_effect(failures, trials)))


def _design_effect(failures: Array, trials: Array) -> float:
    """How many times more the records' counts at a level scatter than independent trials would, and at least 1."""
    shares = failures.sum(axis=0) / trials.sum(axis=0)
    binomial_variance = (trials * shares * (1 - shares)).sum()
    if binomial_variance == 0:
        return 1.0
    return max(float(((failures - trials * shares) ** 2).sum() / binomial_variance), 1.0)


def _design_matrix(intensity: ArrayLike) -> Array:
    """The row (1, ln(intensity)) for each intensity."""
    positive = np.maximum(np.asarray(intensity, dtype=float), _TINY)
    log_intensity = np.log(positive)
    return np.stack([np.ones_like(log_intensity), log_intensity], axis=-1)


def _require_overlap(levels: Array, failures: Array, trials: Array) -> None:
    """Raise `NoFit` unless the levels with failures and those with survivals overlap, as a finite maximum needs."""
    failing = levels[failures > 0]
    standing = levels[failures < trials]
    if failing.size == 0:
        raise NoFit("no trial failed. Add higher levels")
    if standing.size == 0:
        raise NoFit("every trial failed. Add lower levels")
    if failing.min() >= standing.max():
        raise NoFit(
            f"nothing fails below {failing.min():g} and nothing stands above {standing.max():g}, which leaves the "
            "dispersion open. Add levels around those"
        )
    if standing.min() >= failing.max():
        raise NoFit(_NO_TREND)


def _maximise_likelihood(design: Array, failures: Array, trials: Array) -> tuple[Array, Array]:
    """The line (a, b) and its information matrix, by Fisher's scoring, from the counts at each level."""
    line = np.zeros(2)
    for _ in range(_MOST_ITERATIONS):
        scores, weights = _scores_and_weights(design @ line, failures, trials)
        information = (design.T * weights) @ design
        step = np.linalg.solve(information, design.T @ scores)
        line = line + step
        if abs(step).max() < _STEP_TOLERANCE:
            break
    return line, information


def _jackknife_covariance(design: Array, line: Array, information: Array, failures: Array, trials: Array) -> Array:
    """(n - 1)/n · Σ δδᵀ over the n records, where δ is how far the line moves when that record is left out.

    Each δ is taken from one scoring step, in place of a whole new fit.
    """
    records = len(failures)
    scores, weights = _scores_and_weights(design @ line, failures, trials)
    record_information = np.einsum("rl,li,lj->rij", weights, design, design)
    record_scores = scores @ design
    shifts = np.linalg.solve(information - record_information, record_scores[..., None])[..., 0]
    return shifts.T @ shifts * (records - 1) / records


def _normal_sample_covariance(line: Array, others: Sequence[Array], records: int) -> Array:
    """The covariance of (a, b) if the records' log capacities are a normal sample, as the curve itself says.

    The jackknife takes the dispersion's error from fourth moments, which a few records mostly understate. But if the
    records hold a share ρ of the variance β², then Var(ln median) ≈ ρ·β²/(n - 1) and Var(ln β) ≈ ρ²/(2(n - 1)). The
    first gives ρ from the `others`. Both are added to the error of counting, whose covariance is the first of those.
    """
    intercept, slope = line
    at_median = np.array([1, -intercept / slope])
    share = min(records * max(at_median @ covariance @ at_median for covariance in others), 1.0)
    # A change of ln(median) moves only a. A change of ln β scales the whole line, and leaves the median where it is.
    of_median = np.diag([share / (records - 1), 0])
    of_dispersion = np.outer(line, line) * share**2 / (2 * (records - 1))
    return np.asarray(others[0] + of_median + of_dispersion)


def _scores_and_weights(probit: Array, failures: Array, trials: Array) -> tuple[Array, Array]:
    """The log-likelihood's derivative by the probit z at each level, and its expected curvature.

    With k failures in n trials, these are k·φ/Φ(z) - (n - k)·φ/Φ(-z) and n·φ²/(Φ(z)·Φ(-z)). The ratios are formed
    from logarithms, so that they stay finite far out in the tails.
    """
    log_density = -(probit**2) / 2 - math.log(2 * math.pi) / 2
    per_failure = np.exp(log_density - special.log_ndtr(probit))
    per_survival = np.exp(log_density - special.log_ndtr(-probit))
    scores = failures * per_failure - (trials - failures) * per_survival
    weights = trials * per_failure * per_survival
    return scores, weights
