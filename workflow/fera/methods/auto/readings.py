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

_EVEN_SPREAD_LEVEL = 0.02
"""The significance at which stalls are taken not to be evenly spread. It is low, since that lowers their reading."""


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


def keep_near_limit_state(learner: Learner, safe: Observations) -> bool:
    """Whether the `safe` trials show that stalls are not evenly spread: too many of the safest have none."""
    if not safe.stalled.any():
        return False
    margins = learner.surrogate.system_margin(safe.u)
    share_within_reach = np.mean(margins <= margins[safe.stalled].max())
    return bool(share_within_reach ** safe.stalled.sum() < _EVEN_SPREAD_LEVEL)


def probability_of_stalls(learner: Learner, safe: Observations, stalled: Array) -> float:
    """The probability of a safe point that stalls as do those of the `safe` trials which are marked as `stalled`.

    Most trials lie near the limit state, where a solver has the most trouble. So the chance of a stall is fitted as a
    falling function of the margin, by isotonic regression, and is then summed over the population.
    """
    if not stalled.any():
        return 0.0
    margins = learner.surrogate.system_margin(safe.u)
    order = np.argsort(margins)
    chances = optimize.isotonic_regression(stalled[order].astype(float), increasing=False).x

    population = learner.population
    is_safe = population.scores > 0
    population_margins = learner.surrogate.system_margin(population.u[is_safe])
    return float(population.weights[is_safe] @ np.interp(population_margins, margins[order], chances))
