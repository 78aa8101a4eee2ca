"""Finding the true limit state above points of its tangent plane.

Barbato, Gu and Conte take the margin for linear along the normal, and spend one trial a node. A yielding structure's
margin is far from linear, and a secant or two put each node on the limit state itself.
"""

import numpy as np

from fera.algorithms.design_point.curvature import margin_rises
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.waves import Waves
from fera.core.arrays import Array

_MOST_WAVES = 8
"""Two or three are usual. A height that has not converged in this many is unlikely to."""
_TOLERANCE = 0.02
"""In standard deviations. A move this short is made without another trial, as it leaves a far smaller error."""
_NOISE_ALLOWANCE = 4
"""A height cannot be found more exactly than a few standard deviations of the model's noise."""
_LONGEST_MOVE = 2
"""A nearly level secant would send the next trial far beyond the limit state."""
_RETREAT = 0.5
"""How far to go back toward safety from a trial that does not finish, which is taken for a collapse."""
_GREATEST_HEIGHT = 20
"""A limit state that has not been met within this distance is taken to be absent."""


def limit_state_heights(point: SearchPoint, steps: Array, guesses: Array, label: str) -> Waves[Array]:
    """How far along the normal α the limit state lies, at each step aside from the design point. NaN if not found.

    Each height h solves g(u + step + h·α) = g(u) by the secant method, from its guess. They all share each wave.
    """
    alpha = point.alphas[0]
    tolerance = max(_TOLERANCE, _NOISE_ALLOWANCE * point.noise)
    secants = _Secants(guesses)
    solutions = np.where(steps.any(axis=1), np.nan, 0.0)  # the design point itself needs no trial

    for _ in range(_MOST_WAVES):
        pending = np.isnan(solutions) & (abs(secants.heights) < _GREATEST_HEIGHT)
        if not pending.any():
            break
        u = point.u + steps[pending] + np.outer(secants.heights[pending], alpha)
        rises = np.full(len(steps), np.nan)
        rises[pending] = yield from margin_rises(point, u, label)

        moves = secants.advance(rises)
        solutions = np.where(abs(moves) < tolerance, secants.heights, solutions)
    return solutions


class _Secants:
    """The secant method, for several heights at once."""

    def __init__(self, guesses: Array) -> None:
        self.heights = guesses
        # A rise is a distance, so at the design point it falls by one for each unit of height.
        self._slopes = np.full(len(guesses), -1.0)
        self._last_heights = np.full(len(guesses), np.nan)
        self._last_rises = np.full(len(guesses), np.nan)

    def advance(self, rises: Array) -> Array:
        """Move each height toward the root, given the margin's rise there or NaN, and return the moves."""
        with np.errstate(all="ignore"):
            secants = (rises - self._last_rises) / (self.heights - self._last_heights)
        # A secant that does not fall toward failure would lead the wrong way, so the last slope is kept instead.
        self._slopes = np.where(secants < 0, secants, self._slopes)

        has_rise = ~np.isnan(rises)
        self._last_heights = np.where(has_rise, self.heights, self._last_heights)
        self._last_rises = np.where(has_rise, rises, self._last_rises)

        moves_to_root = np.clip(-rises / self._slopes, -_LONGEST_MOVE, _LONGEST_MOVE)
        moves = np.where(has_rise, moves_to_root, -_RETREAT)
        self.heights = self.heights + moves
        return moves
