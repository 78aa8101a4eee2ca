"""The steps of an analysis: a run that follows the response, a check of it, and further runs where they are needed."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from fera.algorithms.markov_chains.chains import Level
from fera.algorithms.markov_chains.levels import LevelRecord, ProductEstimate, estimate_product
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array
from fera.methods.subset.following import follow_response
from fera.methods.subset.narrowing import narrow_spread
from fera.methods.subset.rays import Findings, explore
from fera.methods.subset.runs import Run, mean_estimate
from fera.methods.subset.sampling import Sampling
from fera.protocol.trials import Estimate
from fera.reducers.intervals import binomial_interval

DEFAULT_SAMPLES = 2000
"""Whoever asks for fewer wants a quick answer, so such runs are never repeated."""
_MOST_RUNS = 4
_LARGEST_COV = 0.25
"""A pf with this c.o.v. is out by a factor of two about once in 200 runs. Beyond it, the run is repeated."""

_LOST_SHARE_THAT_MATTERS = 0.25
"""Losing a smaller share of pf than this is within a run's own error."""
_POINTS_TO_WIDEN = 30
"""So many of the first run's failures are tried with a widened spread, which is enough for a rough share."""

FEWEST_ANCESTORS = 2.0
"""The error is judged by how families of samples differ, so failures that are all of one family cannot show it."""

FEW_FAILURES = 10
"""With fewer finished failures than this, the c.o.v. of `pf_if_unfinished_safe` is about 30% or more."""


def most_runs(samples: int) -> int:
    """How many runs may be averaged."""
    return _MOST_RUNS if samples >= DEFAULT_SAMPLES else 1


class Analysis:
    """It runs the first level when it is made."""

    def __init__(self, sampling: Sampling) -> None:
        assert sampling.problem.failure
        self._sampling = sampling
        sampling.trials.report(Estimate(sampling.samples))
        u = sampling.independent_points()
        self.first_trials = sampling.evaluate(0, u)
        self.limit_state = ScaledLimitState.of(sampling.problem.failure, self.first_trials)
        self._for_probes = dataclasses.replace(self.limit_state, is_for_probes=True)
        self._first_level = Level.first(u, *self.limit_state.measure(self.first_trials))
        self.first_run, self._last_level = follow_response(sampling, self.limit_state, self._first_level, self._report)

        self.runs = [self.first_run]
        """Those whose mean is pf."""
        self._why_narrowed: str | None = None
        """It is set if those runs narrow the spread, in place of following the response."""
        self.missed_region: str | None = None
        """If there is failure that the runs cannot measure, a warning that says so."""
        self._least_lower_bound = self.first_run.estimate.interval[0]

    @property
    def estimate(self) -> ProductEstimate:
        """Where a region was missed, only the first level can bound pf from above."""
        estimate = mean_estimate(self.runs)
        if self.missed_region is None:
            return estimate
        _, first_levels_bound = binomial_interval(int((self._first_level.margin <= 0).sum()), self._sampling.samples)
        upper = max(estimate.interval[1], first_levels_bound)
        return dataclasses.replace(estimate, interval=(self._least_lower_bound, upper))

    @property
    def is_led_by_response(self) -> bool:
        """If not, pf is from runs that use only whether a trial fails."""
        return self._why_narrowed is None

    @property
    def account(self) -> tuple[str, ...]:
        """What was done beyond a single run and its check, and why."""
        sentences = []
        if self._why_narrowed:
            sentences.append(self._why_narrowed)
        if len(self.runs) > 1:
            first_cov = self.runs[0].estimate.cov
            sentences.append(f"One run had a c.o.v. of {first_cov:.2f}, so pf is the mean of {len(self.runs)}.")
        return tuple(sentences)

    @property
    def finished_pf(self) -> float:
        """pf with unfinished trials taken as safe. If collapses crowd the rest out, the first run may know better."""
        mean = float(np.mean([run.finished_pf for run in self.runs]))
        if self._why_narrowed and sum(run.finished_failures for run in self.runs) < FEW_FAILURES:
            return min(max(mean, self.first_run.finished_pf), self.estimate.pf)
        return mean

    def weighted_samples(self) -> tuple[Array, Array]:
        """The kept values of samples that cover the whole space, and the probability of each.

        Runs that narrow the spread sample only the failure region, so the safe samples are then the first run's.
        """
        if self._why_narrowed:
            parts = [self.first_run.safe_samples(), *(run.failed_samples(len(self.runs)) for run in self.runs)]
        else:
            parts = [run.all_samples(len(self.runs)) for run in self.runs]
        return np.concatenate([kept for kept, _ in parts]), np.concatenate([weights for _, weights in parts])

    def check(self) -> None:
        """Look for failure to which the response does not lead, and measure it if there is any."""
        if self._first_level_vouches():
            return
        findings = explore(self._sampling_for("rays"), self._for_probes, self._first_level, self.first_run)
        if findings.has_sudden_region:
            self._measure_without_response(findings)
        if findings.has_patches:
            self.missed_region = (
                f"{findings.through_patches} of {findings.rays} exploring rays passed through patches of failure to "
                "which the response does not lead, so pf may be far too low. Use auto or Monte Carlo. If those trials "
                'merely did not converge, they need stalls = "resolve" or a sturdier solver.'
            )

    def repeat_until_precise(self) -> None:
        """Add runs that follow the response, unless the check has put others in their place."""
        if self._why_narrowed or self.missed_region:
            return
        self._repeat(self.runs, self._follow_again)

    def _first_level_vouches(self) -> bool:
        """Whether it would have met, all but surely, any region that triples pf or takes it beyond its interval."""
        if self._sampling.level_cap == 1:
            return True
        estimate = self.first_run.estimate
        _, largest_unseen = binomial_interval(0, self._sampling.samples)
        is_monte_carlo = len(self.first_run.records) == 1 and estimate.pf > 0
        return is_monte_carlo or largest_unseen <= min(2 * estimate.pf, estimate.interval[1] - estimate.pf)

    def _measure_without_response(self, findings: Findings) -> None:
        def narrow(number: int) -> Run:
            return narrow_spread(self._sampling_for("narrowing", number), self._for_probes, findings.common_spread)

        runs = [narrow(0)]
        self._repeat(runs, narrow)
        narrowed = mean_estimate(runs)
        self._least_lower_bound = min(self._least_lower_bound, narrowed.interval[0])
        are_complete = all(run.is_complete for run in runs)
        is_sound = are_complete and not self._has_lost_known_failures(narrowed, findings.common_spread)
        is_greater = are_complete and narrowed.pf > self.first_run.estimate.pf

        cause = f"{findings.sudden} of {findings.rays} exploring rays failed with little warning from the response"
        if is_sound or is_greater:
            self.runs = runs
            self._why_narrowed = (
                f"{cause}. So pf is from levels that narrow a widened spread, and use only whether a trial fails. The "
                f"levels that followed the response gave {self.first_run.estimate.pf:.2g}."
            )
        if not is_sound:
            self.missed_region = (
                f"{cause}, and a second estimate could not take in every failure region, so pf may be far too low. Use "
                "auto, or give each way to fail a response of its own and join them with `or`."
            )

    def _has_lost_known_failures(self, narrowed: ProductEstimate, spread: float) -> bool:
        """Whether the first run found failure that a widened spread passes over, such as an island."""
        followed = self.first_run.estimate
        if followed.ancestors >= FEWEST_ANCESTORS and narrowed.interval[1] < followed.interval[0]:
            return True
        failed_points = self._last_level.u[self._last_level.margin <= 0]
        if not len(failed_points):
            return False
        rows = np.unique(np.linspace(0, len(failed_points) - 1, _POINTS_TO_WIDEN).astype(int))
        widened = spread * np.unique(failed_points[rows], axis=0)
        margins = self._for_probes.margin(self._sampling_for("widening").evaluate(0, widened))
        return bool(np.mean(margins > 0) * followed.pf > _LOST_SHARE_THAT_MATTERS * narrowed.pf)

    def _repeat(self, runs: list[Run], run_again: Callable[[int], Run]) -> None:
        """Add to `runs` until their mean is precise enough."""
        if not runs[0].is_complete:
            return
        while len(runs) < most_runs(self._sampling.samples) and (mean_estimate(runs).cov or 0) > _LARGEST_COV:
            runs.append(run_again(len(runs)))

    def _follow_again(self, number: int) -> Run:
        sampling = self._sampling_for("repeat", number)
        u = sampling.independent_points()
        first_level = Level.first(u, *self.limit_state.measure(sampling.evaluate(0, u)))
        run, _ = follow_response(sampling, self.limit_state, first_level)
        return run

    def _sampling_for(self, purpose: str, number: int = 0) -> Sampling:
        """The same sampling, with random streams and labels of its own."""
        keys = (*self._sampling.purpose, purpose, number)
        return dataclasses.replace(self._sampling, purpose=keys, label=f"subset-{purpose}")

    def _report(self, records: Sequence[LevelRecord], level: Level) -> None:
        """Say what the levels up to `level` give for pf, and how many trials will have run when the next one ends."""
        if_level_were_last = [*records[:-1], LevelRecord.of(level, threshold=0.0)]
        estimate = estimate_product(if_level_were_last)
        pf = estimate.pf if estimate.pf > 0 else None
        samples = self._sampling.samples
        chain_trials = sum(samples - record.passed_count for record in records)
        self._sampling.trials.report(Estimate(samples + chain_trials, pf, estimate.interval))
