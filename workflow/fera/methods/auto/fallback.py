"""Where no surrogate serves: plain subset simulation, run again and again until the mean is good enough."""

import dataclasses
import math
from collections.abc import Iterator

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.methods.auto.answer import Answer
from fera.methods.auto.subset_runs import SubsetRuns, upper_bound
from fera.methods.auto.unseen_stalls import allow_for_unseen_stalls
from fera.protocol.result import Result
from fera.protocol.stalls.examination import Verdict
from fera.protocol.stalls.resolver import StallResolver
from fera.protocol.stalls.summary import CURE

_COST_PER_SQUARED_LEVEL = 30
"""Each of m levels of N samples adds about 9·(1 + γ)/N to the squared c.o.v., where γ is some 2 for correlated chains.

So a c.o.v. δ takes about 30·m²/δ² trials (Au and Beck 2001).
"""
_FEWEST_LEVELS = 0.5
_LEAST_PF = 1e-12
"""These keep the forecast of the cost above zero for a pf near 1, and finite for a pf of 0."""


def subset_cost(pf: float, target_cov: float) -> float:
    """About how many trials subset simulation takes. For a large pf it is Monte Carlo, and takes 1/(pf·δ²)."""
    pf = max(pf, _LEAST_PF)
    levels = max(-math.log10(pf), _FEWEST_LEVELS)
    return min(_COST_PER_SQUARED_LEVEL * levels**2, 1 / pf) / target_cov**2


@dataclasses.dataclass(frozen=True)
class Fallback:
    """Why the surrogate was given up."""

    reason: str
    is_monte_carlo: bool = False
    pf_if_unfinished_safe: float | None = None
    """For Monte Carlo, the figure to give in place of its own."""


def fall_back(
    design: ExperimentalDesign, answer: Answer, fallback: Fallback, target_cov: float, *, has_hidden_regions: bool
) -> None:
    """Replace the answer with the mean of runs of subset simulation, and warn if the surrogate knew of more failure."""
    runs = SubsetRuns(design)
    if fallback.is_monte_carlo:
        answer.account.tell_fallback("Monte Carlo", fallback.reason)
        means: Iterator[Result] = (_with_safe_reading(mean, fallback) for mean in runs.monte_carlo_means())
    else:
        answer.account.tell_fallback("subset simulation", fallback.reason)
        means = runs.means()

    of_surrogate = answer.best
    try:
        _follow(means, design, answer, target_cov)
    finally:  # The budget may end first, and what the runs have given by then needs these warnings too.
        if answer.best is not of_surrogate:
            _doubt_pockets(answer, design)
            if not fallback.is_monte_carlo:
                _doubt_runs(answer, runs, of_surrogate, has_hidden_regions=has_hidden_regions)
            if not design.resolves_stalls and runs.has_several_levels:
                allow_for_unseen_stalls(answer, runs.independent_trials, target_cov)


def _doubt_pockets(answer: Answer, design: ExperimentalDesign) -> None:
    """The runs have taken pockets among safe points for the solver's, and have not measured them."""
    if isinstance(design.trials, StallResolver) and design.trials.tally.safe_verdicts[Verdict.POCKET]:
        answer.doubts.append(
            "Near neighbours did not converge either for some trials, though farther ones are safe. pf takes such "
            f"pockets for the solver's. If they are collapses, it is too low. {CURE}"
        )


def _with_safe_reading(mean: Result, fallback: Fallback) -> Result:
    if mean.pf is None or fallback.pf_if_unfinished_safe is None:
        return mean
    return dataclasses.replace(mean, pf_if_unfinished_safe=min(fallback.pf_if_unfinished_safe, mean.pf))


def _follow(means: Iterator[Result], design: ExperimentalDesign, answer: Answer, target_cov: float) -> None:
    """Take each mean as the answer, until one is good enough or none can be."""
    for mean in means:
        answer.record(mean)
        if mean.cov is not None and mean.cov <= target_cov:
            return
        if _is_beyond_monte_carlo(mean, target_cov, design.budget):
            answer.doubts.append(
                f"No trial failed, and the response gave nothing to follow, so pf is under {upper_bound(mean):.2g} "
                "and the budget cannot fix it. Check the model, and use a response that grows toward failure."
            )
            return
        if _rests_on_faults(mean, design):
            answer.doubts.append("Errors, crashes or timeouts make up most of pf, so it was not worked out further.")
            return


def _rests_on_faults(mean: Result, design: ExperimentalDesign) -> bool:
    """Whether pf is mostly that of unfinished trials, of which none is a collapse. It then says nothing of safety."""
    if not isinstance(design.trials, StallResolver) or not mean.pf or mean.pf_if_unfinished_safe is None:
        return False
    tally = design.trials.tally
    return tally.faults == tally.left_unfinished and mean.pf_if_unfinished_safe < mean.pf / 2


def _doubt_runs(answer: Answer, runs: SubsetRuns, of_surrogate: Result, *, has_hidden_regions: bool) -> None:
    if runs.has_missed_region:
        answer.doubts.append("Subset simulation met failure that it could not measure, so pf may be far too low.")
    elif has_hidden_regions and runs.is_led_by_response:
        answer.doubts.append(
            "Earlier trials found a failure region that subset simulation may have missed, so pf may be too low."
        )
    elif of_surrogate.interval and of_surrogate.interval[0] > upper_bound(answer.best):
        answer.doubts.append(
            f"The surrogate had put pf above {of_surrogate.interval[0]:.2g}, so subset simulation may have missed a "
            "failure region."
        )


def _is_beyond_monte_carlo(mean: Result, target_cov: float, budget: int) -> bool:
    """Whether sound runs saw no failure, and even the greatest pf that this allows needs more than the budget."""
    if mean.pf or mean.status != "ok":
        return False
    return upper_bound(mean) * target_cov**2 * budget < 1
