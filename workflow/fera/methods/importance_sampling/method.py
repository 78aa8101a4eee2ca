"""Importance sampling around the design points.

1. Find the design points.
2. Draw N samples uᵢ from h, a mixture of unit normal densities centred on them.
3. Look for failure regions that those samples do not reach. If there are any, add centres for them, and draw anew.
4. Estimate pf = (1/N)·Σ φ(uᵢ)/h(uᵢ), summed over the samples that fail, where φ is the standard normal density.
5. Add samples in rounds, until the estimate meets the target c.o.v., or unfinished trials turn up among safe ones.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fera.algorithms.design_point import summary
from fera.algorithms.design_point.base import DesignPointMethod
from fera.algorithms.design_point.branching import split_into_branches
from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import COLLAPSE, SearchPoint, first_order_probability
from fera.core import checks
from fera.core.arrays import Array
from fera.methods.importance_sampling.adaptation import Adaptation, Adapter
from fera.methods.importance_sampling.details import ImportanceSamplingDetails
from fera.methods.importance_sampling.samples import WeightedSamples
from fera.methods.importance_sampling.strays import StrayCheck
from fera.methods.importance_sampling.view import ImportanceSamplingView
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import chosen_stalls
from fera.protocol.trials import Estimate, Trials
from fera.reducers.weights import WeightedEstimate
from fera.results.details import HistoryEntry
from fera.results.view import View

_PLANE_COV_SQUARED = 3
"""About the squared c.o.v. of one sample where the limit state is a plane at a β near 3. It grows slowly with β."""
_FEWEST_EFFECTIVE_FAILURES = 30
"""With fewer, the c.o.v. is too poorly known to stop on."""

_GROWTH_WITHOUT_FAILURES = 2.0
"""The factor by which a round multiplies the samples while none has failed, and so nothing says how many are needed."""
_SHARE_OF_FORECAST = 0.8
"""A round aims a little short of the samples that seem to be needed, since another round costs less than too many."""
_LEAST_GROWTH = 1.15
"""Smaller rounds would leave workers idle, and give more chances to stop on a lucky c.o.v."""
_MOST_GROWTH = 3
"""An early c.o.v. is too rough a forecast to stake more trials on."""

_USABLE_DISTANCE = 0.5
"""A search that stopped within this distance of failure gives a centre around which many samples still fail."""
_MOST_UNEXPLAINED_CENTRES = 8
"""So many of the exploration's unexplained failures become centres. Each takes samples from the design points."""


@dataclass(frozen=True, kw_only=True)
class ImportanceSampling(DesignPointMethod):
    """Sample unit normal densities centred on the design points, and weigh the failures."""

    name: ClassVar[str] = "importance-sampling"
    view: ClassVar[View] = ImportanceSamplingView()

    design_points: int = 4
    target_cov: float = 0.1
    max_trials: int = 100_000
    """The budget, with the search counted in it. The search itself is never cut short."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(
            self,
            target_cov=checks.fraction("target_cov", self.target_cov),
            max_trials=checks.whole("max_trials", self.max_trials, 1),
        )

    def cost(self, problem: Problem) -> tuple[int, int]:
        fewest_for_search, _ = super().cost(problem)
        fewest_samples = math.ceil(_PLANE_COV_SQUARED / self.target_cov**2)
        return min(fewest_for_search + fewest_samples, self.max_trials), self.max_trials

    def run(self, problem: Problem, trials: Trials) -> Result:
        assert problem.failure
        evaluator = Evaluator(problem, trials)
        branching = split_into_branches(problem, evaluator, self.step)
        searched = branching.problem
        search = self._find_design_points(searched, evaluator)
        points = search.nearest_system_points(self.design_points)

        centres = _centres(search, points, problem.inputs.dimension)
        if not len(centres):
            cause = "There is no point to sample around. Subset simulation needs no search."
            return self._failed(branching, search, cause)
        if evaluator.trial_count >= self.max_trials:
            cause = "The search used up max_trials. Raise it. Subset simulation needs no search."
            return self._failed(branching, search, cause)

        strays = StrayCheck(searched, evaluator, chosen_stalls(self, problem))
        adapter = Adapter(
            problem=problem,
            searched=searched,
            search=search,
            evaluator=evaluator,
            strays=strays,
            trials=trials,
            target_cov=self.target_cov,
            max_trials=self.max_trials,
        )
        adaptation = adapter.run(centres)
        history = self._sample_in_rounds(adapter, adaptation, trials)
        samples = adaptation.samples
        estimate = samples.estimate()
        if estimate is None:
            cause = f"None of {samples.count:,} samples around the design points failed. Use subset simulation."
            return self._failed(branching, search, cause)

        component_pfs = [
            _component_pf(search, samples, place, branches) for place, branches in enumerate(branching.places)
        ]
        doubts = [*branching.doubts, *self._doubts(search, adaptation, strays, estimate)]
        return Result(
            method=self.name,
            status="unreliable" if doubts else "ok",
            pf=estimate.pf,
            interval=estimate.interval,
            cov=estimate.cautious_cov,
            pf_if_unfinished_safe=samples.pf_if_unfinished_safe(),
            design_points=summary.describe_points(points, searched),
            components=problem.failure.by_component(component_pfs),
            warnings=(*doubts, *_notes(search, searched, len(samples.density.centres) - len(centres))),
            details=ImportanceSamplingDetails(
                **summary.search_details(search, points),
                samples=samples.count,
                history=history,
                failures=samples.failure_count,
                effective_failures=estimate.effective_failures,
                largest_share=estimate.largest_share,
            ),
        )

    def _sample_in_rounds(self, adapter: Adapter, adaptation: Adaptation, trials: Trials) -> list[HistoryEntry]:
        """Add samples until they meet the target, the budget or a stray. Returns the estimate after each round."""
        samples = adaptation.samples
        history = []
        while True:
            has_met_strays = adapter.meets_strays(samples)
            budget = self.max_trials - adapter.other_trials
            estimate = samples.estimate()
            if estimate is not None:
                total_trials = adapter.other_trials + samples.count
                history.append(HistoryEntry(trials=total_trials, pf=estimate.pf, interval=estimate.interval))
                if self._meets_target(estimate) and samples.count >= adaptation.fewest_samples:
                    return history
            if has_met_strays or samples.count >= budget:
                return history

            wanted = max(math.ceil(samples.count * self._growth(estimate)), adaptation.fewest_samples)
            next_count = min(wanted, budget)
            trials.report(_progress(adapter.other_trials + next_count, estimate))
            samples.extend_to(next_count, trials)

    def _meets_target(self, estimate: WeightedEstimate) -> bool:
        return estimate.cautious_cov <= self.target_cov and estimate.effective_failures >= _FEWEST_EFFECTIVE_FAILURES

    def _growth(self, estimate: WeightedEstimate | None) -> float:
        """The factor by which the next round multiplies the samples. The c.o.v. falls as 1/√N."""
        if estimate is None:
            return _GROWTH_WITHOUT_FAILURES
        growth = _SHARE_OF_FORECAST * (estimate.cov / self.target_cov) ** 2
        return min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)

    def _doubts(
        self, search: MultiStartResult, adaptation: Adaptation, strays: StrayCheck, estimate: WeightedEstimate
    ) -> list[str]:
        """The warnings that make the result unreliable."""
        if strays.has_met_strays:
            return [strays.warning()]
        doubts = []
        if not adaptation.is_complete or adaptation.samples.count < adaptation.fewest_samples:
            doubts.append(
                f"The budget of {self.max_trials:,} trials ran out before all the failure regions could be found and "
                "sampled, so pf may be far too low. That happens with the worst of very many members. Raise "
                "max_trials, or use subset simulation, which needs no design points."
            )
        if not strays.is_complete:
            doubts.append(
                f"The budget of {self.max_trials:,} trials ran out before the unfinished trials could be told from "
                'scattered stalls, so pf may be far too low. Raise max_trials, or set stalls = "resolve".'
            )
        if not self._meets_target(estimate):
            doubts.append(
                f"The budget of {self.max_trials:,} trials ran out at a c.o.v. of {estimate.cautious_cov:.2g}, with "
                f"{estimate.effective_failures:.0f} effective failures, of which the largest carries "
                f"{estimate.largest_share:.0%} of pf. A larger max_trials goes on from the store."
            )
        if _leaves_out_a_cut_set(search):
            doubts.append("A way to fail has no point to sample around, so pf may be too low. Use subset simulation.")
        return doubts


def _centres(search: MultiStartResult, design_points: list[SearchPoint], dimension: int) -> Array:
    """The points to sample around, a row each.

    The estimate is unbiased wherever they are, so a search that stopped near failure without converging gives one too.
    """
    if search.origin_fails:
        return np.zeros((1, dimension))
    centres = [point.u for point in design_points]
    centres.extend(point.u for point in _unconverged_points(search) if _is_usable_centre(point))
    centres.extend(search.unexplained_failures[:_MOST_UNEXPLAINED_CENTRES])
    return np.array(centres)


def _leaves_out_a_cut_set(search: MultiStartResult) -> bool:
    """Whether some way to fail has no centre, though it may be near enough to matter."""
    if search.origin_fails:
        return False
    without_centre = [point for point in _unconverged_points(search) if not _is_usable_centre(point)]
    return any(not point.seems_unable_to_fail for point in without_centre)


def _unconverged_points(search: MultiStartResult) -> list[SearchPoint]:
    """The best point of each of the system's cut sets that has no design point."""
    return [search.unconverged[cut_set] for cut_set in search.cut_sets if cut_set in search.unconverged]


def _is_usable_centre(point: SearchPoint) -> bool:
    return point.distance_to_failure < _USABLE_DISTANCE or point.trouble == COLLAPSE


def _component_pf(
    search: MultiStartResult, samples: WeightedSamples, place: int, branches: tuple[int, ...]
) -> float | None:
    """The probability of one comparison: from the samples if it fails the system alone, and else to first order.

    `place` is its index in the user's condition, and `branches` are the indices that stand for it in the search.
    """
    if (branches[0],) in search.cut_sets:
        return samples.comparison_pf(place)
    design_points = [point for branch in branches for point in search.design_points[(branch,)]]
    return first_order_probability(design_points) if design_points else None


def _progress(expected_trials: int, estimate: WeightedEstimate | None) -> Estimate:
    if estimate is None:
        return Estimate(expected_trials)
    return Estimate(expected_trials, estimate.pf, estimate.interval)


def _notes(search: MultiStartResult, problem: Problem, further_centres: int) -> list[str]:
    """The warnings that leave the result's status as it is."""
    notes = summary.search_warnings(search, problem)
    if len(search.unexplained_failures):
        notes.append(f"{summary.unexplained_failures_warning(search)} Samples were drawn around them too.")
    if further_centres:
        notes.append(
            "The design points do not account for all the ways to fail. Samples were drawn around "
            f"{further_centres:,} more of the limit state's nearest points too."
        )
    return notes
