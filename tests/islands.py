"""A plane with an island or a band of failure on the origin's other side, and their exact pf."""

import numpy as np
from scipy import special, stats

from calibration_families import LimitState, log_uniform, offset_for, random_axes
from calibration_problems import DrawnProblem

PROFILES = {
    "cone": lambda distance, size: distance - size,
    "bowl": lambda distance, size: distance**2 - size**2,
    "pit": lambda distance, size: np.where(distance < size, -1.0, np.inf),
}
"""The margin at a distance from the middle of the region. A pit gives no sign of itself from outside."""


def island(rng, dimension, pf):
    """A ball with this probability. Returns the distance of points from its middle, and its size."""
    radius = rng.uniform(0.5, 1.2)
    offset = offset_for(pf, lambda offset: stats.ncx2.cdf(radius**2, dimension, offset**2), low=0.01, high=8)
    direction = np.append(-abs(rng.standard_normal()), rng.standard_normal(dimension - 1))
    middle = offset * direction / np.linalg.norm(direction)
    return lambda u: np.linalg.norm(u - middle, axis=1), radius


def band(rng, dimension, pf):
    """A slab with this probability, parallel to the plane."""
    half_width = rng.uniform(0.1, 0.4)

    def probability_at(offset):
        return special.ndtr(half_width - offset) - special.ndtr(-half_width - offset)

    offset = offset_for(pf, probability_at, low=0.01, high=8)
    return lambda u: abs(u[:, 0] + offset), half_width


def draw(seed, shape, profile, dimension):
    """The region is from half to ten times as likely as the plane."""
    rng = np.random.default_rng([seed, dimension, *shape.__name__.encode(), *profile.encode()])
    beta = rng.uniform(3.3, 4.5)
    of_plane = special.ndtr(-beta)
    of_region = of_plane * log_uniform(rng, 0.5, 10)
    distance_from_middle, size = shape(rng, dimension, of_region)
    steepness = log_uniform(rng, 2, 6)
    axes = random_axes(rng, dimension)

    def margins(x):
        u = x @ axes
        return np.minimum(beta - u[:, 0], steepness * PROFILES[profile](distance_from_middle(u), size))

    return DrawnProblem(shape.__name__, seed, dimension, of_plane + of_region, LimitState(margins))
