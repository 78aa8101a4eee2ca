"""Following a failed point toward the origin, to see whether its region comes near enough to matter.

It needs no gradient, so it also serves where the margin is flat or trials do not finish.
"""

import math

import numpy as np
from scipy import linalg

from fera.algorithms import exploration
from fera.algorithms.active_learning.experimental_design import ExperimentalDesign, Observations
from fera.core.arrays import Array
from fera.methods.auto.neighbours import stages_among_collapses, stages_near_known_failure

EXPLORATION_LABEL = "auto-exploration"

_MOST_TURNS = 4
"""Each change of direction takes four waves, and up to a trial for each variable."""
_STALLED_PROGRESS = 0.9
"""A turn that leaves more than this share of the distance ends the trace. Only a rough design point is needed."""
_SMALL_STEP_SQUARED = 0.01
"""A variable within about 0.1 of its median moves too little to give a slope, so its slope is damped to zero."""
_REFINEMENTS = 2
"""Each cuts the gap that holds the limit state into eight, so two leave 1/512 of the starting distance."""

_SLOPE_STEP = 0.03
"""In standard deviations. It is short enough to stay on a steep drop of the margin, and long enough for most noise."""
_PLANE_TOLERANCE = 0.03
"""If failure begins where the margin's slopes say, to this share of the distance, they have found the way."""

_MOST_TURNS_TO_NORMAL = 3
"""One is enough for a plane. Each takes some six trials for each variable."""
_SETTLED_ANGLE = math.radians(25)
"""After a turn by less than this, a limit state of any usual curvature has its nearest point close by."""
_SIDE_STEP = 0.1
"""As a share of the distance from the origin. It is far more than the gap to the limit state, and still local."""
_BISECTIONS = 6
"""They fix each tilt of the limit state to about 1.4°."""
_SHARES_OF_TURN = (0.5, 1.0)
"""The normal leads straight to the nearest point of a plane. Half the turn serves a limit state that bends away."""


def trace_inward(design: ExperimentalDesign, start: Array) -> tuple[Array, bool]:
    """The nearest failure that a few waves find from a failed point, and whether they stopped for want of progress."""
    nearest = _nearest_failure_along(design, [start], start)
    for _ in range(_MOST_TURNS):
        point = nearest.u[0]
        nearest = _nearest_failure_along(design, _promising_directions(design, nearest), point)
        if math.hypot(*nearest.u[0]) > _STALLED_PROGRESS * math.hypot(*point):
            return nearest.u[0], True
    return nearest.u[0], False


def turn_to_normal(design: ExperimentalDesign, point: Array) -> tuple[Array, bool]:
    """As `trace_inward`, from a point on the limit state, and by the normal there.

    It is dearer, but it finds its way where failure is sudden and hangs on many variables together.
    """
    normal = _normal_by_slopes(design, point)
    if normal is not None:
        distance_of_plane = point @ normal
        point = _nearest_failure_along(design, [normal], point).u[0]
        if math.isclose(math.hypot(*point), distance_of_plane, rel_tol=_PLANE_TOLERANCE):
            return point, True

    for _ in range(_MOST_TURNS_TO_NORMAL):
        outward = point / math.hypot(*point)
        normal = _normal_by_verdicts(design, point)
        directions = [(1 - share) * outward + share * normal for share in _SHARES_OF_TURN]
        point = _nearest_failure_along(design, directions, point).u[0]
        if point @ outward > math.cos(_SETTLED_ANGLE) * math.hypot(*point):
            return point, True
    return point, False


def _normal_by_slopes(design: ExperimentalDesign, point: Array) -> Array | None:
    """The limit state's unit normal, which points into failure. None if the margin has no slope that leads outward."""
    at_point = _run_unchecked(design, point[None])
    if not at_point.finished.all():
        return None
    beside = _run(design, point + _SLOPE_STEP * np.eye(len(point)))
    falls = design.failure.combine(at_point.margins) - design.failure.combine(beside.margins)
    if not falls @ point > 0:
        return None
    return falls / np.linalg.norm(falls)


def _normal_by_verdicts(design: ExperimentalDesign, point: Array) -> Array:
    """The same from nothing but whether trials fail.

    Around the point, a half circle leads from the safe side, by way of a tangent t, to the side that fails. It crosses
    the limit state at an angle φ from t, where tan φ = -(normal·t) / (normal·outward). All the tangents are bisected
    side by side.
    """
    radius = math.hypot(*point)
    outward = point / radius
    tangents = linalg.null_space(outward[None]).T
    tilts = np.zeros(len(tangents))
    for bisection in range(_BISECTIONS):
        steps = np.cos(tilts)[:, None] * tangents + np.sin(tilts)[:, None] * outward
        observed = _run_unchecked(design, point + _SIDE_STEP * radius * steps)
        tilts += np.where(observed.failed, -1, 1) * math.pi / 2 ** (bisection + 2)
    normal = outward - np.tan(tilts) @ tangents
    return normal / np.linalg.norm(normal)


def _promising_directions(design: ExperimentalDesign, failure: Observations) -> list[Array]:
    """Directions in which failure may come sooner than it does at this one failed trial.

    Each variable in turn is set to its median. That gives the margin's slopes. Where there are none, it still shows
    which variables the failure needs.
    """
    point = failure.u[0]
    variables = np.flatnonzero(point)
    at_median = np.tile(point, (len(variables), 1))
    at_median[np.arange(len(variables)), variables] = 0
    observed = _run(design, at_median)

    needed_only = np.zeros(len(point))
    needed = variables[~observed.failed]
    needed_only[needed] = point[needed]

    rises = design.failure.combine(observed.margins) - design.failure.combine(failure.margins)
    steps = point[variables]
    downhill = np.zeros(len(point))
    downhill[variables] = np.nan_to_num(rises) * steps / (steps**2 + _SMALL_STEP_SQUARED)

    needed_equally = np.sign(needed_only)
    return [direction for direction in (needed_only, downhill, needed_equally, point) if direction.any()]


def _nearest_failure_along(design: ExperimentalDesign, directions: list[Array], failed_point: Array) -> Observations:
    """The one trial that fails nearest the origin in any of the directions, or else the point that is known to fail."""
    radius = math.hypot(*failed_point)
    ends = [direction / math.hypot(*direction) * radius for direction in directions]
    # An end is no nearer than the known failure, so it is not run.
    rays = [exploration.points_toward(end)[:-1] for end in ends]
    nearest = _nearest_failure_among(design, np.vstack([*rays, failed_point]))

    steps = exploration.STEPS_INWARD
    for refinement in range(1, _REFINEMENTS + 1):
        point = nearest.u[0]
        gap = 1 / steps**refinement
        distances_inward = gap * np.arange(steps) / steps * radius
        nearest = _nearest_failure_among(design, np.outer(1 - distances_inward / math.hypot(*point), point))
    return nearest


def _nearest_failure_among(design: ExperimentalDesign, u: Array) -> Observations:
    observed = _run(design, u)
    row = np.where(observed.failed, np.linalg.norm(u, axis=1), np.inf).argmin()
    return observed[np.array([row])]


def _run(design: ExperimentalDesign, u: Array) -> Observations:
    return design.run(u, EXPLORATION_LABEL, train=False, stages=stages_near_known_failure(design))


def _run_unchecked(design: ExperimentalDesign, u: Array) -> Observations:
    """For trials in which a stall that is taken for a collapse would do little harm."""
    return design.run(u, EXPLORATION_LABEL, train=False, stages=stages_among_collapses(design))
