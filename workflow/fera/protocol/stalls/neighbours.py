"""The points around one that did not converge. They depend on that point and the seed alone."""

import hashlib

import numpy as np

from fera.core.arrays import Array
from fera.probability.inputs import marginals
from fera.probability.streams import stream
from fera.problem.problem import Problem

_FIRST_STEP_RANGE = (0.02, 0.03)
_SHORT_STEP_RANGE = (0.04, 0.06)
"""The RMS move of a variable, in standard deviations. It is also the RMS move in any one direction.

A solver's trouble outlasts a move of 0.001, and mostly ends within 0.01 to 0.05. The first step is shortest, because
the error of interpolating grows with its square. The lengths are random, so that lines differ even with one variable.
"""
_LONG_STEP_RANGE = (0.15, 0.25)
"""Up to a tenth of a real solver's stalls lie in pockets a few tenths wide. These steps reach across most of those."""

_OUTWARD_FACTOR_RANGE = (0.75, 1.25)
"""Stalls may recur at even intervals, as with the steps of a load. Outward steps must not keep time with them."""
_CENTRAL_RADIUS = 0.3
"""About a long step. A region of collapse that comes so near the origin is no corner in the tail."""

_STREAM = "stall-neighbours"
"""It keys the random streams. Changing it would change every stored campaign's points."""


class Neighbourhood:
    """Lines through a point, in random directions of standard normal space."""

    def __init__(self, problem: Problem, point: Array) -> None:
        self._inputs = problem.inputs
        self._point = point
        # Points are transformed one at a time, since the last digits may depend on which others come with them.
        with np.errstate(all="ignore"):
            u = problem.inputs.to_standard(point)
        is_continuous = np.array([distribution.continuous for distribution in marginals(problem.inputs)])
        self._is_movable = is_continuous & np.isfinite(u)
        """Another value of a discrete variable is another structure, and no neighbour."""
        self._u = np.where(np.isfinite(u), u, 0.0)
        self._rng = stream(problem.seed, _STREAM, hashlib.sha256(point.tobytes()).hexdigest())
        self._has_begun = False

    @property
    def is_empty(self) -> bool:
        return not self._is_movable.any()

    @property
    def is_central(self) -> bool:
        """Whether the point is so near the origin that no direction is outward."""
        return bool(np.linalg.norm(self._u[self._is_movable]) < _CENTRAL_RADIUS)

    def next_steps(self, short_lines: int, long_lines: int) -> Array:
        """A step along each of so many new lines, the short ones first."""
        step_ranges = [_SHORT_STEP_RANGE] * short_lines + [_LONG_STEP_RANGE] * long_lines
        if not self._has_begun:
            step_ranges[0] = _FIRST_STEP_RANGE
            self._has_begun = True
        steps = [self._random_step(step_range) for step_range in step_ranges]
        return np.reshape(steps, (len(steps), len(self._u)))

    def outward(self, step: float) -> Array:
        """A step of about that length, straight away from the origin."""
        return self._scaled(self._u * self._is_movable, step * self._rng.uniform(*_OUTWARD_FACTOR_RANGE))

    def points_at(self, steps: Array) -> Array:
        """Physical points, a row for each step."""
        moved = self._inputs.from_standard(self._u + steps)
        return np.where(self._is_movable, moved, self._point)

    def _random_step(self, step_range: tuple[float, float]) -> Array:
        direction = self._rng.standard_normal(len(self._u)) * self._is_movable
        return self._scaled(direction, self._rng.uniform(*step_range))

    def _scaled(self, direction: Array, step: float) -> Array:
        rms = np.sqrt(np.mean(direction[self._is_movable] ** 2))
        return step * direction / rms
