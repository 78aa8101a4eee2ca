"""Whether an approximation has left out failure regions: those of design points that it did not use, or others."""

import math
from collections.abc import Sequence

import numpy as np

from fera.algorithms.design_point.discrepancy import Discrepancy
from fera.algorithms.design_point.further_regions import Effort, FurtherRegions
from fera.algorithms.design_point.islands import Filling
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import SearchPoint, first_order_probability
from fera.algorithms.design_point.waves import Waves
from fera.core.arrays import Array
from fera.problem.problem import Problem
from fera.reducers.regions import Region

_QUICK_PAIRS = 17
"""For a problem that seems to have one design point. One pair in five meets a second region that is as likely, so
about one run in forty misses it."""
_CLOSER_LOOK = Effort(pairs=20, most_fruitless=2, most_regions=3)
"""For one that shows signs of more. Three regions are enough to show that pf is too low, and finding them all would
take as many trials as importance sampling."""
_LEAST_CLEARANCE = 0.3
"""A limit state that seems flat near its design point may still come this share of β nearer at the probes."""

_COARSE_FILLING = Filling(cell_radius=0.7, most_per_variable=30, most_variables_without_sign=2)
"""About 40 trials with two variables. With more, it would triple the cost of an ordinary problem."""


def check_unused_points(search: MultiStartResult, used_points: Sequence[SearchPoint]) -> Discrepancy:
    """What the design points that were found but not used would add to pf, to first order."""
    factor = first_order_probability(search.system_points()) / first_order_probability(used_points)
    most_found = max(len(points) for points in search.design_points.values())
    cure = f"Set design_points to {most_found}."
    return Discrepancy(
        factor,
        f"Further design points were found, which make pf {factor:.2g} times as large. {cure}",
        f"Further design points were found, which add to pf. {cure}",
    )


def check_further_regions(
    problem: Problem, search: MultiStartResult, fitted: Sequence[Region], pf: float, fit_factor: float
) -> Waves[Discrepancy | None]:
    """What the regions would add to pf that belong to no design point that was found. None if there is no sign of any.

    `pf` is that of the `fitted` regions, and `fit_factor` is what the check of the fit would multiply it by.
    """
    points = search.system_points()

    def is_in_a_fit(u: Array) -> Array:
        return np.any([region.depth(u) >= 0 for region in fitted], axis=0)

    centres = np.array([point.u for point in points])
    first_order_pf = first_order_probability(points)
    regions = FurtherRegions(
        problem=problem,
        search=search,
        centres=centres,
        is_allowed_for=is_in_a_fit,
        pf=min(pf, first_order_pf),  # which mostly gives all the approximations the same probes
    )
    yield from regions.look_for_islands(_COARSE_FILLING, _CLOSER_LOOK)
    if not regions.findings.centres and regions.is_ruled_out():
        return None

    if not regions.findings.centres and not _shows_signs_of_more(search):
        yield from regions.look(_quick_look(curvature_factor=fit_factor * pf / first_order_pf), "quick")
        if not regions.findings.centres:
            return None
    if _discrepancy(regions, pf).is_negligible:
        yield from regions.look(_CLOSER_LOOK, "closer")
    return _discrepancy(regions, pf) if regions.findings.centres else None


def _discrepancy(regions: FurtherRegions, pf: float) -> Discrepancy:
    nearest = min((math.hypot(*centre) for centre in regions.findings.centres), default=math.inf)
    warning = (
        f"The structure also fails in directions that no design point accounts for, as near as β = {nearest:.2f}, so "
        "pf is too low, and may be far too low. That happens with the worst of many members, the peak of a history, "
        "a magnitude, a resonance or a collapse. Use importance sampling, auto or subset simulation."
    )
    return Discrepancy(1 + regions.findings.probability / pf, warning, warning, is_open_ended=True)


def _shows_signs_of_more(search: MultiStartResult) -> bool:
    has_several_points = any(len(found) > 1 for found in search.design_points.values())
    has_level_response = any(point.is_level_and_safe for point in search.unconverged.values())
    return has_several_points or has_level_response or len(search.unexplained_failures) > 0


def _quick_look(curvature_factor: float) -> Effort:
    """With no sign of other regions, the probes keep clear of the known ones' curvature, which would cost a trace.

    Curvature that multiplies pf by F moves the limit state by about ln(F)/β where failures lie. At the probes, whose
    spread is β/1.28, that has grown to 0.6·β·ln(F) on average, and seldom to more than β·ln(F).
    """
    clearance = min(_LEAST_CLEARANCE + math.log(max(curvature_factor, 1)), 1)
    return Effort(pairs=_QUICK_PAIRS, most_fruitless=1, most_regions=1, clearance=clearance)
