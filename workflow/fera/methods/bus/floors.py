"""A likelihood that is zero, floored or flat over nearly all of the prior, and so gives the chains nothing to climb.

Only further samples of the prior can find where it rises. Those that do take the place of samples on the floor, which
is then taken for zero. So the first level stands for several times its number of samples.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.bus.density import PosteriorDensity
from fera.methods.bus.likelihoods import Likelihood, MeasurementLikelihood
from fera.methods.bus.prior import STREAM, PriorSample
from fera.probability.streams import stream
from fera.protocol.trials import Outcomes, join

_WANTED_ABOVE = 20
"""This many samples above the floor fix its area to a quarter. With half as many, one of two equal islands is still
met in all but 0.2% of runs, and with fewer the result is unreliable."""

_MOST_BATCHES = 10
_MOST_FRUITLESS_BATCHES = 5
"""The search costs at most about as much as a usual run, and half of that if it meets nothing at all."""

_FLAT = 1e-3
"""Log-likelihoods that differ by less than this are equal but for rounding."""

_NEARLY_FLAT = 3.0
"""Samples whose ln L is within this of their median's lie on a floor, or on a weak term that is added to one."""

_SPREADS_TO_TOP = 3
"""A floor that slopes or is noisy ends this many times further above its bulk than that is above its median."""

_FAR_ABOVE = 20.0
"""A floor that lies this far under the best ln L adds nothing to the evidence."""

_WEAK = 0.5
_SUSPICIOUSLY_LOW = -13.0
"""An ln L that varies less than this, and lies under this, looks like a guard against ln 0, such as ln 1e-6."""

_GUARDS_FROM = -750.0
_GUARDS_TO = -660.0
"""ln 1e-300 and the logarithms of the smallest floats lie in here, even with some well-fitted terms added."""

_HUGE = 1e9
"""Nor does any real fit have a log-likelihood of minus this, though max(ln L, -1e10) does."""

_MODEST_RANGE = 100.0
"""Enough measurements to bring ln L down to a guard's value would make it vary by more than this over the prior."""

_LEAST_INFORMATION = 0.1
"""A posterior whose Kullback-Leibler divergence from the prior is under this, in nats, is much the same as it."""

_CURE = (
    "Compute ln L as a sum of logarithms, with no floor, clip or guard such as + 1e-300. If it is truly zero or flat "
    "there, narrow the prior or raise samples."
)


@dataclass(frozen=True, eq=False)
class FirstLevel:
    """The samples that the chains start from."""

    prior: PriorSample
    log_likelihoods: Array
    batches: int = 1
    """The samples above the floor were found among this many times the level's number."""
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class _AboveFloor:
    """A likelihood that is zero wherever another is on its floor."""

    likelihood: Likelihood
    floor: float

    def __call__(self, outcomes: Outcomes, u: Array) -> Array:
        log_likelihoods = self.likelihood(outcomes, u)
        return np.where(log_likelihoods > self.floor, log_likelihoods, -np.inf)


def first_level(density: PosteriorDensity) -> FirstLevel:
    """The prior's samples, with more from above the floor if there is one and too few of them are."""
    prior = density.prior
    log_likelihoods = prior.likelihood(prior.outcomes, prior.u)
    wanted = min(_WANTED_ABOVE, len(prior.u) // 10)
    floor = _floor(log_likelihoods, wanted)
    if floor is None or _fits_measurements(prior, log_likelihoods):
        return FirstLevel(prior, log_likelihoods)

    u = prior.u
    outcomes = prior.outcomes
    met = log_likelihoods
    batches = 1
    while _should_search((met > floor).sum(), wanted, batches):
        more_u = stream(density.problem.seed, STREAM, "search", batches).standard_normal(prior.u.shape)
        more_log_likelihoods, more_outcomes = density.measure(more_u, "search")
        above = more_log_likelihoods > floor
        u = np.vstack([u, more_u[above]])
        outcomes = join([outcomes, more_outcomes.take(above)])
        met = np.append(met, more_log_likelihoods)
        batches += 1
        if _floor(met, wanted) is None and not (met > floor).any():  # Lower values have shown it to be a ceiling.
            return FirstLevel(prior, log_likelihoods)

    count_above = int((met > floor).sum())
    if met.max() <= floor + _FAR_ABOVE:
        return FirstLevel(prior, log_likelihoods, doubts=(_too_flat(met, count_above),))

    likelihood = _AboveFloor(prior.likelihood, floor)
    found = likelihood(outcomes, u)
    rows = np.sort(np.argsort(-found, kind="stable")[: len(prior.u)])
    enriched = dataclasses.replace(prior, u=u[rows], outcomes=outcomes.take(rows), likelihood=likelihood)
    doubts = () if count_above >= wanted / 2 else (_too_flat(met, count_above),)
    return FirstLevel(enriched, found[rows], batches, doubts)


def _floor(log_likelihoods: Array, wanted: int) -> float | None:
    """The top of a floor, if there may be one that fewer than `wanted` of these samples are above."""
    descending = np.sort(log_likelihoods)[::-1]
    top_of_bulk = float(descending[wanted - 1])
    if top_of_bulk == -math.inf:
        return -math.inf
    finite = descending[np.isfinite(descending)]
    spread = top_of_bulk - float(finite[len(finite) // 2])
    if spread > _NEARLY_FLAT or len(finite) < 2 * wanted:
        return None

    floor = top_of_bulk + _SPREADS_TO_TOP * abs(spread) + _FLAT
    has_nothing_lower = descending[-1] >= top_of_bulk - _FLAT
    has_outlier = descending[0] > floor + _FAR_ABOVE
    is_weak_and_low = spread < _WEAK and top_of_bulk < _SUSPICIOUSLY_LOW
    if has_nothing_lower or has_outlier or is_weak_and_low or _is_at_guard(top_of_bulk):
        return floor
    return None


def _is_at_guard(log_likelihood: float) -> bool:
    return _GUARDS_FROM < log_likelihood < _GUARDS_TO or log_likelihood < -_HUGE


def _fits_measurements(prior: PriorSample, log_likelihoods: Array) -> bool:
    """Whether most of the prior already fits as well as the noise allows, so that no far better fit can exist."""
    if not isinstance(prior.likelihood, MeasurementLikelihood):
        return False
    middle = np.argsort(log_likelihoods)[[len(log_likelihoods) // 2]]
    if not np.isfinite(log_likelihoods[middle]).all():
        return False
    return not prior.likelihood.notes_on_fit(prior.outcomes.take(middle).responses, prior.u[middle])


def _should_search(count_above: int, wanted: int, batches: int) -> bool:
    most_batches = _MOST_BATCHES if count_above else _MOST_FRUITLESS_BATCHES
    return count_above < wanted and batches < most_batches


def _too_flat(met: Array, count_above: int) -> str:
    usual = float(np.median(met))
    value = "zero" if usual == -math.inf else f"flat, with ln L near {usual:.6g},"
    if count_above:
        return (
            f"The likelihood is {value} at all but {count_above} of {len(met):,} prior samples. Those are too few to "
            f"show where the posterior lies. {_CURE}"
        )
    if met.max() == -math.inf:
        return f"Every prior sample, of {len(met):,}, has zero likelihood. Check the likelihood and its noise. {_CURE}"
    return (
        f"The likelihood is {value} over {len(met):,} prior samples, so this posterior is little more than the prior. "
        "That is right only if the data say next to nothing; then take any large constant out of ln L. A floor would "
        f"look the same, and hide the real posterior. {_CURE}"
    )


def doubts_about_peak(prior_log_likelihoods: Array, best: float) -> list[str]:
    """Whether even the best ln L looks like a guard's. The chains may have climbed other terms, with one on a floor."""
    usual = float(np.median(prior_log_likelihoods))
    is_prior_on_guard = usual > -math.inf and usual - prior_log_likelihoods.min() < _FLAT
    if _is_at_guard(best) and (best - usual < _MODEST_RANGE or is_prior_on_guard):
        return [
            f"The greatest ln L found is {best:.6g}, which looks like a floor under one of its terms. That term's data "
            f"would then have been ignored. If this is only a constant, take it out of ln L. Otherwise: {_CURE}"
        ]
    return []


def notes_on_information(prior_log_likelihoods: Array, best: float) -> list[str]:
    """A note if the data hardly move the prior. A floor with a weak term on it would look the same."""
    if not np.isfinite(prior_log_likelihoods).all() or best > prior_log_likelihoods.max() + _NEARLY_FLAT:
        return []
    log_ratios = prior_log_likelihoods - prior_log_likelihoods.max()
    log_ratios -= math.log(np.exp(log_ratios).mean())
    information = float((np.exp(log_ratios) * log_ratios).mean())
    if information > _LEAST_INFORMATION:
        return []
    return [
        "The data say little, so the posterior is much the same as the prior. If they should say more, check that no "
        "term of ln L has a floor, and that the responses depend on the inputs."
    ]
