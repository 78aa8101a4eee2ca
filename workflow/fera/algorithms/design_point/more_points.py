"""Design points beyond those of the multi-start search, for an approximation that has room for more."""

import dataclasses

import numpy as np

from fera.algorithms.design_point.cut_set_search import EXPLORATION_LABEL, explained_by
from fera.algorithms.design_point.cut_sets import CutSet
from fera.algorithms.design_point.further_regions import Effort, FurtherRegions
from fera.algorithms.design_point.gradients import Gradients
from fera.algorithms.design_point.multi_start import MultiStartResult, MultiStartSearch
from fera.algorithms.design_point.point import SearchPoint, first_order_probability
from fera.algorithms.design_point.search import SearchGoal, search
from fera.algorithms.design_point.waves import Waves, ask_margins, together
from fera.core.arrays import Array

_PROBE_PAIRS = 20
_MOST_FRUITLESS_TRACES = 2
"""What a round misses, the next may find, and the check of the result looks once more."""
_NEGLIGIBLE_SHARE = 0.05
"""Regions that add a smaller share to pf are well within the error of an approximation."""


def add_design_points(options: MultiStartSearch, found: MultiStartResult) -> Waves[MultiStartResult]:
    """Search from the centres of further regions, for as long as that gives new design points and there is room."""
    round_number = 0
    while found.system_points() and not found.origin_fails:
        room = options.points_per_cut_set - max(len(points) for points in found.design_points.values())
        if room <= 0:
            break
        points = found.system_points()
        regions = FurtherRegions(
            problem=options.problem,
            search=found,
            centres=np.array([point.u for point in points]),
            pf=first_order_probability(points),
        )
        if regions.is_ruled_out():
            break
        effort = Effort(pairs=_PROBE_PAIRS, most_fruitless=_MOST_FRUITLESS_TRACES, most_regions=room)
        yield from regions.look(effort, f"search {round_number}")
        if regions.findings.probability < _NEGLIGIBLE_SHARE * regions.pf:
            break

        ends = yield from together(_search_from(centre, options, found) for centre in regions.findings.centres)
        found = _with_new_points(found, [point for point in ends if point is not None])
        if len(found.system_points()) == len(points):
            break
        round_number += 1
    return found


def _search_from(start: Array, options: MultiStartSearch, found: MultiStartResult) -> Waves[SearchPoint | None]:
    """The design point of the first cut set that fails at `start`. None if none does, or the search fails."""
    for cut_set in found.cut_sets:
        margins = yield from ask_margins(start, cut_set, EXPLORATION_LABEL)
        if (margins <= 0).all():
            goal = SearchGoal(cut_set, 1.0, options.tolerance, options.max_iterations)
            gradients = Gradients(options.problem, options.gradient_status, cut_set, options.fixed_step)
            point = yield from search(goal, gradients, start, found.design_points[cut_set])
            return point if point.trouble is None else None
    return None


def _with_new_points(found: MultiStartResult, points: list[SearchPoint]) -> MultiStartResult:
    design_points: dict[CutSet, list[SearchPoint]] = dict(found.design_points)
    for point in points:
        known = design_points[point.comparisons]
        if not any(point.is_near(other.u) for other in known):
            design_points[point.comparisons] = sorted([*known, point], key=lambda point: point.radius)

    unconverged = {cut_set: point for cut_set, point in found.unconverged.items() if not design_points[cut_set]}
    all_points = [point for cut_set in found.cut_sets for point in design_points[cut_set]]
    unexplained = found.unexplained_failures[~explained_by(all_points, found.unexplained_failures)]
    return dataclasses.replace(
        found, design_points=design_points, unconverged=unconverged, unexplained_failures=unexplained
    )
