"""Independent runs of subset simulation within auto's budget, and their mean."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign, OutOfTrials
from fera.core.arrays import Array
from fera.methods.subset.method import SubsetSimulation, run_once
from fera.probability.streams import stream_key
from fera.protocol.result import Result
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

_STREAM = "fallback"
"""It keys each run's seed. Changing it would change every stored campaign's points."""


class SubsetRuns:
    """Its iterators run trials, and so may raise `OutOfTrials`."""

    def __init__(self, design: ExperimentalDesign) -> None:
        self._design = design
        self._runs: list[Result] = []
        self.has_missed_region = False
        """Whether the check of any run met failure that the run could not measure."""
        self.is_led_by_response = False
        """Whether any run followed the response, and so could not find a region to which that does not lead."""

    @property
    def independent_trials(self) -> int:
        """Those of the first levels."""
        return len(self._runs) * _LEVEL_SIZE

    @property
    def has_several_levels(self) -> bool:
        """If not, the runs are plain Monte Carlo."""
        return self._runs[0].pf != self._runs[0].details["levels"][0]["probability"]

    def means(self) -> Iterator[Result]:
        """The mean of ever more runs. It ends if the chains find no failure."""
        first = self._add_run(max_levels=None)
        levels = first.details["levels"]
        if not first.pf and len(levels) > 1:
            warning = f"No trial failed, and pf is under {upper_bound(first):.2g}. Check the limit's sign and units."
            yield dataclasses.replace(first, warnings=(warning,))
            return

        # Where ties leave the chains nothing to follow, the first level is all that there is.
        if not self.has_several_levels:
            yield from self.monte_carlo_means()

        while True:
            yield _subset_mean(self._runs)
            self._add_run(max_levels=None)

    def monte_carlo_means(self) -> Iterator[Result]:
        """The mean of ever more runs of one level, from any in hand on. It has no end."""
        while True:
            if self._runs:
                yield _monte_carlo_mean(self._runs)
            self._add_run(max_levels=1)

    def _add_run(self, max_levels: int | None) -> Result:
        problem = self._design.problem
        problem = dataclasses.replace(problem, seed=stream_key(problem.seed, _STREAM, len(self._runs)))
        method = SubsetSimulation(samples=_LEVEL_SIZE, max_levels=max_levels)
        result, analysis = run_once(method, problem, _BudgetedTrials(self._design))
        self._runs.append(result)
        self.has_missed_region |= analysis.missed_region is not None
        self.is_led_by_response |= analysis.is_led_by_response and len(analysis.first_run.records) > 1
        return result


def upper_bound(result: Result) -> float:
    assert result.interval
    return result.interval[1]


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
    """Trials that count against the budget. A level starts only if its own trials fit, and they are reserved."""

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
