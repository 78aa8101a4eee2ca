"""Subset simulation: pf as a product of conditional probabilities, each large enough to sample (Au and Beck 2001)."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fera.algorithms.failure_condition import require_failure
from fera.algorithms.markov_chains import proposals
from fera.algorithms.markov_chains.chains import Level, grow_chains, intermediate_threshold
from fera.algorithms.markov_chains.levels import (
    LevelRecord,
    ProductEstimate,
    chain_count,
    default_max_levels,
    estimate_product,
    region_probabilities,
)
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.algorithms.sample_summary import SampleSummary
from fera.core import checks
from fera.core.arrays import Array
from fera.methods.subset.details import SubsetDetails, SubsetLevel
from fera.methods.subset.view import SubsetView
from fera.probability.streams import stream, stream_key
from fera.problem.expressions import Term
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.results.data import Response
from fera.results.view import View

_SAMPLERS = ("adaptive", "metropolis")

_MIN_SAMPLES = 4
"""With the largest p0, this gives the two chains that an error is judged by."""

_MAX_SAMPLES = 10**7
_MAX_LEVELS = 100
"""These two bound options far above any sensible value, so that a typing error cannot cost endless trials."""

_FEWEST_ANCESTORS = 2.0
"""The error is judged by how families of samples differ, so failures that are all of one family cannot show it."""

_FEW_FAILURES = 10
"""With fewer finished failures than this, the c.o.v. of `pf_if_unfinished_safe` is about 30% or more."""


@dataclass(frozen=True, kw_only=True)
class SubsetSimulation:
    """Approach a rare failure through levels, each `p0` times as likely as the one before."""

    name: ClassVar[str] = "subset"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    view: ClassVar[View] = SubsetView()
    samples: int = 2000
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
        """The trials of the first level, and those of every level up to the cap. A chain's seed needs no new trial."""
        later_levels = self._level_cap - 1
        trials_per_level = self.samples - self._chain_count
        return self.samples, self.samples + later_levels * trials_per_level

    def run(self, problem: Problem, trials: Trials) -> Result:
        """Sample the first level directly, and grow each later one from the samples that are nearest to failure."""
        assert problem.failure
        trials.report(Estimate(self.samples))
        u = stream(problem.seed, self.name, 0).standard_normal((self.samples, problem.inputs.dimension))
        first_trials = evaluate(trials, self._request(problem, 0, u))
        limit_state = ScaledLimitState.of(problem.failure, first_trials)
        margin, kept = limit_state.measure(first_trials)
        level = Level.first(u, margin, kept)

        records: list[LevelRecord] = []
        stride = proposals.FIRST_STRIDE
        while len(records) + 1 < self._level_cap:
            threshold = intermediate_threshold(level.margin, self._chain_count)
            if threshold is None:
                break
            records.append(LevelRecord.of(level, threshold))
            trials.report(self._progress(records, level))
            level = self._next_level(problem, trials, limit_state, level, records, stride)
            stride = proposals.adapt(stride, level.acceptance)
        records.append(LevelRecord.of(level, threshold=0.0))

        return self._result(limit_state, first_trials, records, level)

    def _request(self, problem: Problem, level_number: int, u: Array) -> Request:
        group = stream_key(problem.seed, self.name, level_number)
        return Request(problem.inputs.from_standard(u), f"subset-level-{level_number}", group)

    def _next_level(
        self,
        problem: Problem,
        trials: Trials,
        limit_state: ScaledLimitState,
        level: Level,
        records: Sequence[LevelRecord],
        stride: float,
    ) -> Level:
        """Grow chains from the samples of `level` that passed. Its record is the last of `records`."""
        level_number = len(records)
        threshold = records[-1].threshold
        rng = stream(problem.seed, self.name, level_number)
        seeds = records[-1].shuffled_seeds(rng)

        dimension = problem.inputs.dimension
        if self.sampler == "adaptive":
            probability = region_probabilities(records)[-1]
            proposal = proposals.conditional_sampling(self.samples, dimension, stride, probability, rng)
        else:
            proposal = proposals.modified_metropolis(self.samples, dimension, rng)

        def propose(u: Array, margin: Array, rows: Array) -> tuple[Array, float]:
            return proposal(u, rows), threshold

        def request(u: Array) -> Request:
            return self._request(problem, level_number, u)

        return grow_chains(level, seeds, propose=propose, request=request, measure=limit_state.measure, trials=trials)

    def _progress(self, records: Sequence[LevelRecord], level: Level) -> Estimate:
        """What the levels up to `level` say of pf, and the trials that will have run when the next one ends."""
        if_level_were_last = [*records[:-1], LevelRecord.of(level, threshold=0.0)]
        estimate = estimate_product(if_level_were_last)
        pf = estimate.pf if estimate.pf > 0 else None
        chain_trials = sum(self.samples - record.passed_count for record in records)
        return Estimate(self.samples + chain_trials, pf, estimate.interval)

    def _result(
        self, limit_state: ScaledLimitState, first_trials: Outcomes, records: Sequence[LevelRecord], last_level: Level
    ) -> Result:
        summary = SampleSummary()
        summary.add(first_trials)
        estimate = estimate_product(records)
        doubts = self._doubts(records, estimate)

        failures = records[-1].passed_count
        finished = np.isfinite(last_level.margin)
        finished_failures = int((records[-1].passed & finished).sum())
        finished_share = finished_failures / failures if failures else 0.0
        notes = _notes_on_unfinished(failures, finished_failures)

        return Result(
            method=self.name,
            status="unreliable" if doubts else "ok",
            pf=estimate.pf,
            interval=estimate.interval,
            cov=estimate.cov,
            pf_if_unfinished_safe=estimate.pf * finished_share,
            responses=_responses(summary, limit_state, records),
            components=limit_state.components(records),
            warnings=(*doubts, *notes, *summary.warnings()),
            details=SubsetDetails(levels=_level_details(limit_state, records), ancestors=estimate.ancestors),
        )

    def _doubts(self, records: Sequence[LevelRecord], estimate: ProductEstimate) -> list[str]:
        """The reasons, if any, for which the result is unreliable."""
        if records[-1].passed_count < self._chain_count:
            _, upper_bound = estimate.interval
            return [f"{self._why_stopped_short(records)} The upper bound on pf is {upper_bound:.2g}."]
        if len(records) > 1 and estimate.ancestors < _FEWEST_ANCESTORS:
            return [
                f"The failures descend from in effect {estimate.ancestors:.1f} of the first level's samples, too few "
                "to trust the interval. Raise samples."
            ]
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


def _responses(
    summary: SampleSummary, limit_state: ScaledLimitState, records: Sequence[LevelRecord]
) -> dict[str, Response]:
    """The first level's statistics. A scalar response that the levels followed has its curve from all of them."""
    responses = summary.responses()
    term = limit_state.followed_term
    if isinstance(term, Term) and not term.index:
        curve = limit_state.response_curve(records)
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


def _notes_on_unfinished(failures: int, finished_failures: int) -> list[str]:
    """A warning if the last level's failures are mostly unfinished trials, and few are left without them."""
    if finished_failures >= _FEW_FAILURES or finished_failures == failures:
        return []
    return [
        f"Unfinished trials ended the search, and only {finished_failures} finished samples of the last level failed. "
        "So pf_if_unfinished_safe is rough, and may be far too low."
    ]
