"""Where no surrogate serves: plain subset simulation, run again and again until the mean is good enough."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign, OutOfTrials
from fera.core.arrays import Array
from fera.methods.auto.answer import Answer
from fera.methods.subset.method import SubsetSimulation, run_once
from fera.probability.streams import stream_key
from fera.protocol.result import Result
from fera.protocol.stalls.resolver import StallResolver
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.reducers.intervals import binomial_cov, binomial_interval, lognormal_interval
from fera.reducers.likelihood import Misfit

_LEVEL_SIZE = 2000
"""Samples in each level. Larger runs state their error better, and smaller ones overshoot the target less."""
_FEWEST_RUNS_FOR_VARIANCE = 4
"""The variance between fewer runs is too rough to be set against the one that they state."""
_COV_IF_UNSTATED = 1.0
"""A run that found no failure states no c.o.v. It is taken to be off by all of pf."""
_EXTRA_FREEDOM = 4
"""It is added to the runs' ancestors as degrees of freedom, so that very few of those do not blow the interval up."""

_COST_PER_SQUARED_LEVEL = 30
"""Each of m levels of N samples adds about 9·(1 + γ)/N to the squared c.o.v., where γ is some 2 for correlated chains.

So a c.o.v. δ takes about 30·m²/δ² trials (Au and Beck 2001).
"""
_FEWEST_LEVELS = 0.5
_LEAST_PF = 1e-12
"""These keep the forecast of the cost above zero for a pf near 1, and finite for a pf of 0."""

_STREAM = "fallback"
"""It keys each run's seed. Changing it would change every stored campaign's points."""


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
    if fallback.is_monte_carlo:
        answer.account.tell_fallback("Monte Carlo", fallback.reason)
        means = _monte_carlo_means(design, runs=[])
        _follow((_with_safe_reading(mean, fallback) for mean in means), design, answer, target_cov)
        return

    answer.account.tell_fallback("subset simulation", fallback.reason)
    of_surrogate = answer.best
    try:
        _follow(_running_means(design), design, answer, target_cov)
    finally:  # The budget may end first, and what the runs have given by then needs these warnings too.
        if answer.best is not of_surrogate:
            _compare_with_surrogate(answer, of_surrogate, has_hidden_regions=has_hidden_regions)


def _with_safe_reading(mean: Result, fallback: Fallback) -> Result:
    assert mean.pf is not None
    assert fallback.pf_if_unfinished_safe is not None
    return dataclasses.replace(mean, pf_if_unfinished_safe=min(fallback.pf_if_unfinished_safe, mean.pf))


def _follow(means: Iterator[Result], design: ExperimentalDesign, answer: Answer, target_cov: float) -> None:
    """Take each mean as the answer, until one is good enough or none can be."""
    for mean in means:
        answer.record(mean)
        if mean.cov is not None and mean.cov <= target_cov:
            return
        if _is_beyond_monte_carlo(mean, target_cov, design.budget):
            answer.doubts.append(
                f"No trial failed, and the response gave nothing to follow, so pf is under {_upper_bound(mean):.2g} "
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


def _compare_with_surrogate(answer: Answer, of_surrogate: Result, *, has_hidden_regions: bool) -> None:
    if has_hidden_regions:
        answer.doubts.append(
            "Earlier trials found a failure region that subset simulation may have missed, so pf may be too low."
        )
    elif of_surrogate.interval and of_surrogate.interval[0] > _upper_bound(answer.best):
        answer.doubts.append(
            f"The surrogate had put pf above {of_surrogate.interval[0]:.2g}, so subset simulation may have missed a "
            "failure region."
        )


def _upper_bound(result: Result) -> float:
    assert result.interval
    return result.interval[1]


def _is_beyond_monte_carlo(mean: Result, target_cov: float, budget: int) -> bool:
    """Whether sound runs saw no failure, and even the greatest pf that this allows needs more than the budget."""
    if mean.pf or mean.status != "ok":
        return False
    return _upper_bound(mean) * target_cov**2 * budget < 1


def _running_means(design: ExperimentalDesign) -> Iterator[Result]:
    """The mean of ever more independent runs. It ends if the chains find no failure, or raises `OutOfTrials`."""
    first = _run_subset(design, number=0, max_levels=None)
    levels = first.details["levels"]
    if not first.pf and len(levels) > 1:
        warning = f"No trial failed, and pf is under {_upper_bound(first):.2g}. Check the limit's sign and units."
        yield dataclasses.replace(first, warnings=(warning,))
        return

    # Where ties leave the chains nothing to follow, the first level is all that there is.
    if first.pf == levels[0]["probability"]:
        yield from _monte_carlo_means(design, runs=[first])

    runs = [first]
    while True:
        yield _subset_mean(runs)
        runs.append(_run_subset(design, number=len(runs), max_levels=None))


def _monte_carlo_means(design: ExperimentalDesign, runs: list[Result]) -> Iterator[Result]:
    """The mean of ever more runs of one level, from those in hand on. It ends only by raising `OutOfTrials`."""
    while True:
        if runs:
            yield _monte_carlo_mean(runs)
        runs.append(_run_subset(design, number=len(runs), max_levels=1))


def _run_subset(design: ExperimentalDesign, number: int, max_levels: int | None) -> Result:
    problem = dataclasses.replace(design.problem, seed=stream_key(design.problem.seed, _STREAM, number))
    return run_once(SubsetSimulation(samples=_LEVEL_SIZE, max_levels=max_levels), problem, _BudgetedTrials(design))


def _with_mean_probabilities(runs: Sequence[Result]) -> Result:
    """The latest run, which supplies all else that a result has, with the mean probabilities and no warning."""
    return dataclasses.replace(
        runs[-1],
        status="ok",
        warnings=(),
        pf=float(np.array([run.pf for run in runs]).mean()),
        pf_if_unfinished_safe=float(np.array([run.pf_if_unfinished_safe for run in runs]).mean()),
    )


def _monte_carlo_mean(runs: Sequence[Result]) -> Result:
    """Runs of one level are together one binomial sample."""
    mean = _with_mean_probabilities(runs)
    assert mean.pf is not None
    samples = len(runs) * _LEVEL_SIZE
    failures = round(mean.pf * samples)
    return dataclasses.replace(mean, interval=binomial_interval(failures, samples), cov=binomial_cov(failures, samples))


def _subset_mean(runs: Sequence[Result]) -> Result:
    """The variance is the larger of that which the runs state and that between them. Most runs must be sound."""
    mean = _with_mean_probabilities(runs)
    assert mean.pf is not None
    squared_cov_of_one = np.mean([(run.cov or _COV_IF_UNSTATED) ** 2 for run in runs])
    if len(runs) >= _FEWEST_RUNS_FOR_VARIANCE:
        between_runs = np.array([run.pf for run in runs]).var(ddof=1) / mean.pf**2
        squared_cov_of_one = max(squared_cov_of_one, between_runs)
    cov = math.sqrt(squared_cov_of_one / len(runs))
    freedom = sum(run.details["ancestors"] for run in runs) + _EXTRA_FREEDOM
    mean = dataclasses.replace(mean, cov=cov, interval=lognormal_interval(mean.pf, math.log1p(cov**2), freedom))

    unsound = [run for run in runs if run.status != "ok"]
    if len(unsound) >= len(runs) / 2:
        return dataclasses.replace(mean, status="unreliable", warnings=unsound[0].warnings)
    return mean


class _BudgetedTrials:
    """Trials that count against the budget. A level starts only if all of it fits, so none is broken off half way."""

    def __init__(self, design: ExperimentalDesign) -> None:
        self._design = design
        self._level_label = ""

    def submit(self, request: Request, tags: Array) -> None:
        if request.label != self._level_label:
            self._level_label = request.label
            self._design.reserved = 0
            if not self._design.can_afford(_LEVEL_SIZE):
                raise OutOfTrials
            self._design.reserved = _LEVEL_SIZE
        self._design.reserved = max(self._design.reserved - len(tags), 0)
        self._design.spend(len(tags))
        self._design.trials.submit(request, tags)

    def collect(self) -> Outcomes:
        return self._design.trials.collect()

    def report(self, estimate: Estimate) -> None:
        """One run's estimate is not that of the analysis, so it is not passed on."""

    def gradients(self) -> None:
        """Subset simulation needs none."""

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        return self._design.trials.coordinate(response)

    def condensed(self, misfit: Misfit) -> Trials:
        return self._design.trials.condensed(misfit)
