"""Finding all the design points of a system.

Each way to fail gets a search from the origin. Extra trials are then placed in other directions, a little farther out
than the nearest design point, and further searches start from those that fail where no design point explains it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms import exploration
from fera.algorithms.design_point.cut_set_search import EXPLORATION_LABEL, CutSetSearch, explained_by
from fera.algorithms.design_point.cut_sets import CutSet, minimal_cut_sets
from fera.algorithms.design_point.model_gradients import ModelGradientStatus
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.search import SearchGoal
from fera.algorithms.design_point.waves import Waves, ask_margins, together
from fera.core.arrays import Array
from fera.probability.streams import stream
from fera.problem.problem import Problem

_EXPLORATION_STREAM = "scouts"
"""This keys the random stream, so changing it would change the points of every stored campaign."""

_MOST_ROUNDS = 3
"""The most rounds of exploration. One is usual: another follows only if the last has found a much nearer failure."""
_MUCH_NEARER = 0.5
"""A failure this much nearer than was known means that the sphere just explored was too large."""
_ASSUMED_BETA = 5.0
"""Where no search has reached failure, exploration assumes this β. It is high, as a large sphere meets more regions."""

_MOST_VARIABLES_FOR_SPHERE = 10
"""With more, a failure region covers too little of the sphere for a few dozen points to meet it."""
_MOST_VARIABLES_FOR_SPHERE_ALONE = 3
"""With more, the sphere's points leave gaps, so a thorough exploration adds points with a widened spread."""
_CIRCLE_POINTS_PER_VARIABLE = 16
"""With one or two variables. On a circle, 32 points are about 11° apart."""
_SPHERE_POINTS = 20
"""For three variables or more. They are few, as a method that uses one design point needs them only for a warning."""
_THOROUGH_SPHERE_POINTS = 60
"""The points on the sphere where further design points would be used, and so are worth more trials."""
_WIDENED_PAIRS = 50
"""One widened point in twenty lies beyond any plane at the distance β, so under 1% of such sets of pairs miss it."""
_POINTS_SOUGHT_WITH_FEW_VARIABLES = 4
"""With few variables searches are cheap, so this many design points are sought, if only to warn of them."""


@dataclass(frozen=True)
class MultiStartResult:
    cut_sets: list[CutSet]
    """The system's minimal cut sets."""
    design_points: dict[CutSet, list[SearchPoint]]
    """For each cut set and each single comparison, its design points, nearest first.

    A cut set of several comparisons that fails at the origin has no entry: its comparisons' points describe it.
    """
    unconverged: dict[CutSet, SearchPoint]
    """For those whose list is empty, the best point that a search has reached."""
    unexplained_failures: Array
    """Points of the exploration that failed, or did not finish, where no design point explains it."""
    explored_points: Array
    """All the points of the last exploration."""
    explored_failures: Array
    """Those of them that failed or did not finish."""
    explored_beta: float | None
    """The distance at which that exploration would have met any half-space. None if its points were too few."""
    origin_fails: bool
    gradient_status: ModelGradientStatus

    @property
    def step(self) -> float | None:
        """The longest step of finite differences that a search has ended with, and so one that suits the noise."""
        points = [*self.system_points(), *self.unconverged.values()]
        return max((point.step for point in points), default=0.0) or None

    def system_points(self, most_per_cut_set: int | None = None) -> list[SearchPoint]:
        """The design points of the system's cut sets, one cut set after another."""
        points = []
        for cut_set in self.cut_sets:
            points.extend(self.design_points.get(cut_set, [])[:most_per_cut_set])
        return points

    def nearest_system_points(self, most_per_cut_set: int | None) -> list[SearchPoint]:
        """As `system_points`, but nearest first."""
        return sorted(self.system_points(most_per_cut_set), key=lambda point: point.radius)


@dataclass(frozen=True)
class _Exploration:
    """`MultiStartResult` describes these."""

    unexplained_failures: Array
    points: Array
    failures: Array
    beta: float | None


@dataclass(frozen=True, kw_only=True)
class MultiStartSearch:
    """The search for a problem's design points. `DesignPointMethod` describes the options."""

    problem: Problem
    gradient_status: ModelGradientStatus
    points_per_cut_set: int
    tolerance: float
    max_iterations: int
    fixed_step: float | None

    def run(self) -> Waves[MultiStartResult]:
        failure = self.problem.failure
        assert failure
        dimension = self.problem.inputs.dimension
        cut_sets = minimal_cut_sets(failure)

        at_origin = yield from self._all_margins(np.zeros(dimension), "design-point")
        origin_fails = bool(failure.combine(at_origin)[0] <= 0)
        searches = self._plan_searches(cut_sets, fails_at_origin=at_origin[0] < 0)
        yield from together(search.search_from_origin() for search in searches)

        if origin_fails:
            no_points = np.empty((0, dimension))
            explored = _Exploration(no_points, no_points, no_points, beta=None)
        else:
            system_searches = [search for search in searches if search.comparisons in cut_sets]
            explored = yield from self._explore(system_searches)

        return MultiStartResult(
            cut_sets=cut_sets,
            design_points={search.comparisons: search.nearest_first() for search in searches},
            unconverged={search.comparisons: search.best_attempt for search in searches if not search.design_points},
            unexplained_failures=explored.unexplained_failures,
            explored_points=explored.points,
            explored_failures=explored.failures,
            explored_beta=explored.beta,
            origin_fails=origin_fails,
            gradient_status=self.gradient_status,
        )

    def _plan_searches(self, cut_sets: list[CutSet], fails_at_origin: Array) -> list[CutSetSearch]:
        """One for each cut set, and one for each comparison alone, whose probability a result gives too."""
        singles: list[CutSet] = [(place,) for place in range(len(fails_at_origin))]
        searches = []
        for comparisons in dict.fromkeys(cut_sets + singles):
            all_fail = fails_at_origin[list(comparisons)].all()
            if all_fail and len(comparisons) > 1:
                # A parallel system that fails at the origin has no point of its own.
                continue
            side = -1.0 if all_fail else 1.0
            goal = SearchGoal(comparisons, side, self.tolerance, self.max_iterations)
            searches.append(CutSetSearch(self.problem, self.gradient_status, goal, self.fixed_step))
        return searches

    def _explore(self, searches: Sequence[CutSetSearch]) -> Waves[_Exploration]:
        """Look for failures that the design points do not explain, and search from them."""
        rng = stream(self.problem.seed, _EXPLORATION_STREAM)
        points_wanted = self.points_per_cut_set
        if self.problem.inputs.dimension <= _MOST_VARIABLES_FOR_SPHERE:
            points_wanted = max(points_wanted, _POINTS_SOUGHT_WITH_FEW_VARIABLES)

        for _ in range(_MOST_ROUNDS):
            beta = _nearest_failure(searches)
            u = self._exploration_points(searches, beta, rng)
            margins = yield from self._all_margins(u, EXPLORATION_LABEL)
            yield from together(search.search_from_failures(u, margins, points_wanted) for search in searches)
            if _nearest_failure(searches) > beta - _MUCH_NEARER:
                break

        failures = u[_fails(searches, margins)]
        leaves_no_gaps = self.points_per_cut_set > 1 or u.shape[1] <= _MOST_VARIABLES_FOR_SPHERE_ALONE
        return _Exploration(_unexplained(searches, failures), u, failures, beta if leaves_no_gaps else None)

    def _exploration_points(self, searches: Sequence[CutSetSearch], beta: float, rng: np.random.Generator) -> Array:
        """Points on a sphere just beyond β, and for a thorough search with many variables, widened ones too."""
        dimension = self.problem.inputs.dimension
        is_thorough = self.points_per_cut_set > 1

        directions = _sphere_directions(rng, dimension, is_thorough)
        on_sphere = np.vstack([directions, *_opposite_directions(searches)]) * exploration.radius_that_matters(beta)
        if not is_thorough or dimension <= _MOST_VARIABLES_FOR_SPHERE_ALONE:
            return on_sphere

        normal_points = rng.standard_normal((_WIDENED_PAIRS, dimension))
        return np.vstack([on_sphere, exploration.widened_pairs(normal_points, beta, exploration.ONE_IN_TWENTY)])

    def _all_margins(self, u: Array, label: str) -> Waves[Array]:
        assert self.problem.failure
        return ask_margins(u, range(len(self.problem.failure.comparisons)), label)


def _nearest_failure(searches: Sequence[CutSetSearch]) -> float:
    """The distance from the origin to the nearest failure that the searches have reached."""
    radii: list[float] = []
    for search in searches:
        radii.extend(point.radius for point in search.known_failures())
    return min(radii, default=_ASSUMED_BETA)


def _sphere_directions(rng: np.random.Generator, dimension: int, is_thorough: bool) -> Array:
    if dimension > _MOST_VARIABLES_FOR_SPHERE:
        return np.empty((0, dimension))
    if dimension <= 2:
        count = _CIRCLE_POINTS_PER_VARIABLE * dimension
    elif is_thorough:
        count = _THOROUGH_SPHERE_POINTS
    else:
        count = _SPHERE_POINTS
    return exploration.spread_directions(rng, count, dimension)


def _opposite_directions(searches: Sequence[CutSetSearch]) -> list[Array]:
    """The direction opposite each cut set's first design point, where a symmetric response has another."""
    first_points = [search.design_points[0] for search in searches if search.design_points]
    return [-point.u / point.radius for point in first_points if point.radius > 0]


def _fails(searches: Sequence[CutSetSearch], margins: Array) -> Array:
    """Whether each trial failed or did not finish."""
    failed = np.isnan(margins).any(axis=1)
    for search in searches:
        failed |= search.fails(margins)
    return np.asarray(failed)


def _unexplained(searches: Sequence[CutSetSearch], failures: Array) -> Array:
    """Those of some failed points that are near enough to matter, and belong to no design point."""
    design_points = [point for search in searches for point in search.design_points]
    farthest = exploration.farthest_failure_that_matters(_nearest_failure(searches))
    matters = np.linalg.norm(failures, axis=1) < farthest
    return failures[matters & ~explained_by(design_points, failures)]
