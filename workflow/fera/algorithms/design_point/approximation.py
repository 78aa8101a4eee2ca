"""The steps that FORM, SORM and DP-RS-Sim share.

1. Find the design points.
2. Approximate the failure region around each of them. Only this step differs between the methods.
3. Take pf as the probability of the union of those regions.
4. Check roughly how far that is from the truth.
"""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fera.algorithms.design_point import summary
from fera.algorithms.design_point.base import DesignPointMethod
from fera.algorithms.design_point.branching import split_into_branches
from fera.algorithms.design_point.cut_sets import CutSet
from fera.algorithms.design_point.discrepancy import Discrepancy, worth_a_warning
from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.fit import Fit, InvalidFit
from fera.algorithms.design_point.fit_check import check_fit, check_formula
from fera.algorithms.design_point.more_points import add_design_points
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.region_check import check_further_regions, check_unused_points
from fera.algorithms.design_point.waves import Waves, together
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.trials import Trials
from fera.reducers.regions import Region, union_probability
from fera.results.details import Details

_Fits = Mapping[SearchPoint, Fit]
_Regions = Mapping[CutSet, list[Region]]


@dataclass(frozen=True, kw_only=True)
class Approximation(DesignPointMethod, abc.ABC):
    """A method whose pf is that of an approximate limit state, and so has no interval."""

    fits_responses: ClassVar[bool] = True
    details_type: ClassVar[type[Details]]
    """It has the fields of `SearchDetails`, and `fits`."""
    fits_curvature: ClassVar[bool]
    """Whether it fits more than a plane. If so, it warns where it has to fall back on planes."""

    @abc.abstractmethod
    def fit(self, problem: Problem, survey: MultiStartResult, point: SearchPoint) -> Waves[Fit]:
        """The approximation at a design point of one comparison. `survey` is the result of the multi-start search.

        Raises `InvalidFit` if there is none.
        """

    def run(self, problem: Problem, trials: Trials) -> Result:
        failure = problem.failure
        assert failure
        evaluator = Evaluator(problem, trials)
        branching = split_into_branches(problem, evaluator, self.step)
        problem = branching.problem

        search = self._find_design_points(problem, evaluator)
        if self.design_points > 1:
            search = evaluator.run(add_design_points(self._multi_start(problem, evaluator), search))
        if _lacks_needed_point(search):
            cause = "There is no pf, since a search that has not converged gives none. Use subset simulation."
            return self._failed(branching, search, cause)
        points = search.nearest_system_points(self.design_points)

        try:
            fits = evaluator.run(self._fit_all(problem, search))
        except InvalidFit as invalid:
            return self._failed(branching, search, str(invalid))

        regions = self._regions(search, fits)
        pf = _system_probability(search.cut_sets, regions)
        components = None
        if len(failure.comparisons) > 1:
            components = failure.by_component(_component_probability(regions, places) for places in branching.places)

        discrepancies = _find_discrepancies(problem, evaluator, search, points, fits, pf)
        doubts = [*branching.doubts, *_doubts(points, fits, discrepancies)]
        return Result(
            method=self.name,
            status="unreliable" if doubts else "approximate",
            pf=pf,
            pf_if_unfinished_safe=pf,
            design_points=summary.describe_points(points, problem),
            components=components,
            warnings=(*doubts, *branching.notes, *self._notes(problem, search, points, discrepancies)),
            details=self._details(search, points, fits),
        )

    def _fit_all(self, problem: Problem, search: MultiStartResult) -> Waves[_Fits]:
        """A fit at each design point that is used, whether for the system or for one comparison's probability."""
        points = []
        for design_points in search.design_points.values():
            points.extend(design_points[: self.design_points])
        fits = yield from together(self._fit_one(problem, search, point) for point in points)
        return dict(zip(points, fits, strict=True))

    def _fit_one(self, problem: Problem, search: MultiStartResult, point: SearchPoint) -> Waves[Fit]:
        if point.is_joint:
            return Fit(point.first_order_region())
        return (yield from self.fit(problem, search, point))

    def _regions(self, search: MultiStartResult, fits: _Fits) -> _Regions:
        """The fitted regions of each cut set and each single comparison."""
        regions = {}
        for comparisons, design_points in search.design_points.items():
            regions[comparisons] = [fits[point].region for point in design_points[: self.design_points]]
        return regions

    def _notes(
        self,
        problem: Problem,
        search: MultiStartResult,
        points: Sequence[SearchPoint],
        discrepancies: Sequence[Discrepancy],
    ) -> list[str]:
        """The warnings that leave the result's status as it is."""
        notes = summary.search_warnings(search, problem)
        notes.extend(discrepancy.warning for discrepancy in discrepancies if discrepancy.is_tolerable)
        if len(search.unexplained_failures):
            notes.append(summary.unexplained_failures_warning(search))
        if self.fits_curvature and any(point.is_joint for point in points):
            notes.append("Comparisons that must fail together are taken as planes through their joint design point.")
        notes.append(f"{self.name} does not bound its own error. Confirm pf with auto or subset simulation.")
        return notes

    def _details(self, search: MultiStartResult, points: Sequence[SearchPoint], fits: _Fits) -> Details:
        fields = dict(summary.search_details(search, points))
        fields["fits"] = [fits[point].details for point in points]
        return self.details_type(**fields)


def _lacks_needed_point(search: MultiStartResult) -> bool:
    """Whether a search that pf depends on has not converged.

    One whose comparisons seem unable to fail is excused, if the system has another way to fail.
    """
    needed: set[CutSet] = set()
    for cut_set in search.cut_sets:
        if cut_set in search.design_points:
            needed.add(cut_set)
        else:
            # It fails at the origin, and the points of its single comparisons describe it.
            needed.update((place,) for place in cut_set)

    has_a_way_to_fail = bool(search.system_points())
    for comparisons, point in search.unconverged.items():
        is_excused = point.seems_unable_to_fail and has_a_way_to_fail
        if comparisons in needed and not is_excused:
            return True
    return False


def _system_probability(cut_sets: Sequence[CutSet], regions: _Regions) -> float:
    system_regions = []
    for cut_set in cut_sets:
        if cut_set in regions:
            system_regions.extend(regions[cut_set])
        else:
            system_regions.append(_region_around_origin(cut_set, regions))
    return union_probability(system_regions)


def _region_around_origin(cut_set: CutSet, regions: _Regions) -> Region:
    """The region of a parallel system that fails at the origin: beyond the nearest plane of each comparison."""
    parts = [regions[(place,)][0] for place in cut_set]
    alphas = np.vstack([part.alphas for part in parts])
    betas = np.concatenate([part.betas for part in parts])
    origin = np.zeros(alphas.shape[1])
    return Region(origin, alphas, betas)


def _component_probability(regions: _Regions, places: Sequence[int]) -> float | None:
    """The probability of one comparison alone, from those of its branches. None if it has no design point."""
    comparison_regions = [region for place in places for region in regions[(place,)]]
    return union_probability(comparison_regions) if comparison_regions else None


def _find_discrepancies(
    problem: Problem,
    evaluator: Evaluator,
    search: MultiStartResult,
    points: Sequence[SearchPoint],
    fits: _Fits,
    pf: float,
) -> list[Discrepancy]:
    """The signs, worth a warning, that the truth differs from pf. Only the nearest point's fit is checked."""
    found: list[Discrepancy | None] = []
    if len(search.system_points()) > len(points):
        found.append(check_unused_points(search, points))
    fit_factor = 1.0
    if points and not points[0].is_joint and problem.inputs.dimension > 1:
        nearest, *others = points
        off_the_fit = evaluator.run(check_fit(nearest, fits[nearest], others, problem.seed))
        found.append(off_the_fit)
        fit_factor = off_the_fit.factor
        found.append(check_formula([fits[point] for point in points if not point.is_joint]))
    if points and not search.origin_fails:
        fitted = [fits[point].curved_region or fits[point].region for point in points]
        evaluator.tolerate_missing_values()
        found.append(evaluator.run(check_further_regions(problem, search, fitted, pf, fit_factor)))
    return worth_a_warning([discrepancy for discrepancy in found if discrepancy is not None])


def _doubts(points: Sequence[SearchPoint], fits: _Fits, discrepancies: Sequence[Discrepancy]) -> list[str]:
    """The warnings that make the result unreliable."""
    doubts: list[str] = []
    for point in points:
        doubts.extend(fits[point].doubts)
    doubts.extend(discrepancy.warning for discrepancy in discrepancies if not discrepancy.is_tolerable)
    return doubts
