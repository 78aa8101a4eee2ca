"""The search for a design point from one start: improved HL-RF (Zhang and Der Kiureghian 1995).

It minimises ½|u|² subject to g(u) = 0. With several comparisons, it seeks the nearest point at which all of them fail.
Each iteration has these steps:

1. Replace the limit state by its tangent plane at the current point.
2. Stop if the point lies on the limit state, and in line with its normal.
3. Take the step to the plane's nearest point, bent by the curvature seen so far (BFGS), which saves gradients.
4. Search along that step for a point with a lower merit.
5. Take the gradient there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms.design_point.gradients import Gradients
from fera.algorithms.design_point.line_search import Iterate, LineSearch, NoProgress, evaluate_at
from fera.algorithms.design_point.linearisation import Linearisation, Step
from fera.algorithms.design_point.point import COLLAPSE, FARTHEST, NO_IMPROVEMENT, NO_SLOPE, ON_LIMIT_STATE, SearchPoint
from fera.algorithms.design_point.waves import Waves
from fera.core.arrays import Array

_NO_SLOPE_DISTANCE = 1e4
"""A slope that puts the limit state this far away is rounding error, and its direction means nothing."""
_NEAR_ORIGIN = 0.2
"""Within this radius, the direction of a point from the origin is too unsteady to measure an angle by."""
_NEGLIGIBLE_ANGLE_RATIO = 20
"""An angle this many times smaller than the tolerance needs no last step."""

_DISTANCE_NOISE_ALLOWANCE = 4
"""A point cannot be put on a noisy limit state more exactly than a few standard deviations of the noise."""
_ANGLE_NOISE_ALLOWANCE = 3
"""Noise turns a gradient by about √n·noise/step radians. An angle within this many times that cannot be mended."""
_LARGEST_NOISY_ANGLE = 0.1
"""In radians. Noise excuses no larger an angle, at which a plane's β would be half a per cent off."""

_MOST_RESTARTS = 2
"""How often a stuck search tries again with wider differences. Two lead from their first step to their widest."""
_LEAST_CURVATURE_SHARE = 0.2
"""Powell's value for the least share of its curvature along a step that the Hessian keeps in one update."""


@dataclass(frozen=True)
class SearchGoal:
    """The nearest point at which side·g is at most zero for all the comparisons."""

    comparisons: tuple[int, ...]
    side: float
    """1 to seek failure, or -1 to seek safety where the origin fails."""
    tolerance: float
    """The angle between the point and the limit state's normal that is good enough, in radians."""
    max_iterations: int


def search(goal: SearchGoal, gradients: Gradients, start: Array, known: Sequence[SearchPoint]) -> Waves[SearchPoint]:
    """Search from `start`. As soon as it comes near one of the `known` design points, it returns that one."""
    first = yield from evaluate_at(start, goal.comparisons)
    if not first.finished:
        no_slopes = np.zeros((len(first.g), len(start)))
        return SearchPoint(goal.comparisons, start, first.g, no_slopes, "the trial at its start did not finish")
    slopes = yield from gradients.with_adapted_step(first.u, first.g)

    state = _Search(goal, gradients, known, first, slopes)
    while True:
        last_point = yield from state.iterate()
        if last_point is not None:
            return last_point


class _Search:
    """A search under way. Its steps return the point at which it has ended, or None if it goes on."""

    def __init__(
        self, goal: SearchGoal, gradients: Gradients, known: Sequence[SearchPoint], first: Iterate, slopes: Array
    ) -> None:
        self._goal = goal
        self._gradients = gradients
        self._differences = gradients.differences
        self._known = known
        self._current = first
        self._slopes = slopes
        self._identity = np.eye(len(first.u))
        self._hessian = self._identity
        """The estimate of the Hessian of the Lagrangian, ½|u|² + λ·g."""
        self._iteration = 0
        self._restarts = 0

    def iterate(self) -> Waves[SearchPoint | None]:
        self._iteration += 1
        goal = self._goal

        trouble = self._trouble_with_slopes()
        if trouble:
            return self._end(trouble)
        planes = Linearisation(self._current.u, self._current.g, self._slopes, goal.side)
        plain_step = planes.step(self._identity)
        if plain_step is None:
            return self._end("its comparisons seem unable to fail together")

        # On the limit state, the plain step is the part of u that lies across the normal.
        is_on_limit_state = planes.violation(planes.g, plain_step) <= self._distance_tolerance()
        angle = math.hypot(*plain_step.direction) / max(math.hypot(*planes.u), _NEAR_ORIGIN)
        if is_on_limit_state and angle <= self._angle_tolerance():
            is_exact = angle < goal.tolerance / _NEGLIGIBLE_ANGLE_RATIO
            if not is_exact and len(goal.comparisons) == 1:
                yield from self._take_last_step(planes)
            return self._end(trouble=None)
        if self._iteration > goal.max_iterations:
            return self._end(f"it was still moving after {goal.max_iterations} iterations")

        step = planes.step(self._hessian)
        if step is None:
            return (yield from self._restart())
        reached = yield from LineSearch(goal.comparisons, planes, step).run()
        if reached is NoProgress.UNFINISHED_TRIALS:
            return self._end(COLLAPSE)
        if reached is NoProgress.NO_IMPROVEMENT:
            return (yield from self._restart())

        last_point = yield from self._move_to(reached)
        if last_point is None and is_on_limit_state:
            self._learn_curvature(planes, step)
        return last_point

    def _trouble_with_slopes(self) -> str | None:
        lengths = np.linalg.norm(self._slopes, axis=1)
        if not np.isfinite(lengths).all():
            return "trials on both sides of its last point did not finish"
        is_out_of_reach = lengths * _NO_SLOPE_DISTANCE <= self._goal.side * self._current.g
        if is_out_of_reach.any() or not lengths.any():
            return NO_SLOPE
        return None

    def _distance_tolerance(self) -> float:
        return max(ON_LIMIT_STATE, _DISTANCE_NOISE_ALLOWANCE * self._differences.noise)

    def _angle_tolerance(self) -> float:
        dimension = len(self._current.u)
        noisy_angle = _ANGLE_NOISE_ALLOWANCE * self._differences.noise * np.sqrt(dimension) / self._differences.step
        return max(self._goal.tolerance, min(noisy_angle, _LARGEST_NOISY_ANGLE))

    def _take_last_step(self, planes: Linearisation) -> Waves[None]:
        """The last gradient is good for one more step, after which the point itself is the better normal."""
        step = planes.step(self._hessian)
        if step is None:
            return
        reached = yield from LineSearch(self._goal.comparisons, planes, step).run()
        if isinstance(reached, NoProgress):
            return
        is_on_limit_state = abs(planes.distances(reached.g)).max() <= ON_LIMIT_STATE
        if is_on_limit_state and math.hypot(*planes.u) > _NEAR_ORIGIN:
            self._current = reached
            self._slopes = -self._goal.side * planes.lengths * reached.u[None] / math.hypot(*reached.u)

    def _move_to(self, reached: Iterate) -> Waves[SearchPoint | None]:
        """Go on from a better point, and take the gradient there, unless the point ends the search."""
        for design_point in self._known:
            if design_point.is_near(reached.u):
                return design_point
        self._current = reached
        if np.linalg.norm(reached.u) > FARTHEST:
            return self._end(f"it found no failure within a distance of {FARTHEST:g}")
        self._slopes = yield from self._gradients.at(reached.u, reached.g)
        return None

    def _learn_curvature(self, old_planes: Linearisation, step: Step) -> None:
        """Update the Hessian from the change in the Lagrangian's gradient, u + λ·∇g, over the move just made."""
        if not np.isfinite(self._slopes).all():
            return
        move = self._current.u - old_planes.u
        old_pull = step.multipliers @ old_planes.normals(old_planes.slopes)
        new_pull = step.multipliers @ old_planes.normals(self._slopes)
        self._hessian = _damped_bfgs(self._hessian, move, move + new_pull - old_pull)

    def _restart(self) -> Waves[SearchPoint | None]:
        """After a step that gained nothing, take the gradient again with wider differences, and forget the Hessian."""
        self._restarts += 1
        if self._restarts <= _MOST_RESTARTS and self._differences.widen():
            self._slopes = yield from self._gradients.with_adapted_step(self._current.u, self._current.g)
            self._hessian = self._identity
            return None
        return self._end(NO_IMPROVEMENT)

    def _end(self, trouble: str | None) -> SearchPoint:
        return SearchPoint(
            comparisons=self._goal.comparisons,
            u=self._current.u,
            g=self._current.g,
            slopes=self._slopes,
            trouble=trouble,
            noise=self._differences.noise,
            step=self._differences.step,
            iterations=self._iteration,
        )


def _damped_bfgs(hessian: Array, s: Array, y: Array) -> Array:
    """The BFGS update H - (H·s)(H·s)ᵀ / (s·H·s) + y·yᵀ / (s·y), after a move s that changed the gradient by y.

    Where s·y is small or negative, y is first blended with H·s, which keeps H positive definite (Powell 1978).
    """
    expected_y = hessian @ s
    expected_curvature = s @ expected_y
    curvature = s @ y
    if curvature < _LEAST_CURVATURE_SHARE * expected_curvature:
        theta = (1 - _LEAST_CURVATURE_SHARE) * expected_curvature / (expected_curvature - curvature)
        y = theta * y + (1 - theta) * expected_y
    return hessian - np.outer(expected_y, expected_y) / expected_curvature + np.outer(y, y) / (s @ y)
