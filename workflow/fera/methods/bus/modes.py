"""The search for modes of the posterior that the chains have lost, or hold in the wrong proportion.

The chains keep a mode in proportion to its area at each level. So a narrow one dies out early, however high it is.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core.arrays import Array
from fera.methods.bus.climbs import Climb, climb
from fera.methods.bus.density import PosteriorDensity, Samples
from fera.methods.bus.starts import Starts, find_starts, is_bell_like

MOST_VARIABLES_SEARCHED = 20
"""With more, a step of one climb takes over 230 trials, and a sample's nearest neighbours say little about it."""

_MOST_SUMMITS = 60
_BETWEEN = np.linspace(0, 1, 8)[1:-1, None]
_LEAST_DIP = 0.2
"""For so many summits, trials at these shares of the way to a higher sample look for a dip of this much in height."""

_CLIMBS_AT_ONCE = 6
_MOST_ROUNDS = 10
_SPARE_SHARE = 0.5
"""Climbs set out in rounds. These go on while they find modes, or have cost less than this share of one level."""

_EXPLAINED_SHARE = 0.03
_SHALLOW = 30.0
"""A sample is on the slope of a known mode if the bells give its height to within this share of its depth. The depth
is counted from this far above the top, so that near the top an error of about one is allowed."""

LEAST_SHARE = 0.01
"""A mode with less of the evidence than this matters only to a failure probability."""

_HELD_PROBABILITY = 0.999
"""A mode holds the samples within the ellipsoid that has this share of its bell."""


@dataclass(frozen=True, eq=False)
class Modes:
    """Where the climbs ended."""

    ends: list[Climb]
    is_complete: bool = True
    """False if the search was still finding modes when it had to stop."""

    def with_share(self, least_share: float, log_evidence: float) -> list[Climb]:
        """Those that have at least this share of the evidence, which is the chains' or any greater one of a mode."""
        total = max([log_evidence, *(end.log_evidence for end in self.ends)])
        return [end for end in self.ends if end.log_evidence > total + math.log(least_share)]


def holds(mode: Climb, u: Array) -> Array:
    """For each row, whether it lies in the mode."""
    return mode.squared_distances(u) < special.chdtri(len(mode.u), 1 - _HELD_PROBABILITY)


def search_modes(density: PosteriorDensity, visited: Samples, posterior: Samples, log_evidence: float) -> Modes:
    """Climb from those of the `visited` samples that hint at another mode. If none does, this costs no trial."""
    if visited.u.shape[1] > MOST_VARIABLES_SEARCHED:
        return Modes([])
    starts = find_starts(visited.u, density.problem.inputs.from_standard(visited.u), visited.heights)
    if starts is None:
        return Modes([])
    waiting = _in_turns(_across_a_valley(density, visited, starts), starts.outliers)
    if not waiting and is_bell_like(posterior.u, posterior.heights):
        return Modes([])

    waiting = _in_turns([int(visited.heights.argmax())], waiting)
    untried = np.ones(len(visited.u), dtype=bool)
    trials_before = density.trials_run
    ends: list[Climb] = []
    for number in range(_MOST_ROUNDS):
        rows = waiting[:_CLIMBS_AT_ONCE]
        untried[rows] = False
        climbs = [Climb.starting_at(visited.u[row], float(visited.heights[row])) for row in rows]
        new_ends = climb(density, climbs, ends)
        ends = [*ends, *new_ends]

        important = Modes(ends).with_share(LEAST_SHARE, log_evidence)
        has_news = any(end.at_peak and end in important for end in new_ends)
        is_cheap = density.trials_run - trials_before < _SPARE_SHARE * len(posterior.u)
        excess = _excess(visited, ends)
        waiting = [row for row in waiting if untried[row] and abs(excess[row]) > _EXPLAINED_SHARE]
        if has_news or number == 0:
            waiting = _in_turns(_unexplained(visited, np.where(untried, excess, 0)), waiting)
        if not waiting or not (has_news or is_cheap):
            return Modes(ends)
    return Modes(ends, is_complete=not has_news)


def _in_turns(first: Iterable[int], second: Iterable[int]) -> list[int]:
    """The rows of both, taken alternately, and each only once."""
    rows = itertools.chain.from_iterable(itertools.zip_longest(first, second))
    return list(dict.fromkeys(int(row) for row in rows if row is not None))


def _across_a_valley(density: PosteriorDensity, visited: Samples, starts: Starts) -> list[int]:
    """The summits from which the way to the nearest higher sample has a dip. The others are on that sample's hill."""
    pairs = list(zip(starts.summits, starts.nearest_higher, strict=True))[:_MOST_SUMMITS]
    lines = [visited.u[row] + _BETWEEN * (visited.u[goal] - visited.u[row]) for row, goal in pairs]
    separate = []
    for (row, goal), between in zip(pairs, density.heights(lines, "valleys"), strict=True):
        profile = np.array([visited.heights[row], *between, visited.heights[goal]])
        highest_before = np.maximum.accumulate(profile)
        highest_after = np.maximum.accumulate(profile[::-1])[::-1]
        if (profile < np.minimum(highest_before, highest_after) - _LEAST_DIP).any():
            separate.append(int(row))
    return separate


def _excess(visited: Samples, ends: list[Climb]) -> Array:
    """How far each sample is above the sum of the bells found so far, as a share of its depth under their top."""
    top = max(end.height for end in ends)
    bells = np.logaddexp.reduce([end.height - end.squared_distances(visited.u) / 2 for end in ends])
    return (visited.heights - bells) / (np.maximum(top - bells, 0) + _SHALLOW)


def _unexplained(visited: Samples, excess: Array) -> list[int]:
    """Of the samples that the bells do not explain, the highest, and those that are furthest above them."""
    rows = np.flatnonzero(excess > _EXPLAINED_SHARE)
    highest = rows[np.argsort(-visited.heights[rows], kind="stable")]
    furthest_above = rows[np.argsort(-excess[rows], kind="stable")]
    return _in_turns(highest[:1], furthest_above[:2])
