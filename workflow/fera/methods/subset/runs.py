"""One run of subset simulation, and the mean of several."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fera.algorithms.markov_chains.levels import LevelRecord, ProductEstimate, estimate_product, weighted_samples
from fera.core.arrays import Array
from fera.reducers.intervals import lognormal_interval

_LEAST_FREEDOM_OF_A_MEAN = 5.0
"""The variance of a mean is known at least as well as that of one run, however few the ancestors are."""
_FEWEST_RUNS_TO_COMPARE = 3
"""The difference between two runs is too rough a measure of their variance."""


@dataclass(frozen=True)
class Run:
    """Levels that end at the failure region, or short of it."""

    records: Sequence[LevelRecord]
    margins: Sequence[Array]
    """Those of each level's samples."""
    is_complete: bool
    """Whether enough samples of the last level failed."""

    @cached_property
    def estimate(self) -> ProductEstimate:
        return estimate_product(self.records)

    @property
    def failures(self) -> int:
        """The samples of the last level that failed or did not finish."""
        return self.records[-1].passed_count

    @property
    def finished_failures(self) -> int:
        return int((self.records[-1].passed & np.isfinite(self.margins[-1])).sum())

    @property
    def finished_pf(self) -> float:
        """pf with unfinished trials taken as safe."""
        if not self.failures:
            return 0.0
        return self.estimate.pf * (self.finished_failures / self.failures)

    def weighted_margins(self) -> tuple[Array, Array]:
        """The margins of `all_samples`, and the probability of each."""
        pairs = zip(self.records, self.margins, strict=True)
        return weighted_samples([dataclasses.replace(record, kept=margin) for record, margin in pairs])

    def all_samples(self, run_count: int = 1) -> tuple[Array, Array]:
        """The kept values of a run that follows the response, and their probabilities in a mean of so many runs."""
        kept, weights = weighted_samples(self.records)
        return kept, weights / run_count

    def safe_samples(self) -> tuple[Array, Array]:
        """Those of `all_samples` that did not fail."""
        kept, weights = self.all_samples()
        margins, _ = self.weighted_margins()
        return kept[margins > 0], weights[margins > 0]

    def failed_samples(self, run_count: int) -> tuple[Array, Array]:
        """The kept values of the last level's failures, and their probabilities in a mean of so many runs."""
        last = self.records[-1]
        weights = np.full(self.failures, self.estimate.pf / max(self.failures, 1))
        return last.kept[last.passed], weights / run_count


def mean_estimate(runs: Sequence[Run]) -> ProductEstimate:
    """The mean of independent runs."""
    estimates = [run.estimate for run in runs]
    if len(estimates) == 1:
        return estimates[0]
    pf = float(np.mean([estimate.pf for estimate in estimates]))
    squared_cov = _squared_cov_of_one(estimates, pf) / len(estimates)
    ancestors = sum(estimate.ancestors for estimate in estimates)
    freedom = max(ancestors, _LEAST_FREEDOM_OF_A_MEAN)
    interval = lognormal_interval(pf, math.log1p(squared_cov), freedom)
    return ProductEstimate(pf=pf, interval=interval, cov=math.sqrt(squared_cov), ancestors=ancestors)


def _squared_cov_of_one(estimates: Sequence[ProductEstimate], mean_pf: float) -> float:
    """The largest of what the runs state as c.o.v.s, what they state as variances, and how they differ.

    A run that is low by chance states too small a variance, and one that is high by chance too small a c.o.v.
    """
    stated = [(estimate.cov, estimate.pf) for estimate in estimates if estimate.cov is not None]
    candidates = [
        np.mean([cov**2 for cov, _ in stated]),
        np.mean([(cov * pf / mean_pf) ** 2 for cov, pf in stated]),
    ]
    if len(estimates) >= _FEWEST_RUNS_TO_COMPARE:
        candidates.append(np.var([estimate.pf / mean_pf for estimate in estimates], ddof=1))
    return float(max(candidates))
