"""Meeting islands of failure: bounded regions, or bands, that lie within the sphere which the exploration covers.

With few variables, trials can fill that sphere evenly. They meet an island that is wider than their gaps. A smaller one
may still show as a dip, which is a trial with a lower margin than all its neighbours, so dips are followed downhill.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from fera.algorithms.design_point.tracing import Tracer
from fera.algorithms.design_point.waves import Waves, together
from fera.core.arrays import Array

MOST_VARIABLES_FOR_ISLANDS = 4
"""With more, a few hundred points leave gaps in which any island would fit."""
PF_OF_SMALL_BALL = 0.01
"""With a larger pf, the ball is small, and an island that matters mostly shows at its edge."""
_FEWEST_POINTS = 16
"""With one variable, a fine filling costs next to nothing."""

_MOST_DIPS = 3
"""The lowest are followed. A noisy or wavy response has many, and each costs a gradient or more."""
_MOST_STEPS = 6
"""Newton's method reaches the edge of a cone in one step, and that of a bowl in about four."""
_LONGEST_STEP = 1.0
"""A dip lies within about this distance of its bottom, or a neighbour would be lower."""
_OVERSHOOT = 0.05
"""A step aims this far past the limit state, since Newton's method nears a convex region without entering it."""


@dataclass(frozen=True, kw_only=True)
class Filling:
    """How finely a ball is filled."""

    cell_radius: float
    """Each point stands for the volume of a ball with this radius. A slightly wider island cannot be missed."""
    most_per_variable: int
    most_variables_without_sign: int
    """With more, the ball is filled only if the exploration shows a sign of an island."""

    def points(self, rng: np.random.Generator, dimension: int, radius: float) -> Array:
        """The points within `radius` of the origin, of a lattice that is turned and shifted at random."""
        count = np.clip((radius / self.cell_radius) ** dimension, _FEWEST_POINTS, self.most_per_variable * dimension)
        ball_volume = (math.sqrt(math.pi) * radius) ** dimension / math.gamma(dimension / 2 + 1)
        rotation, _ = np.linalg.qr(rng.standard_normal((dimension, dimension)))
        basis = (ball_volume / count) ** (1 / dimension) * _lattice_basis(dimension) @ rotation

        reach = math.ceil(radius * np.linalg.norm(np.linalg.inv(basis), axis=0).max())
        cells = np.indices([2 * reach + 1] * dimension).reshape(dimension, -1).T - reach
        u = (cells + rng.random(dimension)) @ basis
        return np.asarray(u[np.linalg.norm(u, axis=1) < radius])


def failures_among(tracer: Tracer, u: Array, centres: Array) -> Waves[Array]:
    """The points of a filling u that fail outside the known regions, and the failures to which its dips lead.

    `centres` are the nearest points of the known regions.
    """
    fails = yield from tracer.fails(u)
    dips = yield from dips_among(tracer, u, centres)
    ends = yield from together(_descend(tracer, dip) for dip in dips[:_MOST_DIPS])
    failures = np.vstack([u[fails], *(end for end in ends if end is not None)])
    return failures[~tracer.is_known(failures)]


def dips_among(tracer: Tracer, u: Array, centres: Array) -> Waves[Array]:
    """The safe points of u whose margins are lower than those of their nearest neighbours, lowest first.

    The `centres` of the known regions count as neighbours, so that the slope toward one of them is no dip.
    """
    margins = yield from tracer.system_margins(u)
    finished = ~np.isnan(margins)
    u = np.vstack([u[finished], centres])
    margins = np.append(margins[finished], np.zeros(len(centres)))

    neighbour_count = 2 * (u.shape[1] + 1)  # as many as surround a point of the lattice
    by_distance = spatial.distance.cdist(u, u).argsort(axis=1)
    neighbours = by_distance[:, 1 : 1 + neighbour_count]  # the first is the point itself
    is_dip = (margins > 0) & (margins[:, None] < margins[neighbours]).all(axis=1)
    return np.asarray(u[is_dip][margins[is_dip].argsort()])


def _descend(tracer: Tracer, u: Array) -> Waves[Array | None]:
    """The failed point to which Newton's method leads from u. None if it leads to a known region, or to none."""
    (margin,) = yield from tracer.system_margins(u)
    longest_step = _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        plane = yield from tracer.linearised_at(u)
        if plane is None:
            return None
        step = min(plane.distance_from(u) + _OVERSHOOT, longest_step)
        candidate = u + step * plane.alpha
        if tracer.is_known(candidate[None])[0]:
            return None

        (new_margin,) = yield from tracer.system_margins(candidate)
        if new_margin <= 0 or np.isnan(new_margin):
            return candidate
        if new_margin < margin:
            u = candidate
            margin = new_margin
        else:
            longest_step = step / 2
    return None


def _lattice_basis(dimension: int) -> Array:
    """The rows that span the lattice Aₙ*, with cells of unit volume. It is hexagonal in a plane, and has small gaps."""
    inner_products = (dimension + 1) * np.eye(dimension) - 1
    basis = np.linalg.cholesky(inner_products)
    return np.asarray(basis / np.linalg.det(basis) ** (1 / dimension))
