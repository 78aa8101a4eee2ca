"""The two other readings of pf: with the unfinished trials taken as safe, and with resolved stalls as failures."""

from dataclasses import dataclass

from fera.algorithms.active_learning.experimental_design import Observations, OutOfTrials
from fera.core.arrays import Array
from fera.methods.auto.learner import Learner
from fera.methods.auto.pooling import pool
from fera.methods.auto.rounds import Round

_MINOR_SHARE = 0.1
"""If unfinished trials make up less of pf than this, the rest is pf in proportion, and needs no estimate of its own."""
_NEGLIGIBLE_PF = 1e-13
"""It is about the probability of a population's deepest level, so no trial could be aimed at a smaller one."""
_TARGET_COV = 0.2
_MOST_ROUNDS = 4
"""This reading only stands beside pf, so it gets a looser target and few trials."""

_CONFINED_LEVEL = 0.05
"""Stalls are taken to keep near the limit state if, spread evenly, they would do so less often than this."""


def pf_if_unfinished_safe(learner: Learner, pf: float, unfinished_share: float) -> tuple[float, bool]:
    """The probability that a trial finishes and fails, and whether that is more than a rough figure.

    Where collapse makes up much of pf, the rounds for pf place few trials among the failures that finish, or none.
    So those get rounds of their own.
    """
    surrogate_pf = learner.surrogate_pf_if_unfinished_safe()
    if unfinished_share < _MINOR_SHARE and surrogate_pf > pf / 2:
        return pf * (1 - unfinished_share), True
    if_safe, is_precise = by_further_rounds(learner, surrogate_pf)
    return min(if_safe, pf), is_precise


def by_further_rounds(learner: Learner, surrogate_pf: float) -> tuple[float, bool]:
    """As `pf_if_unfinished_safe`, given the surrogate's own figure for it."""
    if surrogate_pf < _NEGLIGIBLE_PF:
        return 0.0, True

    rounds: list[Round] = []
    estimate = surrogate_pf
    while len(rounds) < _MOST_ROUNDS:
        try:
            rounds.append(learner.run_round_with_unfinished_safe())
        except OutOfTrials:
            break
        # The first round's surrogate had not been trained for this, so it is dropped if there is another.
        pooled = pool(rounds[1:] or rounds)
        estimate = max(pooled.pf, 0.0)
        if pooled.cov <= _TARGET_COV:
            return estimate, True
        if not rounds[-1].observed.failed.any():
            break
    return estimate, False


@dataclass(frozen=True)
class StallZone:
    """From the limit state to the safest of some stalls, in which they are taken to be evenly spread."""

    stalls: int
    probability: float
    """That of such a stall."""
    is_evident: bool
    """Whether too many trials lie beyond it for the stalls to be spread over those as well."""


def stall_zone(learner: Learner, safe: Observations, stalled: Array) -> StallZone | None:
    """The zone of those of the `safe` trials that are marked as `stalled`, or None if none is."""
    stalls = int(stalled.sum())
    if stalls == 0:
        return None
    surrogate = learner.surrogate
    population = learner.population
    margins = surrogate.system_margin(safe.u)
    safest_stall = margins[stalled].max()
    within = margins <= safest_stall
    population_within = (population.scores > 0) & (surrogate.system_margin(population.u) <= safest_stall)
    return StallZone(
        stalls=stalls,
        probability=float(population.weights @ population_within * stalls / within.sum()),
        is_evident=bool(within.mean() ** stalls <= _CONFINED_LEVEL),
    )
