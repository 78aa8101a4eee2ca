"""The two stages of BUS: levels from the prior to the posterior, and more levels from there to failure.

The posterior is the prior given the event ln L - ln U > ln(1/c), where U is uniform and 1/c is the greatest
likelihood. The left side is called the demand. Subset simulation raises a threshold t on the demand, level by level,
until it meets the greatest log-likelihood seen. See section 3.4 of Jerez, Jensen, Beer and Figueroa.

Here U is integrated out, so a level's samples have the density prior × min(1, L/eᵗ). Weighting them by max(L, eᵗ) gives
the posterior, whatever t is. So nothing rests on having found the likelihood's peak.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fera.algorithms.markov_chains.chains import intermediate_threshold, next_threshold
from fera.algorithms.markov_chains.levels import LevelRecord, ProductEstimate, estimate_product
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array
from fera.methods.bus.chains import BUSChains
from fera.methods.bus.details import BUSLevel
from fera.methods.bus.prior import STREAM
from fera.probability.streams import stream
from fera.problem.failure import Failure
from fera.reducers.genealogy import ProductError, product_error

_EVEN_ENOUGH = 0.8
"""A level will do for the posterior if its weights leave this share of its samples effective. A larger share would
cost more levels, and a smaller one would repeat more samples."""


@dataclass(frozen=True)
class PosteriorStage:
    """What the levels from the prior to the posterior found."""

    log_evidence: float
    error: ProductError
    """The evidence's sampling error."""
    reached: bool
    """Whether the levels got to the posterior."""
    levels: list[BUSLevel]


@dataclass(frozen=True)
class FailureStage:
    """What the levels from the posterior to failure found."""

    estimate: ProductEstimate
    components: dict[str, float | None] | None
    reached: bool
    """Whether the levels got to failure."""
    unfinished: int
    """The trials within reach of the posterior that did not finish: those from the level before its own onward."""


def reach_posterior(chains: BUSChains, seed: int, chain_count: int, max_levels: int) -> PosteriorStage:
    """Grow levels up to the posterior, and leave `chains.level` as equally likely samples of it.

    The posterior is reached when the threshold has stopped rising, because it met the greatest log-likelihood seen,
    and the weights are nearly even. If the prior's own weights are nearly even, no level is grown.
    """
    levels: list[BUSLevel] = []
    threshold = -math.inf
    still_rising = False
    while True:
        log_likelihoods = -chains.level.margin
        log_weights = np.maximum(log_likelihoods, threshold)
        weights = np.exp(log_weights - log_weights.max())
        reached = not still_rising and _are_even(weights)
        if reached or len(levels) + 1 >= max_levels:
            break

        # Given that it is above t, a sample's demand is max(ln L, t) plus a standard exponential variable.
        demand = log_weights + stream(seed, STREAM, "demand", len(levels)).standard_exponential(len(weights))
        demand_quantile = _demand_quantile(demand, chain_count)
        if demand_quantile is None:
            break
        still_rising = demand_quantile < chains.best
        threshold = min(demand_quantile, chains.best)

        by_demand = dataclasses.replace(chains.level, margin=-demand)
        chains.grow_toward_posterior(LevelRecord.of(by_demand, -threshold), threshold)
        levels.append(BUSLevel(threshold=threshold, best=chains.best, acceptance=chains.level.acceptance))

    passed = [record.passed for record in chains.records]
    error = product_error([*passed, weights], chains.parents())
    chains.level = chains.level.take(resampled_rows(weights, len(weights), stream(seed, STREAM, "resample")))
    return PosteriorStage(_log_evidence(passed, log_weights), error, reached, levels)


def _are_even(weights: Array) -> bool:
    """Whether the effective sample size of Kish (1965), (Σw)²/Σw², is near enough to the number of samples."""
    effective_size = weights.sum() ** 2 / (weights @ weights)
    return bool(effective_size >= _EVEN_ENOUGH * len(weights))


def _demand_quantile(demand: Array, chain_count: int) -> float | None:
    """The demand that about `chain_count` samples reach, or None if all are tied."""
    threshold = next_threshold(-demand, chain_count)
    return None if threshold is None else -threshold


def _log_evidence(passed: list[Array], log_weights: Array) -> float:
    """ln(Π pⱼ × the last level's mean of max(L, eᵗ)), where pⱼ is the share of level j that passed."""
    log_region_probability = sum(math.log(level_passed.mean()) for level_passed in passed)
    log_mean_weight = float(logsumexp(log_weights, b=1 / len(log_weights)))
    return log_region_probability + log_mean_weight


def resampled_rows(weights: Array, samples: int, rng: np.random.Generator) -> Array:
    """So many rows, each drawn in proportion to its weight by systematic resampling."""
    positions = (np.arange(samples) + rng.random()) / samples
    rows = np.searchsorted(np.cumsum(weights) / weights.sum(), positions)
    # Rounding may leave the last cumulative weight just under a position.
    return np.minimum(rows, np.flatnonzero(weights)[-1])


def reach_failure(chains: BUSChains, failure: Failure, chain_count: int, max_levels: int) -> FailureStage:
    """Subset simulation on the posterior, whose samples `chains.level` must hold."""
    posterior_level = len(chains.records)
    limit_state = ScaledLimitState.of(failure, chains.outcomes())

    records: list[LevelRecord] = []
    while True:
        margin, kept = limit_state.measure(chains.outcomes())
        by_failure = dataclasses.replace(chains.level, margin=margin, kept=kept)
        threshold = intermediate_threshold(margin, chain_count)
        if threshold is None or len(records) + 1 >= max_levels:
            break
        records.append(LevelRecord.of(by_failure, threshold))
        chains.grow_toward_failure(records[-1], limit_state)
    records.append(LevelRecord.of(by_failure, threshold=0.0))

    # The levels before the posterior add no factor to pf, but their family tree says which samples are alike.
    ancestry = [_with_all_passing(record) for record in chains.records[:posterior_level]]
    level_before_posterior = max(posterior_level - 1, 0)
    return FailureStage(
        estimate=estimate_product([*ancestry, *records]),
        components=limit_state.components(records),
        reached=records[-1].passed_count >= chain_count,
        unfinished=sum(chains.unfinished[level_before_posterior:]),
    )


def _with_all_passing(record: LevelRecord) -> LevelRecord:
    return dataclasses.replace(record, passed=np.ones_like(record.passed))
