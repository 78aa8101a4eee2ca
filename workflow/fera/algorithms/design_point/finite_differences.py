"""Slopes of the margins by finite differences, with a step that suits the model's noise.

A finite-element response is noisy on a small scale, since its solver stops at a tolerance and its output may be
rounded. Noise of the size ε adds about √2·ε/h to a difference over the step h. So the step starts short, where the
truncation error is least, and is widened as far as the noise demands.
"""

import math

import numpy as np

from fera.algorithms.design_point.waves import MarginQuery, StallQuery, Waves, ask_margins
from fera.core.arrays import Array
from fera.probability.streams import stream
from fera.problem.problem import Problem

LABEL = "gradient"

_FIRST_STEP = 1e-3
"""In standard deviations, as all steps are. It is short enough for forward differences, at one trial a variable."""
_CENTRAL_FROM = 0.03
"""From this step on, the truncation error of forward differences matters, and central ones are worth their cost."""
_WIDEST_STEP = 0.5
"""A longer step would blur the shape of the limit state more than it would quieten the noise."""
_STEP_PAST_STALL = 0.1
"""The margins of a resolved stall are interpolated over a few hundredths. A difference must be longer than that."""

_NOISE_SHARE = 0.005
"""The most that noise may add to a gradient, as a share of its length."""
_LONG_STEP_LENIENCE = 8
"""A step long enough for central differences blurs the limit state, so it puts up with this many times the noise."""

_STEP_RESERVE = 2
"""A new step is this many times the one that the noise needs, since the noise is only roughly known."""
_LEAST_GROWTH = 3
"""Each new step costs a whole gradient, so a step grows by this factor at least."""
_MOST_GROWTH = 100
"""The slopes that the noise was measured against may be noise themselves, so a step grows by no larger a factor."""
_BLIND_GROWTH = 30
"""The factor where nothing says how long the step must be. It leads from the first step to central differences."""

_PROBE_STATIONS = np.array([0.618, 1.414, 2.236, 3.142, 3.873])
"""Where the noise is measured, in steps along a line. They are uneven, so as not to keep time with a rounding."""
_PARABOLA_TERMS = 3


class FiniteDifferences:
    """The finite differences of one search, for the margins of its comparisons."""

    def __init__(self, problem: Problem, comparisons: tuple[int, ...], fixed_step: float | None) -> None:
        self.comparisons = comparisons
        self.step = _FIRST_STEP if fixed_step is None else fixed_step
        self.noise = 0.0
        """The standard deviation of the margins' noise, as a distance in standard normal space."""
        self._step_is_fixed = fixed_step is not None
        direction = stream(problem.seed, "noise").standard_normal(problem.inputs.dimension)
        self._probe_direction = direction / np.linalg.norm(direction)

    @property
    def _is_central(self) -> bool:
        return self.step >= _CENTRAL_FROM

    def slopes(self, u: Array, g: Array, directions: Array) -> Waves[Array]:
        """The slopes at u, whose margins are g: a row for each direction d, and a column for each comparison.

        A slope is (g(u + h·d) - g(u)) / h, or with a long step h, its mean with (g(u) - g(u - h·d)) / h. Where a trial
        does not finish, the other side stands in. Where neither side finishes, the slope is NaN.
        """
        if self._is_central:
            return (yield from self._central_slopes(u, g, directions, self.step))

        steps = self.step * directions
        margins, stalled = yield [MarginQuery(u + steps, LABEL), StallQuery(np.vstack([u, u + steps]))]
        ahead = margins[:, list(self.comparisons)]
        behind = np.full(ahead.shape, np.nan)
        unfinished = np.isnan(ahead).any(axis=1)
        if unfinished.any():
            behind[unfinished] = yield from self._margins(u - steps[unfinished])
        slopes = _from_either_side(ahead, g, behind, self.step)

        meets_stall = stalled[0] | stalled[1:]
        if meets_stall.any():
            slopes[meets_stall] = yield from self._central_slopes(u, g, directions[meets_stall], _STEP_PAST_STALL)
        return slopes

    def _central_slopes(self, u: Array, g: Array, directions: Array, step: float) -> Waves[Array]:
        steps = step * directions
        both_sides = yield from self._margins(u + np.vstack([steps, -steps]))
        ahead, behind = np.split(both_sides, 2)
        return _from_either_side(ahead, g, behind, step)

    def probe(self, u: Array) -> Waves[Array]:
        """The margins along a short line from u, in which `adapt_step` finds the noise."""
        line = u + np.outer(_PROBE_STATIONS * self.step, self._probe_direction)
        return (yield from ask_margins(line, self.comparisons, "noise-probe"))

    def adapt_step(self, g: Array, probed: Array, gradients: Array) -> bool:
        """Measure the noise, and widen the step if it is too short for that. Returns whether the step has changed.

        `g` and `gradients` are of the point from which the margins `probed` were taken.
        """
        lengths = np.linalg.norm(gradients, axis=1)
        rises = np.vstack([np.zeros(len(g)), probed - g])
        is_measurable = np.isfinite(rises).all() and np.isfinite(lengths).all() and lengths.all()
        if not is_measurable:
            return False
        self.noise = float((_scatter_about_parabola(rises) / lengths).max())

        # Each of n slopes errs by √2·noise/step, and so the whole gradient by √(2n)·noise/step of its length.
        dimension = gradients.shape[1]
        step_needed = self.noise * math.sqrt(2 * dimension) / _NOISE_SHARE
        if self._is_central:
            step_needed /= _LONG_STEP_LENIENCE
            is_long_enough = step_needed < self.step
        else:
            # A response that is rounded for output can stay level along the whole probe, and so seem free of noise.
            stays_level = (rises == 0).all(axis=0).any()
            is_long_enough = step_needed < self.step and not stays_level

        if is_long_enough:
            return False
        return self.widen(_STEP_RESERVE * step_needed)

    def widen(self, step_wanted: float = 0.0) -> bool:
        """Take longer steps, which see past noise and small kinks. Returns False if they can be no longer."""
        if self._step_is_fixed or self.step >= _WIDEST_STEP:
            return False
        if step_wanted > 0:
            step = min(step_wanted, _MOST_GROWTH * self.step)
            step = max(step, _LEAST_GROWTH * self.step)
        else:
            step = _BLIND_GROWTH * self.step
        self.step = min(step, _WIDEST_STEP)
        return True

    def _margins(self, u: Array) -> Waves[Array]:
        return ask_margins(u, self.comparisons, LABEL)


def _from_either_side(ahead: Array, g: Array, behind: Array, step: float) -> Array:
    """The mean of the forward and the backward difference, or whichever is not NaN."""
    forward = (ahead - g) / step
    backward = (g - behind) / step
    central_or_forward = np.where(np.isnan(backward), forward, (forward + backward) / 2)
    return np.where(np.isnan(forward), backward, central_or_forward)


def _scatter_about_parabola(rises: Array) -> Array:
    """For each column of values along the probe, the residual standard deviation of a least-squares parabola."""
    stations = np.append(0, _PROBE_STATIONS)
    powers = np.vander(stations, _PARABOLA_TERMS)
    coefficients = np.linalg.lstsq(powers, rises)[0]
    residuals = rises - powers @ coefficients
    degrees_of_freedom = len(stations) - _PARABOLA_TERMS
    return np.sqrt((residuals**2).sum(axis=0) / degrees_of_freedom)
