"""The two other readings of pf: with the unfinished trials taken as safe, and with resolved stalls as failures."""

import numpy as np
from scipy import optimize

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

_CONFINED_LEVEL = 0.02
"""The safest trials are taken to stall less than others if an even spread would spare them less often than this."""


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


def probability_of_stalls(learner: Learner, safe: Observations, stalled: Array, *, may_be_unseen: bool) -> float:
    """The probability of a safe point that stalls as do those of the `safe` trials which are marked as `stalled`.

    Most trials lie near the limit state, where a solver has the most trouble. So the chance of a stall is fitted as a
    falling function of the margin, by isotonic regression, and is then summed over the population. With
    `may_be_unseen`, the safest trials are not taken to be free of stalls unless they are enough to show it.
    """
    if not stalled.any():
        return 0.0
    margins = learner.surrogate.system_margin(safe.u)
    order = np.argsort(margins)
    stalled = stalled[order]
    fit = optimize.isotonic_regression(stalled.astype(float), increasing=False)
    chances = fit.x
    if may_be_unseen:
        start = _start_of_last_even_share(stalled, fit.blocks[:-1])
        chances[start:] = stalled[start:].mean()

    population = learner.population
    is_safe = population.scores > 0
    population_margins = learner.surrogate.system_margin(population.u[is_safe])
    return float(population.weights[is_safe] @ np.interp(population_margins, margins[order], chances))


def _start_of_last_even_share(stalled: Array, block_starts: Array) -> int:
    """The first block from which on the stalls could be evenly spread, for all that the trials show."""
    safest_stall = np.flatnonzero(stalled)[-1]
    for start in block_starts[block_starts <= safest_stall]:
        chance_of_none_beyond = ((safest_stall + 1 - start) / (len(stalled) - start)) ** stalled[start:].sum()
        if chance_of_none_beyond > _CONFINED_LEVEL:
            return int(start)
    return int(block_starts[-1])
