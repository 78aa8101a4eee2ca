"""The design points of one cut set, by searches from several starts."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from fera.algorithms.design_point.gradients import Gradients
from fera.algorithms.design_point.model_gradients import ModelGradientStatus
from fera.algorithms.design_point.point import FARTHEST, NO_IMPROVEMENT, NO_SLOPE, SearchPoint
from fera.algorithms.design_point.search import SearchGoal, search
from fera.algorithms.design_point.waves import Waves, ask_margins
from fera.algorithms.exploration import points_toward, spread_directions
from fera.core.arrays import Array
from fera.probability.streams import stream
from fera.problem.problem import Problem

EXPLORATION_LABEL = "exploration"

_START_RADII = (1.0, 2.5, 4.0)
"""Where other starts are sought in turn, if the origin gives no lead. They span the usual values of β."""
_STARTS_PER_RADIUS = 8
"""The candidates for a start at each radius. One with a slope is enough, so they are few."""

_SEARCHES_PER_POINT = 2
"""The searches allowed for each design point that is wanted, since many lead back to a known one."""
_MOST_FRUITLESS_SEARCHES = 2
"""After this many searches that find nothing new, more are unlikely to repay their gradients."""
_REACHED_FAILURE = 0.2
"""A search that ends within this distance of failure shows how near failure is, even if it has not converged."""

_STRIDE = 1.0
"""A search that is stuck well short of failure walks on in steps of this length."""
_LEAST_FIRST_FALL = 0.01
"""A response that saturates loses at least this share of its margin in the first step. One on a ridge loses none."""

_PLANE_SLACK = 0.1
"""A failed point may lie this far short of a design point's plane and still be in its region, which is curved."""
_PLANE_SLACK_GROWTH = 0.1
"""Curvature tells more farther out, so the slack grows by this much for each unit of radius."""
_PLANE_SLACK_GROWS_FROM = 1
"""It grows from this far past the nearest design point, which is just outside the sphere that is explored."""

_ARC_SHARES = (0.15, 0.4, 0.7)
"""The nearer point's share in each point that tests an arc. They crowd toward the farther point, which is in doubt."""
_ARC_SLACK = 0.002
"""The arc lies this much outside the farther point, which is itself on the limit state only to a tolerance."""


class CutSetSearch:
    """The searches for one cut set, or for one comparison alone, and the design points that they have found."""

    best_attempt: SearchPoint
    """The end of the most promising search, which stands in for a design point if none converges."""

    def __init__(
        self, problem: Problem, gradient_status: ModelGradientStatus, goal: SearchGoal, fixed_step: float | None
    ) -> None:
        self._problem = problem
        self._gradient_status = gradient_status
        self._goal = goal
        self._fixed_step = fixed_step
        self._search_count = 0
        self.comparisons = goal.comparisons
        self.design_points: list[SearchPoint] = []
        """In the order in which they were found."""

    def nearest_first(self) -> list[SearchPoint]:
        return sorted(self.design_points, key=lambda point: point.radius)

    def known_failures(self) -> list[SearchPoint]:
        """The points at which its searches have reached failure, whether or not they converged."""
        return [point for point in (*self.design_points, self.best_attempt) if _has_reached_failure(point)]

    def fails(self, all_margins: Array) -> Array:
        """Whether the cut set fails at each of some points, from the margins of all the condition's comparisons."""
        return np.asarray((all_margins[:, list(self.comparisons)] < 0).all(axis=1))

    def search_from_origin(self) -> Waves[None]:
        """Search from the origin. If that gives no lead, start from the best of some points, ever farther out."""
        dimension = self._problem.inputs.dimension
        self.best_attempt = yield from self._search_from(np.zeros(dimension))

        rng = stream(self._problem.seed, "starts")
        # With many variables, a random direction moves each of them only a little, so the starts lie farther out.
        stretch = max(dimension**0.5 / 2, 1)
        for radius in _START_RADII:
            has_lead = self.best_attempt.iterations > 1
            if self.design_points or has_lead:
                return
            starts = radius * spread_directions(rng, _STARTS_PER_RADIUS, dimension) * stretch
            margins = yield from self._margins(starts)
            shortfalls = self._goal.side * margins.max(axis=1)
            if not np.isnan(shortfalls).all():
                self.best_attempt = yield from self._search_from(starts[np.nanargmin(shortfalls)])

    def search_from_failures(self, u: Array, all_margins: Array, points_wanted: int) -> Waves[None]:
        """Search from those of the points u that fail where no design point explains it, the most surprising first."""
        untried = self.fails(all_margins)
        fruitless_searches = 0
        most_searches = 1 + _SEARCHES_PER_POINT * points_wanted  # the first was from the origin
        while fruitless_searches < _MOST_FRUITLESS_SEARCHES and self._search_count < most_searches:
            untried &= ~explained_by(self.design_points, u)
            if not untried.any():
                break
            index = self._most_surprising(u, untried)
            untried[index] = False

            count_before = len(self.design_points)
            start = yield from self._first_failure_toward(u[index])
            attempt = yield from self._search_from(start)
            if len(self.design_points) == count_before:
                fruitless_searches += 1
            if _is_better(attempt, self.best_attempt):
                self.best_attempt = attempt
        yield from self._drop_saddles()

        is_stuck = self.best_attempt.trouble == NO_IMPROVEMENT and not self.best_attempt.is_joint
        if is_stuck and not self.known_failures() and not self.best_attempt.is_level_and_safe:
            yield from self._walk_on()

    def _walk_on(self) -> Waves[None]:
        """Walk along the normal from where a search is stuck, and search again from the first point that fails.

        A margin that flattens toward its limit, as a ratio of lognormal variables does, misleads the line search. If
        the margin only falls and never fails, it has saturated.
        """
        stuck = self.best_attempt
        u = stuck.u
        g = stuck.g
        most_allowed = (1 - _LEAST_FIRST_FALL) * g
        while np.linalg.norm(u) < FARTHEST:
            u = u + _STRIDE * stuck.alphas[0]
            (g,) = yield from self._margins(u)
            if not (g <= most_allowed).all():
                return
            if (g < 0).all():
                attempt = yield from self._search_from(u)
                if _is_better(attempt, stuck):
                    self.best_attempt = attempt
                return
            most_allowed = g
        self.best_attempt = dataclasses.replace(stuck, u=u, g=g, slopes=0 * stuck.slopes, trouble=NO_SLOPE)

    def _search_from(self, start: Array) -> Waves[SearchPoint]:
        """Run one search, and keep its end if that is a new design point."""
        self._search_count += 1
        gradients = Gradients(self._problem, self._gradient_status, self.comparisons, self._fixed_step)
        point = yield from search(self._goal, gradients, start, self.design_points)
        is_known = any(point.is_near(known.u) for known in self.design_points)
        if point.trouble is None and not is_known:
            self.design_points.append(point)
        return point

    def _most_surprising(self, u: Array, candidates: Array) -> int:
        """The index of the candidate that lies farthest on the safe side of every design point's planes."""
        depths = np.full(len(u), -FARTHEST)
        for point in self.design_points:
            depths = np.maximum(depths, point.first_order_region().depth(u))
        return np.flatnonzero(candidates)[depths[candidates].argmin()]

    def _first_failure_toward(self, failed_u: Array) -> Waves[Array]:
        """The first that fails of a few points on the way from the origin."""
        line = points_toward(failed_u)
        margins = yield from self._margins(line)
        fails = (margins < 0).all(axis=1)
        return line[fails.argmax()]

    def _drop_saddles(self) -> Waves[None]:
        """A search can converge on a ridge. Such a point is joined to a nearer one by an arc that fails all along."""
        for nearer, farther in itertools.combinations(self.nearest_first(), 2):
            both_remain = nearer in self.design_points and farther in self.design_points
            if both_remain and nearer.u @ farther.u > 0:
                margins = yield from self._margins(_arc_between(nearer, farther))
                if (margins < 0).all():
                    self.design_points.remove(farther)

    def _margins(self, u: Array) -> Waves[Array]:
        return ask_margins(u, self.comparisons, EXPLORATION_LABEL)


def explained_by(design_points: Sequence[SearchPoint], u: Array) -> Array:
    """Whether each of u lies beyond the planes of some design point, give or take the limit state's curvature."""
    nearest_radius = min((point.radius for point in design_points), default=0)
    farther_out = np.maximum(np.linalg.norm(u, axis=1) - nearest_radius - _PLANE_SLACK_GROWS_FROM, 0)
    slack = _PLANE_SLACK + _PLANE_SLACK_GROWTH * farther_out

    explained = np.zeros(len(u), dtype=bool)
    for point in design_points:
        explained |= point.first_order_region().depth(u) > -slack
    return explained


def _has_reached_failure(point: SearchPoint) -> bool:
    return point.distance_to_failure < _REACHED_FAILURE


def _is_better(attempt: SearchPoint, best: SearchPoint) -> bool:
    """Whether an attempt has reached failure, and is the first to do so or the nearest."""
    if not _has_reached_failure(attempt):
        return False
    return not _has_reached_failure(best) or attempt.radius < best.radius


def _arc_between(nearer: SearchPoint, farther: SearchPoint) -> Array:
    """Points in directions between those of two design points, just outside the radius of the farther."""
    chord = np.array([share * nearer.u + (1 - share) * farther.u for share in _ARC_SHARES])
    stretch = (farther.radius + _ARC_SLACK) / np.linalg.norm(chord, axis=1, keepdims=True)
    return chord * stretch
