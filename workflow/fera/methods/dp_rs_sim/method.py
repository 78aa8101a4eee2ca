"""DP-RS-Sim: a design point, a response surface, and simulation on that surface (Barbato, Gu and Conte).

1. Find the design point.
2. Find the few principal directions in which the limit state bends most.
3. Fit a response surface in those directions, and take the limit state for flat in all others.
4. Sample the surface, which costs no trials.

Steps 2 and 3 are the `fit` below, and `Approximation.run` takes the others.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fera.algorithms.design_point.approximation import Approximation
from fera.algorithms.design_point.curvature import hessian_trials, lanczos_trials, leading_curvatures
from fera.algorithms.design_point.fit import Fit, InvalidFit
from fera.algorithms.design_point.heights import limit_state_heights
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.waves import Waves, together
from fera.core import checks
from fera.core.arrays import Array
from fera.methods.dp_rs_sim.details import DPRSSimDetails, PrincipalPlane, SurfaceFit
from fera.methods.dp_rs_sim.surface import NODES, ResponseSurface
from fera.methods.dp_rs_sim.view import DPRSSimView
from fera.problem.problem import Problem
from fera.results.details import Details
from fera.results.view import View

_SURFACES = ("univariate", "bivariate")
_MAX_DIRECTIONS = 50
"""The method is meant for a few. A bivariate surface in this many would already have about 20,000 nodes."""

_TRACE_STATIONS = np.array([-1.25, -0.75, 0.75, 1.25])
"""Where the true limit state is traced, as shares of the span: between and beyond the nodes, where a surface errs."""
_PLOTTED_POINTS = 51
"""These are enough to draw a quartic smoothly, and an odd number includes the design point."""

_TRIALS_PER_DIRECTION = 8
"""Four nodes at about two trials each. This and the next two serve only to forecast the cost."""
_TRIALS_PER_PAIR = 16
"""The nodes off the axes, whose first guesses are good."""
_TRIALS_PER_PLANE = 6
"""Four stations at one or two trials each."""


@dataclass(frozen=True, kw_only=True)
class DPRSSim(Approximation):
    """The limit state is linear but for Lagrange polynomials of degree four in a few directions."""

    name: ClassVar[str] = "dp-rs-sim"
    view: ClassVar[View] = DPRSSimView()
    details_type: ClassVar[type[Details]] = DPRSSimDetails
    fits_curvature: ClassVar[bool] = True

    directions: int = 3
    """How many principal directions are nonlinear."""
    surface: str = "univariate"
    """`univariate`, or `bivariate`, which adds 16 nodes for each pair of directions."""
    span: float = 2.0
    """How far the five nodes reach to each side, in standard deviations. The paper has 1."""
    planes: int = 1
    """In how many principal planes to trace the true limit state for the plot, at about 6 trials each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(
            self,
            directions=checks.whole("directions", self.directions, 1, _MAX_DIRECTIONS),
            surface=checks.choice("surface", self.surface, _SURFACES),
            span=checks.positive("span", self.span),
            planes=checks.whole("planes", self.planes, 0, self.directions),
        )

    def cost(self, problem: Problem) -> tuple[int, int]:
        fewest, most = super().cost(problem)
        dimension = problem.inputs.dimension
        per_fit = min(hessian_trials(dimension), lanczos_trials(dimension, self.directions))
        per_fit += _TRIALS_PER_DIRECTION * self.directions
        per_fit += _TRIALS_PER_PLANE * self.planes
        if self.surface == "bivariate":
            per_fit += _TRIALS_PER_PAIR * math.comb(self.directions, 2)
        return fewest + per_fit, most + per_fit * self._most_design_points(problem)

    def fit(self, problem: Problem, survey: MultiStartResult, point: SearchPoint) -> Waves[Fit]:
        """The region beyond the response surface."""
        plane = point.first_order_region()
        if problem.inputs.dimension == 1:
            return Fit(plane)

        curvatures, axes = yield from leading_curvatures(problem, survey.gradient_status, point, self.directions)
        surface = yield from _univariate_surface(point, self.span * NODES, curvatures, axes)
        if self.surface == "bivariate" and len(axes) > 1:
            surface = yield from _with_interactions(point, surface, axes)

        traced_directions = range(min(self.planes, len(axes)))
        planes = yield from together(self._trace(point, surface, i, axes[i], curvatures[i]) for i in traced_directions)
        return Fit(
            region=dataclasses.replace(plane, axes=axes, height=surface.height),
            details=SurfaceFit(curvatures=curvatures.tolist(), planes=planes),
        )

    def _trace(
        self, point: SearchPoint, surface: ResponseSurface, direction: int, axis: Array, curvature: float
    ) -> Waves[PrincipalPlane]:
        """The true limit state in one principal plane: at the nodes, and between and beyond them."""
        new_stations = self.span * _TRACE_STATIONS
        guesses = surface.height_along(direction, new_stations)
        new_heights = yield from limit_state_heights(point, np.outer(new_stations, axis), guesses, "principal-plane")

        stations = np.append(new_stations, surface.nodes)
        heights = np.append(new_heights, surface.axis_heights[direction])
        order = np.argsort(stations)
        along = np.linspace(stations.min(), stations.max(), _PLOTTED_POINTS)
        return PrincipalPlane(
            beta=float(point.betas[0]),
            curvature=float(curvature),
            stations=stations[order].tolist(),
            limit_state=heights[order].tolist(),
            along=along.tolist(),
            surface=surface.height_along(direction, along).tolist(),
        )


def _univariate_surface(point: SearchPoint, nodes: Array, curvatures: Array, axes: Array) -> Waves[ResponseSurface]:
    """The surface through the nodes on each axis. Their first guesses lie on the parabolas ½·κ·y²."""
    steps = np.vstack([np.outer(nodes, axis) for axis in axes])
    guesses = np.outer(curvatures, nodes**2 / 2)
    heights = yield from _node_heights(point, steps, guesses.ravel())
    return ResponseSurface(nodes, heights.reshape(guesses.shape))


def _with_interactions(point: SearchPoint, surface: ResponseSurface, axes: Array) -> Waves[ResponseSurface]:
    """A univariate surface, corrected to pass through the grid of nodes of each pair of directions as well."""
    nodes = surface.nodes
    heights = surface.axis_heights
    pairs = list(itertools.combinations(range(len(axes)), 2))

    # Both arrays are indexed by the pair, the node along its first direction, and the node along its second.
    steps = np.array([np.outer(nodes, axes[i])[:, None] + np.outer(nodes, axes[j]) for i, j in pairs])
    univariate_heights = np.array([np.add.outer(heights[i], heights[j]) for i, j in pairs])
    off_axes = np.outer(nodes, nodes) != 0
    is_new = np.broadcast_to(off_axes, univariate_heights.shape)

    true_heights = yield from _node_heights(point, steps[is_new], univariate_heights[is_new])
    interactions = np.zeros(univariate_heights.shape)
    interactions[is_new] = true_heights - univariate_heights[is_new]
    return dataclasses.replace(surface, interactions=dict(zip(pairs, interactions, strict=True)))


def _node_heights(point: SearchPoint, steps: Array, guesses: Array) -> Waves[Array]:
    """The limit state's height at each step from the design point. Raises `InvalidFit` if any is not found."""
    heights = yield from limit_state_heights(point, steps, guesses, "response-surface")
    missing = int(np.isnan(heights).sum())
    if missing:
        raise InvalidFit(
            f"The limit state was not found at {missing} of the response surface's nodes. Try a smaller span, or use "
            "importance sampling or subset simulation."
        )
    return heights
