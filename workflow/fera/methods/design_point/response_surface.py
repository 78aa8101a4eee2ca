"""DP-RS-Sim: a design point, a response surface in its leading principal directions, and simulation on that."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fera import checks
from fera.arrays import Array
from fera.methods.design_point.approximation import Approximation, Fit, tangent
from fera.methods.design_point.curvature import hessian_trials, leading_curvatures, offsets
from fera.methods.design_point.search import Point
from fera.methods.design_point.survey import Survey
from fera.methods.design_point.waves import Waves, margins, together
from fera.methods.seam import Problem
from fera.reducers.regions import Region

SURFACES = ("univariate", "bivariate")
_NODES = np.array([-1.0, -0.5, 0.0, 0.5, 1.0])
_STATIONS = np.array([-1.25, -0.75, -0.35, 0.35, 0.75, 1.25])


@dataclass(frozen=True, kw_only=True)
class DPRSSim(Approximation):
    """The limit state is linear but for Lagrange polynomials of degree four in a few directions (Barbato et al.)."""

    name: ClassVar[str] = "dp-rs-sim"
    directions: int = 3
    """How many principal directions are nonlinear."""
    surface: str = SURFACES[0]
    """`univariate`, or `bivariate`, which adds 16 trials for each pair of directions."""
    span: float = 2.0
    """How far the five nodes reach to each side, in standard deviations. The paper has 1."""
    planes: int = 1
    """In how many principal planes to trace the true limit state for the plot, at about 15 trials each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(
            self,
            directions=checks.whole("directions", self.directions, 1, 50),
            surface=checks.choice("surface", self.surface, SURFACES),
            span=checks.positive("span", self.span),
            planes=checks.whole("planes", self.planes, 0, self.directions),
        )

    def cost(self, problem: Problem) -> tuple[int, int]:
        assert problem.failure
        (least, most), size = super().cost(problem), problem.inputs.dimension
        own = min(hessian_trials(size), (self.directions + 5) * (size + 1)) + 4 * self.directions + 15 * self.planes
        own += 8 * self.directions * (self.directions - 1) * (self.surface == "bivariate")
        return least + own, most + own * self.design_points * len(problem.failure.comparisons)

    def fit(self, problem: Problem, survey: Survey, point: Point) -> Waves[Fit]:
        plane = tangent(point)
        if len(point.u) == 1:
            return Fit(plane)
        curvatures, axes = yield from leading_curvatures(problem, survey.trust, point, self.directions)
        nodes, count = self.span * _NODES, len(axes)
        pairs = list(itertools.combinations(range(count), 2)) if self.surface == "bivariate" else []
        grid = [nodes[:, None] * axis for axis in (point.alphas[0] / 2, *axes)]
        grid += [(nodes[:, None, None] * axes[i] + nodes[:, None] * axes[j]).reshape(25, -1) for i, j in pairs]
        values = yield from offsets(point, np.vstack(grid), "response-surface")
        heights = _straightener(nodes / 2, values[:5])(values[5:])
        singles, doubles = heights[: 5 * count].reshape(count, 5), heights[5 * count :].reshape(-1, 5, 5)
        crosses = [doubles[k] - singles[i][:, None] - singles[j] for k, (i, j) in enumerate(pairs)]

        def bulge(y: Array) -> Array:
            shapes = [_lagrange(nodes, column) for column in y.T]
            total: Any = sum(shape @ single for shape, single in zip(shapes, singles, strict=True))
            return total + sum(
                ((shapes[i] @ c) * shapes[j]).sum(axis=1) for (i, j), c in zip(pairs, crosses, strict=True)
            )

        traces = yield from together(
            self._trace(point, axes[i], curvatures[i], singles[i]) for i in range(min(self.planes, count))
        )
        details = {"curvatures": curvatures.tolist(), "planes": traces}
        return Fit(Region(plane.centre, plane.alphas, plane.betas, axes, bulge), details=details)

    def _trace(self, point: Point, axis: Array, curvature: float, heights: Array) -> Waves[dict[str, Any]]:
        """The true limit state in one principal plane, between and beyond the nodes, by secants from the surface."""
        nodes, stations, length = self.span * _NODES, self.span * _STATIONS, np.linalg.norm(point.slopes)
        height, slope = _lagrange(nodes, stations) @ heights, np.full(len(stations), -1.0)
        last, traced = np.full((2, len(stations)), np.nan), np.full(len(stations), np.nan)
        for _ in range(5):
            if not (live := np.isnan(traced) & (abs(height) < 10)).any():
                break
            u = point.u + np.outer(stations[live], axis) + np.outer(height[live], point.alphas[0])
            value = np.full(len(stations), np.nan)
            value[live] = (yield from margins(u, "principal-plane"))[:, point.which[0]] / length
            with np.errstate(all="ignore"):
                secant = (value - last[1]) / (height - last[0])
            slope, last = np.where(secant < 0, secant, slope), np.array([height, value])
            height = height - value / slope
            traced = np.where(abs(height - last[0]) < 0.01, height, traced)
        along = np.linspace(stations[0], stations[-1], 51)
        return {
            "beta": float(point.betas[0]),
            "curvature": float(curvature),
            "stations": stations.tolist(),
            "limit_state": traced.tolist(),
            "along": along.tolist(),
            "surface": (_lagrange(nodes, along) @ heights).tolist(),
        }


def _straightener(along: Array, values: Array) -> Callable[[Array], Array]:
    """From margins to distances along the normal, by inverting the margin's own course along it.

    The paper takes the margin as linear there. A drift grows ever faster, and this takes that out for four trials.
    """
    from scipy.interpolate import PchipInterpolator

    if not (np.diff(values) < 0).all():
        return lambda margin: margin
    values, heights = values[::-1], -along[::-1]
    inside, slopes = PchipInterpolator(values, heights), np.diff(heights) / np.diff(values)

    def straighten(margin: Array) -> Array:
        near = np.clip(margin, values[0], values[-1])
        return inside(near) + (margin - near) * np.where(margin < 0, slopes[0], slopes[-1])

    return straighten


def _lagrange(nodes: Array, y: Array) -> Array:
    """Each node's polynomial at each y. Beyond the nodes, where a quartic runs wild, they go on as parabolas."""
    near = np.clip(y, nodes[0], nodes[-1])
    shapes = np.vander(near, 5) @ np.linalg.inv(np.vander(nodes))
    for side, outside in ((slice(0, 3), y < nodes[0]), (slice(2, 5), y > nodes[-1])):
        shapes[outside] = 0
        shapes[outside, side] = np.vander(y[outside], 3) @ np.linalg.inv(np.vander(nodes[side]))
    return shapes
