"""How far a search goes along its step.

The step is halved until the merit ½|u|² + c·|g| falls (Zhang and Der Kiureghian 1995). Before a point is judged, it is
brought onto the limit state. That saves gradients, each of which costs n trials where a point costs one.
"""

import enum
import math
from dataclasses import dataclass

import numpy as np

from fera.algorithms.design_point.linearisation import Linearisation, Step
from fera.algorithms.design_point.point import FARTHEST, ON_LIMIT_STATE
from fera.algorithms.design_point.waves import Waves, ask_margins
from fera.core.arrays import Array

_LONGEST_STEP = 6.0
"""A nearly level response suggests a huge step, to inputs at which a model may well not run. Most β are less."""
_STEP_LENGTHS = 7
"""How many lengths are tried, each half the one before. If 1/64 of a step gains nothing, its direction is at fault."""
_PENALTY_FACTOR = 2
"""The merit falls along a step only if its penalty c exceeds the multipliers and |u|. It is this many times those."""
_LEAST_PENALTY_BASE = 0.5
"""Near the origin the multipliers and |u| can both vanish, and the merit must still draw toward the limit state."""
_LEAST_GAIN = 1e-9
"""A smaller fall of the merit is taken for rounding."""

_CLEAR_DISTANCE = 0.1
"""A step has overshot if it goes from this far before the limit state to this far beyond. Less is pulled back."""
_BRACKET_TRIALS = 12
"""The most trials for one crossing. Nine bisections narrow the longest step enough, and secants may need more."""
_BRACKET_TOLERANCE = 0.02
"""A crossing need be known only to this distance, since the next step corrects it."""
_SECANT_SHARES = (0.02, 0.98)
"""A secant's point is kept off the ends of the bracket, so that each trial narrows it."""
_LEAST_HEADWAY = 0.05
"""If trials stop finishing within this distance of the current point, the search has reached a collapse."""

_PULL_TRIALS = 7
"""The most trials for pulling one point back. They run one after another, so more would cost time."""
_SHORTEST_PULL = ON_LIMIT_STATE / 4
"""A shorter pull is not worth its trial, as the point is well within the tolerance already."""
_FARTHEST_PULL = 1.5 * FARTHEST
"""A pull may lead past the distance at which a search gives up, but not to absurd inputs."""
_MOST_FAILED_PULLS = 1
"""A pull that gets no nearer still corrects the slopes, so one is allowed for."""


@dataclass(frozen=True)
class Iterate:
    """A point, and the margins of a search's comparisons there."""

    u: Array
    g: Array

    @property
    def finished(self) -> bool:
        return not np.isnan(self.g).any()


class NoProgress(enum.Enum):
    """Why a line search has no better point to offer."""

    UNFINISHED_TRIALS = enum.auto()
    NO_IMPROVEMENT = enum.auto()


def evaluate_at(u: Array, comparisons: tuple[int, ...]) -> Waves[Iterate]:
    """Run one trial."""
    margins = yield from ask_margins(u, comparisons, "line-search")
    return Iterate(u, margins[0])


class LineSearch:
    """The search along one step, from the point at which the `planes` were taken."""

    def __init__(self, comparisons: tuple[int, ...], planes: Linearisation, step: Step) -> None:
        self._comparisons = comparisons
        self._planes = planes
        self._step = step
        self._start = Iterate(planes.u, planes.g)
        self._penalty = _PENALTY_FACTOR * max(step.multipliers.max(), np.linalg.norm(planes.u), _LEAST_PENALTY_BASE)

    def run(self) -> Waves[Iterate | NoProgress]:
        """The first point with a lower merit than the start, or why there is none."""
        length = float(np.linalg.norm(self._step.direction))
        first_share = _LONGEST_STEP / length if length > _LONGEST_STEP else 1.0

        unfinished_trials = 0
        for halvings in range(_STEP_LENGTHS):
            share = first_share / 2**halvings
            candidate = yield from evaluate_at(self._start.u + share * self._step.direction, self._comparisons)

            if halvings == 0 and self._has_overshot(candidate):
                crossing = yield from self._find_crossing(candidate)
                if crossing is None:
                    return NoProgress.UNFINISHED_TRIALS
                candidate = crossing
            elif not candidate.finished:
                unfinished_trials += 1
                continue
            elif self._step.active.any():
                candidate = yield from self._pull_back(candidate)

            if self._merit(candidate) < self._merit(self._start) - _LEAST_GAIN:
                return candidate

        if unfinished_trials == _STEP_LENGTHS:
            return NoProgress.UNFINISHED_TRIALS
        return NoProgress.NO_IMPROVEMENT

    def _merit(self, point: Iterate) -> float:
        return float(point.u @ point.u / 2 + self._penalty * self._violation(point))

    def _violation(self, point: Iterate) -> float:
        return self._planes.violation(point.g, self._step)

    def _distance(self, point: Iterate) -> float:
        """How far the point lies before the last of the limit states: negative beyond, and NaN if unfinished."""
        return self._planes.distances(point.g).max()

    def _has_overshot(self, candidate: Iterate) -> bool:
        """Whether the step leads from well before the limit state to well beyond it, or to an unfinished trial."""
        starts_well_before = self._distance(self._start) > _CLEAR_DISTANCE
        ends_short_or_near = self._distance(candidate) > -_CLEAR_DISTANCE
        return starts_well_before and not ends_short_or_near

    def _find_crossing(self, beyond: Iterate) -> Waves[Iterate | None]:
        """Where a step that overshot crosses the limit state, by regula falsi. Failing that, the last point before it.

        Returns None if trials stop finishing right after the start.
        """
        before = self._start
        for _ in range(_BRACKET_TRIALS):
            share = self._share_to_crossing(before, beyond)
            middle = yield from evaluate_at(before.u + share * (beyond.u - before.u), self._comparisons)
            distance = self._distance(middle)
            if abs(distance) < _BRACKET_TOLERANCE:
                return middle
            if distance > 0:
                before = middle
            else:
                beyond = middle
            if math.hypot(*(beyond.u - before.u)) < _BRACKET_TOLERANCE:
                break

        headway = math.hypot(*(before.u - self._start.u))
        if not beyond.finished and headway < _LEAST_HEADWAY:
            return None
        return before

    def _share_to_crossing(self, before: Iterate, beyond: Iterate) -> float:
        """The share of the bracket at which a secant crosses zero, or a half if the far trial did not finish.

        A yielding structure's response grows so fast that a plain secant would creep, so this one works on arsinh of
        the distance.
        """
        value_before = np.arcsinh(self._distance(before))
        value_beyond = np.arcsinh(self._distance(beyond))
        if np.isnan(value_beyond):
            return 0.5
        return np.clip(value_before / (value_before - value_beyond), *_SECANT_SHARES)

    def _pull_back(self, point: Iterate) -> Waves[Iterate]:
        """Move along the normals onto the active limit states, for as long as that gets nearer.

        This is Broyden's method (1965). The pull p solves J·p = -g, and then J gains g(u + p)·pᵀ / (p·p).
        """
        active = self._step.active
        jacobian = self._planes.slopes[active]
        failed_pulls = 0
        for _ in range(_PULL_TRIALS):
            pull = -np.linalg.lstsq(jacobian, point.g[active])[0]
            has_useful_length = _SHORTEST_PULL < math.hypot(*pull) < _LONGEST_STEP
            if not has_useful_length or math.hypot(*(point.u + pull)) > _FARTHEST_PULL:
                break
            pulled = yield from evaluate_at(point.u + pull, self._comparisons)
            if not pulled.finished:
                break

            jacobian = jacobian + np.outer(pulled.g[active], pull) / (pull @ pull)
            if self._violation(pulled) < self._violation(point):
                point = pulled
            else:
                failed_pulls += 1
                if failed_pulls > _MOST_FAILED_PULLS:
                    break
        return point
