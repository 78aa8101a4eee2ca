"""Newton's method from some samples up to the posterior's peaks, with all the climbs sharing each wave of trials.

Derivatives come from finite differences at half of the widths last found, so the steps suit a peak of any sharpness
and are little upset by a solver's noise. At the top, the curvature gives Laplace's estimate of the mode's evidence.
"""

import math
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.bus.density import PosteriorDensity

_FIRST_WIDTH = 2e-3
"""A climb starts as if its mode were this narrow, so that its first differences stay within a small mode's slopes."""

_DIFFERENCE_STEP = 0.5
"""The step of the finite differences, in widths."""

_LEAST_CURVATURE = 0.5
"""Half of the prior's own. It bounds the width, and the step, along a direction in which the height is straight."""

_LONGEST_STEP = 3.0
_STEP_SHARES = np.array([1.0, 0.5, 0.2, 0.05, 0.01])
"""Newton's step is cut to this length in standard normal space, and these shares of it are tried at once."""

_FARTHEST = 20.0
"""No climb goes beyond this coordinate, where the prior is under 1e-88."""

_AT_THE_TOP = 0.05
"""A climb has arrived if Newton's step promises less than this gain in height."""

_MOST_ROUNDS = 20
_MOST_SETBACKS = 2
_SETBACK_FACTOR = 0.1
"""A climb that meets zero likelihood, or finds no higher point, tries again with differences this much shorter."""

_CLIFF = 1e9
"""A change in height of this much over one difference is the edge of a region of zero likelihood, however written."""

_WIDTHS_AGREE = 3.0
"""The curvature at the top is believed once its differences were taken within this factor of the widths it gives."""

_OFF_THE_RIDGE = 3.0
"""A bell falls by 0.5 at one width from its top. A fall of this much, on both sides, shows that it does not fit."""

_SAME_PEAK = 1.0
"""Two climbs have met if each is within this many widths of the other."""


@dataclass(eq=False)
class Climb:
    """A point, and the bell that fits the posterior's density around it."""

    u: Array
    height: float
    axes: Array
    """A unit vector in each row."""
    widths: Array
    """The standard deviation along each axis."""
    at_peak: bool = False
    has_ended: bool = False
    setbacks: int = 0

    @staticmethod
    def starting_at(u: Array, height: float) -> "Climb":
        return Climb(u, height, np.eye(len(u)), np.full(len(u), _FIRST_WIDTH))

    @property
    def log_evidence(self) -> float:
        """Laplace's estimate: the height, plus Σ ln(√(2π)·width)."""
        return self.height + float(np.log(math.sqrt(2 * math.pi) * self.widths).sum())

    def squared_distances(self, u: Array) -> Array:
        """From here to each row, in widths."""
        return (((u - self.u) @ self.axes.T / self.widths) ** 2).sum(axis=1)

    def has_met(self, other: "Climb") -> bool:
        there = self.squared_distances(other.u[None])[0]
        back = other.squared_distances(self.u[None])[0]
        return bool(max(there, back) < _SAME_PEAK**2)

    def stencil(self) -> Array:
        """A step forward along each axis, one back along each, and one along each pair of them."""
        steps = _DIFFERENCE_STEP * self.widths[:, None] * self.axes
        first, second = np.triu_indices(len(steps), 1)
        return np.vstack([self.on_axes(_DIFFERENCE_STEP), self.u + steps[first] + steps[second]])

    def on_axes(self, widths: float) -> Array:
        """The points so many widths forward along each axis, and then those as far back."""
        steps = widths * self.widths[:, None] * self.axes
        return self.u + np.vstack([steps, -steps])

    def newton_step(self, heights: Array) -> Array | None:
        """Fit the bell to the heights at the stencil. Gives the step to its top, or None if there is none to take."""
        if (abs(heights - self.height) > _CLIFF).any():
            self.set_back()
            return None
        slope, curvature = self._derivatives(heights - self.height)
        curvatures, columns = np.linalg.eigh(curvature)
        widths = 1 / np.sqrt(np.maximum(abs(curvatures), _LEAST_CURVATURE))
        change = np.log(np.sort(widths) / np.sort(self.widths))
        self.axes = columns.T
        self.widths = widths

        step_in_widths = widths * (self.axes @ slope)
        if step_in_widths @ step_in_widths / 2 < _AT_THE_TOP:
            if abs(change).max() < math.log(_WIDTHS_AGREE):
                self.at_peak = bool(curvatures.min() > 0)
                self.has_ended = True
            return None
        step = (step_in_widths * widths) @ self.axes
        return step * min(1.0, _LONGEST_STEP / float(np.linalg.norm(step)))

    def _derivatives(self, rises: Array) -> tuple[Array, Array]:
        """The height's gradient, and minus its Hessian."""
        dimension = len(self.u)
        forward, backward, in_pairs = np.split(rises, [dimension, 2 * dimension])
        hessian = np.diag(forward + backward)
        first, second = np.triu_indices(dimension, 1)
        hessian[first, second] = in_pairs - forward[first] - forward[second]
        hessian[second, first] = hessian[first, second]
        per_step = self.axes / (_DIFFERENCE_STEP * self.widths[:, None])
        return (forward - backward) / 2 @ per_step, -per_step.T @ hessian @ per_step

    def move_to_highest(self, u: Array, heights: Array) -> None:
        highest = int(heights.argmax())
        if heights[highest] > self.height:
            self.u = u[highest]
            self.height = float(heights[highest])
        else:
            self.set_back()

    def set_back(self) -> None:
        self.setbacks += 1
        self.has_ended = self.setbacks > _MOST_SETBACKS
        if not self.has_ended:
            self.widths = self.widths * _SETBACK_FACTOR


def climb(density: PosteriorDensity, climbs: list[Climb], earlier: list[Climb]) -> list[Climb]:
    """Take the climbs as high as they go. Returns those that have met neither an `earlier` one nor a higher one."""
    for _ in range(_MOST_ROUNDS):
        active = [each for each in climbs if not each.has_ended]
        if not active:
            break
        around = density.heights([each.stencil() for each in active], "climbs")
        moving = []
        lines = []
        for each, heights in zip(active, around, strict=True):
            step = each.newton_step(heights)
            if step is not None:
                moving.append(each)
                lines.append(np.clip(each.u + _STEP_SHARES[:, None] * step, -_FARTHEST, _FARTHEST))
        for each, line, heights in zip(moving, lines, density.heights(lines, "climbs"), strict=True):
            each.move_to_highest(line, heights)
        climbs = _distinct(climbs, earlier)
    _mark_curved_ridges(density, [each for each in climbs if each.at_peak])
    return climbs


def _mark_curved_ridges(density: PosteriorDensity, peaks: list[Climb]) -> None:
    """Along a thin ridge that bends, the bell is far too long. Its top is then no peak, but one place among many."""
    on_axes = [np.clip(peak.on_axes(1.0), -_FARTHEST, _FARTHEST) for peak in peaks]
    for peak, heights in zip(peaks, density.heights(on_axes, "climbs"), strict=True):
        forward, backward = np.split(heights, 2)
        if np.maximum(forward, backward).min() < peak.height - _OFF_THE_RIDGE:
            peak.at_peak = False


def _distinct(climbs: list[Climb], earlier: list[Climb]) -> list[Climb]:
    kept: list[Climb] = []
    for each in sorted(climbs, key=lambda each: (not each.at_peak, -each.height)):
        if not any(each.has_met(other) for other in (*earlier, *kept)):
            kept.append(each)
    return kept
