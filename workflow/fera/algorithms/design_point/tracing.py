"""Following a failed point to the nearest point of its failure region, roughly and cheaply.

1. Find where the ray from the origin to the point enters failure.
2. Take the tangent plane there.
3. Turn the ray toward that plane's nearest point, and start again.

A flat region takes one gradient, which is half of what a search for its design point takes. A region without a useful
gradient, such as one of collapse, gets its plane from which of the trials around the point fail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fera.algorithms.design_point.cut_set_search import EXPLORATION_LABEL
from fera.algorithms.design_point.gradients import Gradients
from fera.algorithms.design_point.model_gradients import ModelGradientStatus
from fera.algorithms.design_point.waves import Waves, ask_margins, ask_system_margins
from fera.core.arrays import Array
from fera.problem.problem import Problem

_MOST_PLANES = 5
"""Two or three are usual for a curved region. A centre to sample around need not be exact."""
_RADIUS_TOLERANCE = 0.015
"""A crossing is found to this share of its radius. At β = 4 that is a factor of 1.3 on its probability."""
_MOST_BISECTIONS = 12
"""Enough for that tolerance, where the crossing lies at a fiftieth of the failed point's radius."""
_LEAST_GAIN = 0.03
"""A turn that shortens the ray by a smaller share, which is twice the tolerance, shows that little is left to gain."""
_TURN_SHARES = (1.0, 0.5, 0.25, 0.125)
"""A region that curves away from the origin is missed by the whole turn, so smaller ones are tried."""

_JUMP_DISTANCE = 0.5
"""If the margin just past the crossing puts the limit state farther off than this, the response has jumped."""
_BEYOND_UNFINISHED = 1.1
"""A collapse goes on at this multiple of the radius. A lone trial that does not finish is no region."""

_VERDICTS_PER_VARIABLE = 6
_FEWEST_VERDICTS = 40
"""The trials for a plane through failed and safe points. They give its normal to about 0.35 radians."""
_SECOND_THICKNESS = 0.35
"""A second set lies in a layer as thin as that error, which cuts the error by as much again."""


@dataclass(frozen=True)
class Plane:
    """The failure region α·u ≥ β."""

    alpha: Array
    beta: float

    def distance_from(self, u: Array) -> float:
        """How far u lies outside it. It is negative inside."""
        return float(self.beta - self.alpha @ u)


@dataclass(frozen=True, kw_only=True)
class Tracer:
    problem: Problem
    gradient_status: ModelGradientStatus
    step: float | None
    """Of finite differences."""
    is_known: Callable[[Array], Array]
    """Whether each of some points belongs to a region that has been found already."""

    def fails(self, u: Array) -> Waves[Array]:
        """Whether the system fails at each point, or its trial does not finish."""
        margins = yield from self.system_margins(u)
        return np.asarray(np.isnan(margins) | (margins <= 0))

    def system_margins(self, u: Array) -> Waves[Array]:
        """The system's margin at each point. It is NaN where a trial does not finish."""
        assert self.problem.failure
        return ask_system_margins(u, self.problem.failure, EXPLORATION_LABEL)

    def trace(self, failed_u: Array, rng: np.random.Generator) -> Waves[tuple[Array, Array] | None]:
        """Where the ray to a failed point enters failure, and about the nearest point of that region.

        Returns None if that is a known region, or no region at all.
        """
        margins = yield from self._margins(failed_u)
        if np.isnan(margins).any():
            (goes_on,) = yield from self.fails(_BEYOND_UNFINISHED * failed_u)
            if not goes_on:
                return None

        entry = yield from self._crossing(failed_u)
        u = entry
        for _ in range(_MOST_PLANES):
            plane = yield from self.linearised_at(u)
            if plane is None or abs(plane.distance_from(u)) >= _JUMP_DISTANCE:
                plane = yield from self._plane_from_verdicts(u, rng)
            if plane is None or plane.alpha @ u <= 0:
                break
            nearer = yield from self._turn(u, plane)
            if nearer is None:
                break
            u = nearer
            if self.is_known(u[None])[0]:
                return None
            is_flat = math.dist(u, plane.beta * plane.alpha) < _LEAST_GAIN * plane.beta
            if is_flat:
                break
        return None if self.is_known(u[None])[0] else (entry, u)

    def _crossing(self, failed_u: Array) -> Waves[Array]:
        """A failed point just past where the ray from the origin enters failure, by bisection."""
        safe_share = 0.0
        failed_share = 1.0
        for _ in range(_MOST_BISECTIONS):
            if failed_share - safe_share < _RADIUS_TOLERANCE * failed_share:
                break
            middle = (safe_share + failed_share) / 2
            (fails,) = yield from self.fails(middle * failed_u)
            if fails:
                failed_share = middle
            else:
                safe_share = middle
        return failed_share * failed_u

    def _turn(self, u: Array, plane: Plane) -> Waves[Array | None]:
        """A crossing that is clearly nearer than u, on a ray turned toward the plane's normal. None if none is."""
        radius = math.hypot(*u)
        for share in _TURN_SHARES:
            direction = (1 - share) * u / radius + share * plane.alpha
            candidate = (1 - _LEAST_GAIN) * radius * direction / math.hypot(*direction)
            (fails,) = yield from self.fails(candidate)
            if fails:
                return (yield from self._crossing(candidate))
        return None

    def linearised_at(self, u: Array) -> Waves[Plane | None]:
        """Where the comparison that decides the system's margin at u would fail if linear. None if it has no slope."""
        assert self.problem.failure
        margins = yield from self._margins(u)
        if np.isnan(margins).any():
            return None
        place = int(np.argmin(abs(margins[0] - self.problem.failure.combine(margins)[0])))
        g = margins[0, [place]]

        gradients = Gradients(self.problem, self.gradient_status, (place,), self.step)
        (slopes,) = yield from gradients.at(u, g)
        length = math.hypot(*slopes)
        if not (0 < length < math.inf and math.isfinite(g[0])):
            return None
        alpha = -slopes / length
        return Plane(alpha, float(alpha @ u + g[0] / length))

    def _plane_from_verdicts(self, u: Array, rng: np.random.Generator) -> Waves[Plane | None]:
        """The plane through u that parts the failed trials around it from the safe ones."""
        shape = (max(_VERDICTS_PER_VARIABLE * len(u), _FEWEST_VERDICTS), len(u))
        alpha = yield from self._toward_failure(u, rng.standard_normal(shape))
        if alpha is None:
            return None

        steps = rng.standard_normal(shape)
        steps -= (1 - _SECOND_THICKNESS) * np.outer(steps @ alpha, alpha)
        better_alpha = yield from self._toward_failure(u, steps)
        if better_alpha is not None:
            alpha = better_alpha
        return Plane(alpha, float(alpha @ u))

    def _toward_failure(self, u: Array, steps: Array) -> Waves[Array | None]:
        """The direction in which failure grows, by least squares on the verdicts. None if they are all the same."""
        steps = steps[~self.is_known(u + steps)]
        fails = yield from self.fails(u + steps)
        if fails.all() or not fails.any():
            return None
        terms = np.column_stack([np.ones(len(steps)), steps])
        slopes = np.linalg.lstsq(terms, fails.astype(float))[0][1:]
        return slopes / np.linalg.norm(slopes)

    def _margins(self, u: Array) -> Waves[Array]:
        assert self.problem.failure
        return ask_margins(u, range(len(self.problem.failure.comparisons)), EXPLORATION_LABEL)
