"""Subset simulation: pf as a product of conditional probabilities, each large enough to sample (Au and Beck 2001)."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from fera.algorithms.failure_condition import require_failure
from fera.algorithms.markov_chains.levels import (
    LevelRecord,
    ProductEstimate,
    chain_count,
    default_max_levels,
    region_probabilities,
)
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.algorithms.sample_summary import SampleSummary
from fera.core import checks
from fera.core.arrays import Array
from fera.methods.subset.analysis import DEFAULT_SAMPLES, FEW_FAILURES, FEWEST_ANCESTORS, Analysis, most_runs
from fera.methods.subset.details import SubsetDetails, SubsetLevel
from fera.methods.subset.rays import ray_count
from fera.methods.subset.runs import Run
from fera.methods.subset.sampling import Sampling
from fera.methods.subset.view import SubsetView
from fera.problem.expressions import Term
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Trials
from fera.results.data import Response
from fera.results.view import View

_SAMPLERS = ("adaptive", "metropolis")

_MIN_SAMPLES = 4
"""With the largest p0, this gives the two chains that an error is judged by."""

_MAX_SAMPLES = 10**7
_MAX_LEVELS = 100
"""These two bound options far above any sensible value, so that a typing error cannot cost endless trials."""

_LARGEST_COV_OF_A_MEAN = 0.35
"""Runs that still vary this much when averaged rest on a few lucky chains, and their mean is often out by two."""

_WIDE_FACTOR = 3
"""Where the interval reaches beyond this factor from pf, more than about one run in ten is out by a factor of two."""


@dataclass(frozen=True, kw_only=True)
class SubsetSimulation:
    """Approach a rare failure through levels, each `p0` times as likely as the one before."""

    name: ClassVar[str] = "subset"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    view: ClassVar[View] = SubsetView()
    samples: int = DEFAULT_SAMPLES
    """The samples in each level."""
    p0: float = 0.1
    """The share of a level's samples from which the next level's chains grow."""
    sampler: str = "adaptive"
    """`adaptive` (conditional sampling) or `metropolis` (modified Metropolis-Hastings)."""
    max_levels: int | None = None
    """The cap on levels, the first included. By default there are as many as reach a probability of 1e-12."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            samples=checks.whole("samples", self.samples, _MIN_SAMPLES, _MAX_SAMPLES),
            sampler=checks.choice("sampler", self.sampler, _SAMPLERS),
        )
        if self.max_levels is not None:
            checks.set_fields(self, max_levels=checks.whole("max_levels", self.max_levels, 1, _MAX_LEVELS))
        chain_count(self.samples, self.p0)  # This checks p0.

    @property
    def _chain_count(self) -> int:
        return chain_count(self.samples, self.p0)

    @property
    def _level_cap(self) -> int:
        if self.max_levels is None:
            return default_max_levels(self.p0)
        return self.max_levels

    def validate(self, problem: Problem) -> None:
        """Refuse a problem that has no failure condition."""
        require_failure(problem, "subset simulation")

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The trials of the first level, and about the most: every run goes to the cap, and the check adds one."""
        later_levels = self._level_cap - 1
        if not later_levels:
            return self.samples, self.samples
        new_trials_per_level = self.samples - self._chain_count  # A chain's seed needs no new trial.
        trials_per_run = self.samples + later_levels * new_trials_per_level
        runs = 1 + most_runs(self.samples)
        return self.samples, runs * trials_per_run + later_levels * ray_count(self.samples)

    def run(self, problem: Problem, trials: Trials) -> Result:
        """Follow the response to failure, check that it led to all of it, and repeat if pf is still too rough."""
        analysis = self._checked_analysis(problem, trials)
        analysis.repeat_until_precise()
        return self._result(analysis)

    def _checked_analysis(self, problem: Problem, trials: Trials) -> Analysis:
        sampling = Sampling(
            problem=problem,
            trials=trials,
            samples=self.samples,
            chain_count=self._chain_count,
            sampler=self.sampler,
            level_cap=self._level_cap,
            purpose=(self.name,),
            label="subset-level",
        )
        analysis = Analysis(sampling)
        analysis.check()
        return analysis

    def _result(self, analysis: Analysis) -> Result:
        summary = SampleSummary()
        summary.add(analysis.first_trials)
        estimate = analysis.estimate
        limit_state = analysis.limit_state
        doubts = self._doubts(analysis)
        notes = _notes_on_unfinished(analysis.runs)
        if not doubts:
            notes += _notes_on_width(estimate)
        kept, weights = analysis.weighted_samples()
        levels = _level_details(limit_state, analysis.first_run.records)

        return Result(
            method=self.name,
            status="unreliable" if doubts else "ok",
            pf=estimate.pf,
            interval=estimate.interval,
            cov=estimate.cov,
            pf_if_unfinished_safe=analysis.finished_pf,
            responses=_responses(summary, limit_state, kept, weights),
            components=limit_state.components_of(kept, weights),
            warnings=(*doubts, *notes, *summary.warnings()),
            account=analysis.account,
            details=SubsetDetails(levels=levels, ancestors=estimate.ancestors),
        )

    def _doubts(self, analysis: Analysis) -> list[str]:
        """The reasons, if any, for which the result is unreliable."""
        if analysis.missed_region:
            return [analysis.missed_region]
        estimate = analysis.estimate
        run = analysis.runs[0]
        if not run.is_complete:
            _, upper_bound = estimate.interval
            return [f"{self._why_stopped_short(run.records)} The upper bound on pf is {upper_bound:.2g}."]
        if len(run.records) > 1 and estimate.ancestors < FEWEST_ANCESTORS:
            return [
                f"The failures descend from in effect {estimate.ancestors:.1f} of the first level's samples, too few "
                "to trust the interval. Raise samples."
            ]
        if len(analysis.runs) > 1 and estimate.cov and estimate.cov > _LARGEST_COV_OF_A_MEAN:
            return [f"Even the mean of {len(analysis.runs)} runs has a c.o.v. of {estimate.cov:.2f}. Raise samples."]
        return []

    def _why_stopped_short(self, records: Sequence[LevelRecord]) -> str:
        if len(records) < self._level_cap:
            return (
                f"Every sample of level {len(records) - 1} has the same response, so the chains have nothing to "
                "follow and failure was not reached. Use a response that grows steadily toward failure."
            )
        failures = records[-1].passed_count
        outcome = f"only {failures} of its samples failed" if failures else "failure was not reached"
        return (
            f"The cap of {self._level_cap} levels was met and {outcome}. Check the limit and its units, or raise "
            "max_levels."
        )


def run_once(method: SubsetSimulation, problem: Problem, trials: Trials) -> tuple[Result, Analysis]:
    """A run with its check but no repeats, for a caller that averages runs itself."""
    analysis = method._checked_analysis(problem, trials)
    return method._result(analysis), analysis


def _responses(
    summary: SampleSummary, limit_state: ScaledLimitState, kept: Array, weights: Array
) -> dict[str, Response]:
    """The first level's statistics. A scalar response that the levels followed has its curve from all of them."""
    responses = summary.responses()
    term = limit_state.followed_term
    if isinstance(term, Term) and not term.index:
        curve = limit_state.response_curve(kept, weights)
        responses[term.name] = dataclasses.replace(responses[term.name], curve=curve)
    return responses


def _level_details(limit_state: ScaledLimitState, records: Sequence[LevelRecord]) -> list[SubsetLevel]:
    probabilities = region_probabilities(records)
    return [
        SubsetLevel(
            margin=record.threshold,
            threshold=limit_state.response_at(record.threshold),
            probability=float(probabilities[number + 1]),
            acceptance=record.acceptance if number > 0 else None,
        )
        for number, record in enumerate(records)
    ]


def _notes_on_unfinished(runs: Sequence[Run]) -> list[str]:
    """A warning if the last level's failures are mostly unfinished trials, and few are left without them."""
    failures = sum(run.failures for run in runs)
    finished_failures = sum(run.finished_failures for run in runs)
    if finished_failures >= FEW_FAILURES or finished_failures == failures:
        return []
    return [
        f"Unfinished trials ended the search, and only {finished_failures} finished samples of the last level failed. "
        "So pf_if_unfinished_safe is rough, and may be far too low."
    ]


def _notes_on_width(estimate: ProductEstimate) -> list[str]:
    """A warning if the interval is so wide that pf alone would mislead."""
    lower, upper = estimate.interval
    if estimate.pf / _WIDE_FACTOR <= lower and upper <= estimate.pf * _WIDE_FACTOR:
        return []
    return ["pf may well be out by a factor of two or more, so go by the interval, or raise samples."]
