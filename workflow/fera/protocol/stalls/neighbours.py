"""The points around one that did not converge. They depend on that point and the seed alone."""

import hashlib

import numpy as np

from fera.core.arrays import Array
from fera.probability.inputs import marginals
from fera.probability.streams import stream
from fera.problem.problem import Problem

_FIRST_STEP_RANGE = (0.02, 0.03)
_LATER_STEP_RANGE = (0.04, 0.06)
"""The RMS move of a variable, in standard deviations. It is also the RMS move in any one direction.

A solver's trouble outlasts a move of 0.001, and mostly ends within 0.01 to 0.05. The first step is short, because the
error of interpolating grows with its square. The lengths are random, so that lines differ even with one variable.
"""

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
        self._lines = 0

    @property
    def is_empty(self) -> bool:
        return not self._is_movable.any()

    def next_steps(self, count: int) -> Array:
        """A step along each of so many new lines."""
        return np.array([self._next_step() for _ in range(count)])

    def points_at(self, steps: Array) -> Array:
        """Physical points, a row for each step."""
        moved = self._inputs.from_standard(self._u + steps)
        return np.where(self._is_movable, moved, self._point)

    def _next_step(self) -> Array:
        step_range = _LATER_STEP_RANGE if self._lines else _FIRST_STEP_RANGE
        self._lines += 1
        direction = self._rng.standard_normal(len(self._u)) * self._is_movable
        rms = np.sqrt(np.mean(direction[self._is_movable] ** 2))
        return self._rng.uniform(*step_range) * direction / rms
