"""Adding centres to the sampling density, until no failure region that matters is left without one.

Samples around the design points say nothing of the regions that they never reach, and their c.o.v. does not either.
So a first set of samples gives a rough pf, and probes that do not depend on them look for other regions. If those
matter, they get centres, and both steps are repeated with new samples.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.further_regions import Effort, FurtherRegions
from fera.algorithms.design_point.islands import MOST_VARIABLES_FOR_ISLANDS, Filling
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.waves import Waves
from fera.core.arrays import Array
from fera.methods.importance_sampling.density import SamplingDensity
from fera.methods.importance_sampling.samples import WeightedSamples
from fera.methods.importance_sampling.strays import StrayCheck
from fera.problem.problem import Problem
from fera.protocol.trials import Estimate, Trials
from fera.reducers.regions import NormalMixture

FIRST_SAMPLES = 300
"""The samples that a plane needs for the default c.o.v. of 0.1."""

_PROBE_PAIRS = 40
"""A region with a tenth of pf is met by one probe in sixteen, so under 1% of such sets of pairs miss it."""
_MOST_FRUITLESS_TRACES = 2
"""A curved region leads probes back to itself. The probes that are traced first are the likeliest to do otherwise."""
_FEWEST_REGIONS_A_ROUND = 20
"""A round may find this many regions, or double their number. New samples then show whether more are needed."""

_FINE_FILLING = Filling(cell_radius=0.4, most_per_variable=100, most_variables_without_sign=MOST_VARIABLES_FOR_ISLANDS)
"""About 110 trials with two variables. With three or four, about as many as the first samples."""

_NEGLIGIBLE_SHARE_OF_COV = 0.25
"""Regions may be left out if their share of pf is under this part of the target c.o.v. A 95% interval with such a bias
still covers in 94% of runs."""
_SHARE_OF_BUDGET = 0.75
"""Looking for regions may take this share of the trials that are left. The samples need the rest."""

_HEAVIEST_BROAD_WEIGHT = 150
"""A point needs no centre if the broad part of the density gives it a weight under this many times pf."""
_SAMPLES_WITH_BROAD_WEIGHTS = 20 * _HEAVIEST_BROAD_WEIGHT
"""Where points were left to the broad part, so many samples are needed to meet a tenth of pf among them twice."""


@dataclass(frozen=True)
class Adaptation:
    samples: WeightedSamples
    """The first samples from the final density."""
    fewest_samples: int
    is_complete: bool
    """False if it had to stop while regions that matter may have remained."""


@dataclass(kw_only=True)
class Adapter:
    problem: Problem
    searched: Problem
    """The same problem, with its condition as the search has it."""
    search: MultiStartResult
    evaluator: Evaluator
    strays: StrayCheck
    trials: Trials
    target_cov: float
    max_trials: int

    def __post_init__(self) -> None:
        self._discarded_samples = 0
        self._relies_on_broad_part = False

    @property
    def other_trials(self) -> int:
        """Those of the search, of the probes and checks, and of the samples from earlier densities."""
        return self.evaluator.trial_count + self._discarded_samples

    def run(self, centres: Array) -> Adaptation:
        """Adapt the density that begins with these centres."""
        samples = self._first_samples(SamplingDensity(NormalMixture.around(centres)), stage=0)
        if self.search.origin_fails:
            return self._adaptation(samples, is_complete=True)

        self.evaluator.tolerate_missing_values()
        trial_limit = self.max_trials - math.ceil((1 - _SHARE_OF_BUDGET) * self._trials_left(samples))
        stage = 0
        while not self.meets_strays(samples):
            regions = self._further_regions(samples)
            allowance = trial_limit - self.other_trials - samples.count
            has_ended = self.evaluator.run_within(_look(regions, stage), allowance)

            findings = regions.findings
            if findings.probability <= _NEGLIGIBLE_SHARE_OF_COV * self.target_cov * regions.pf:
                return self._adaptation(samples, is_complete=has_ended)
            if self._trials_left(samples) < FIRST_SAMPLES:
                return self._adaptation(samples, is_complete=False)

            stage += 1
            self._discarded_samples += samples.count
            samples = self._first_samples(samples.density.with_centres(findings.centres), stage)
            if not has_ended:
                return self._adaptation(samples, is_complete=False)
        return self._adaptation(samples, is_complete=False)

    def meets_strays(self, samples: WeightedSamples) -> bool:
        """Whether any trial so far is a stray, which no density would allow for."""
        self.evaluator.trials_elsewhere = self._discarded_samples + samples.count
        self.strays.look(samples, self._trials_left(samples))
        return self.strays.has_met_strays

    def _trials_left(self, samples: WeightedSamples) -> int:
        return self.max_trials - self.other_trials - samples.count

    def _first_samples(self, density: SamplingDensity, stage: int) -> WeightedSamples:
        samples = WeightedSamples(self.problem, density, stage)
        count = min(FIRST_SAMPLES, self.max_trials - self.other_trials)
        self.trials.report(Estimate(self.other_trials + count))
        samples.extend_to(count, self.trials)
        self.evaluator.trials_elsewhere = self._discarded_samples + count
        return samples

    def _further_regions(self, samples: WeightedSamples) -> FurtherRegions:
        density = samples.density
        pf = _modest_pf(samples)
        self._relies_on_broad_part = False

        def is_left_to_broad_part(u: Array) -> Array:
            is_light = density.broad_weights(u) < _HEAVIEST_BROAD_WEIGHT * pf
            self._relies_on_broad_part |= bool(is_light.any())
            return is_light

        return FurtherRegions(
            problem=self.searched,
            search=self.search,
            centres=density.centres,
            is_allowed_for=is_left_to_broad_part,
            pf=pf,
        )

    def _adaptation(self, samples: WeightedSamples, *, is_complete: bool) -> Adaptation:
        fewest_samples = _SAMPLES_WITH_BROAD_WEIGHTS if self._relies_on_broad_part else 0
        return Adaptation(samples, fewest_samples, is_complete)


def _look(regions: FurtherRegions, stage: int) -> Waves[None]:
    """One round of looking for regions. The first may find that the exploration has left nothing for the probes."""
    most_regions = max(len(regions.centres), _FEWEST_REGIONS_A_ROUND)
    effort = Effort(pairs=_PROBE_PAIRS, most_fruitless=_MOST_FRUITLESS_TRACES, most_regions=most_regions)
    if stage == 0:
        yield from regions.look_for_islands(_FINE_FILLING, effort)
        if not regions.findings.centres and regions.is_ruled_out():
            return
    yield from regions.look(effort, f"density {stage}")


def _modest_pf(samples: WeightedSamples) -> float:
    """The estimate without its heaviest sample, since one that is too high would excuse regions that matter.

    With too few failures for that, it is the probability of the nearest centre's half-space, shared among the samples.
    """
    estimate = samples.estimate()
    if estimate is not None and estimate.largest_share < 1:
        return estimate.pf * (1 - estimate.largest_share)
    nearest = np.linalg.norm(samples.density.centres, axis=1).min()
    return float(special.ndtr(-nearest)) / samples.count
