"""Among the samples in hand, those that may lie on the slopes of another mode. Finding them costs no trial.

A wide mode shows as a sample that is higher than all its neighbours. A narrow one may hold only a sample or two, which
need not be high at all. They show by standing out from the smooth trend that their neighbours follow.
"""

from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.bus.trends import closest_residuals, fit_quadratic

_NEIGHBOURS_PER_VARIABLE = 2
_SPARE_NEIGHBOURS = 8
"""With this many neighbours, a sample on a plain slope nearly always has a higher one."""

_LEAST_RISE = 0.5
_LEAST_RELATIVE_RISE = 1e-3
"""A sample stands out only by this much in height, and by this share of its depth. Less may be a solver's noise."""

_STANDS_OUT = 4.0
"""It must also rise above its neighbours' residuals by this many times their range, without their extremes."""

_BELL_LIKE = 0.7
"""In one bell, a sample's depth follows its squared distance from the mean with a correlation above this."""


@dataclass(frozen=True, eq=False)
class Starts:
    """Rows of the samples, with the most promising first."""

    summits: Array
    """Those higher than all their neighbours, without the highest of all."""
    nearest_higher: Array
    """For each summit, the nearest sample that is higher."""
    outliers: Array
    """Those that stand out from the trend."""


def find_starts(u: Array, x: Array, heights: Array) -> Starts | None:
    """`u` are distinct points with finite heights, and `x` are the same in the inputs' own units.

    None if one quadratic in `u` gives all the heights, so that they show one mode.
    """
    if len(u) < 2:
        return None
    depths = heights.max() - heights
    least_rises = _LEAST_RISE + _LEAST_RELATIVE_RISE * depths
    quadratic = fit_quadratic(u, -depths)
    if quadratic is not None and (abs(quadratic.residuals) < least_rises).all():
        return None

    # Without the stretch, variables that the data say nothing of would decide which samples are neighbours.
    points = u if quadratic is None else u @ quadratic.stretch
    neighbours = _neighbours(points)
    summits = np.flatnonzero((heights > heights[neighbours].max(axis=1)) & (depths > 0))
    summits = summits[np.argsort(depths[summits], kind="stable")]
    nearest_higher = np.array([_nearest_higher(points, heights, row) for row in summits.tolist()], dtype=np.intp)
    if quadratic is None:
        return Starts(summits, nearest_higher, outliers=np.empty(0, dtype=int))

    residuals = closest_residuals(quadratic, u, x, -depths)
    low, middle, high = np.quantile(residuals[neighbours], [0.1, 0.5, 0.9], axis=1)
    scatter = (high - low) * _leverages(points, neighbours)
    prominence = (residuals - middle) / (_STANDS_OUT * scatter + least_rises)
    by_prominence = np.argsort(-prominence, kind="stable")
    return Starts(summits, nearest_higher, outliers=by_prominence[prominence[by_prominence] > 1])


def is_bell_like(u: Array, heights: Array) -> bool:
    """Whether these samples of the posterior look like those of one normal density."""
    offsets = u - u.mean(axis=0)
    precision = np.linalg.pinv(offsets.T @ offsets / len(u))
    squared_distances = ((offsets @ precision) * offsets).sum(axis=1)
    if np.ptp(heights) == 0 or np.ptp(squared_distances) == 0:
        return False
    return bool(np.corrcoef(squared_distances, -heights)[0, 1] > _BELL_LIKE)


def _neighbours(points: Array) -> Array:
    """For each point, the rows of the nearest others."""
    from scipy.spatial import KDTree

    count = min(_NEIGHBOURS_PER_VARIABLE * points.shape[1] + _SPARE_NEIGHBOURS, len(points) - 1)
    _, nearest = KDTree(points).query(points, count + 1)
    return nearest[:, 1:]


def _leverages(points: Array, neighbours: Array) -> Array:
    """About 1 for a point amid its neighbours, and more for one on the rim, of which they can foretell less."""
    offsets = points[neighbours] - points[:, None]
    squared_offset_of_centre = (offsets.mean(axis=1) ** 2).sum(axis=1)
    return 1 + squared_offset_of_centre / offsets.var(axis=1).sum(axis=1)


def _nearest_higher(points: Array, heights: Array, row: int) -> int:
    higher = np.flatnonzero(heights > heights[row])
    squared_distances = ((points[higher] - points[row]) ** 2).sum(axis=1)
    return int(higher[squared_distances.argmin()])
