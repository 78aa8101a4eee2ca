"""Looking for failure regions beyond those of the design points, however many there are.

A model that returns the worst of its members has a region for each, and the multi-start search stops after a few.
Each region is known here by its centre, which is about its nearest point. A round has these steps:

1. Draw probes with a widened spread, and move them out of the known regions. Any that fails has met something else.
2. Draw those that fail toward the origin, to see which have met the nearest regions.
3. Trace them to their regions' centres, nearest first, until they keep leading back to known ones.
4. Estimate the probability of the regions that were unknown, including those that no probe was traced to.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from fera.algorithms import exploration
from fera.algorithms.design_point.islands import (
    MOST_VARIABLES_FOR_ISLANDS,
    PF_OF_SMALL_BALL,
    Filling,
    dips_among,
    failures_among,
)
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.tracing import Tracer
from fera.algorithms.design_point.waves import Waves, together
from fera.core.arrays import Array
from fera.probability.streams import stream
from fera.problem.problem import Problem

_STREAM = "further-regions"
_ISLANDS = "islands"
"""These key the random streams, so changing them would change the points of every stored campaign."""

_WEIGHT_RATIO = 6.0
"""A centre stands for the points at which its normal density, over φ, is at most this many times less than at itself.
At β = 3.5, those lie up to 0.5 short of its plane."""
_SHARE_OUT_OF_BOUNDS = 0.01
"""A model may not run at absurd inputs, so probes stay within a cube. What lies outside it has this share of pf."""
_BOUND_SCATTER = 0.3
"""Each value has a bound of its own, up to this much wider. Equal members at one bound would tie, and have no slope."""
_CLEARING_PASSES = 4
"""Moving a probe out of one region may move it into another, so that is done this many times for each region."""

_SHRINKAGE = 0.85
"""The factor by which each wave draws the failed probes toward the origin."""
_MOST_SHRINKAGES = 10
"""That is to a fifth of their spread, which is less than that of the inputs themselves."""
_FEW_ENOUGH_TO_ORDER = 2
"""When only so many still fail, they are the nearest, and drawing them in further would say no more."""

_REGIONS_PER_EXTRA_TRACE = 6
"""Traces that share their waves may lead to the same region. That is rare if they are few beside the regions."""
_BETA_BEYOND_EXPLORATION = 0.4
"""The exploration is sized for the nearest design point. If the β of pf is this much larger, it has looked too near."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How hard a round looks."""

    pairs: int
    """Of opposite probes."""
    most_fruitless: int
    """The traces in a row that may find nothing new."""
    most_regions: int
    clearance: float = 0.0
    """Probes keep at least this share of a region's distance short of it. More spares the traces that its curvature
    would cause, and hides regions that lie close beside it."""


@dataclass
class Findings:
    """What a round has found so far."""

    centres: list[Array] = field(default_factory=list)
    probability: float = 0.0
    """Roughly that of all the regions that were unknown before the round."""


@dataclass(frozen=True, kw_only=True)
class FurtherRegions:
    """One round of looking for regions other than those of `centres`."""

    problem: Problem
    search: MultiStartResult
    centres: Array
    pf: float
    """That of the known regions."""
    is_allowed_for: Callable[[Array], Array] | None = None
    """Whether the method allows for failure at each of some points, other than through a centre."""
    findings: Findings = field(default_factory=Findings)

    def is_ruled_out(self) -> bool:
        """Whether the multi-start search has already looked well enough, and met no failure that is unknown."""
        explored_beta = self.search.explored_beta
        if explored_beta is None or self._beta > explored_beta + _BETA_BEYOND_EXPLORATION:
            return False
        spare_points = [point.u for point in self.search.system_points()]
        return bool(self._is_known(np.vstack([self.search.explored_failures, *spare_points])).all())

    def look(self, effort: Effort, purpose: str) -> Waves[None]:
        """Add to `findings`. `purpose` keys the random streams."""
        for point in self.search.nearest_system_points(None):
            if not self._is_known(point.u[None])[0]:
                self._add(point.u)

        probes = self._probes(effort, stream(self.problem.seed, _STREAM, purpose))
        failed = yield from _failures_nearest_first(self._tracer, probes)
        traces = yield from self._trace_in_turn(failed, effort, purpose)
        from_probes = self._probability_from_probes(traces, len(failed), len(probes))
        self.findings.probability = max(self.findings.probability, from_probes)

    def look_for_islands(self, filling: Filling, effort: Effort) -> Waves[None]:
        """Add to `findings`, from trials that fill the ball within which a region would matter."""
        is_worth_filling = yield from self._is_worth_filling(filling)
        if not is_worth_filling:
            return
        rng = stream(self.problem.seed, _STREAM, _ISLANDS)
        u = filling.points(rng, self.problem.inputs.dimension, exploration.radius_that_matters(self._beta))
        failed = yield from failures_among(self._tracer, u, self.centres)

        # Failures just short of a known region are mostly its own curvature, so they come last.
        directions, reaches = _half_spaces(self.centres)
        depths = (failed @ directions.T - reaches).max(axis=1)
        yield from self._trace_in_turn(failed[depths.argsort()], effort, _ISLANDS)

    def _is_worth_filling(self, filling: Filling) -> Waves[bool]:
        """It takes no new trial. A dip among the exploration's margins is the sign of an island."""
        dimension = self.problem.inputs.dimension
        if dimension > MOST_VARIABLES_FOR_ISLANDS:
            return False
        if dimension <= filling.most_variables_without_sign and self.pf < PF_OF_SMALL_BALL:
            return True
        dips = yield from dips_among(self._tracer, self.search.explored_points, self.centres)
        return len(dips) > 0

    @property
    def _tracer(self) -> Tracer:
        return Tracer(
            problem=self.problem,
            gradient_status=self.search.gradient_status,
            step=self.search.step,
            is_known=self._is_known,
        )

    @property
    def _beta(self) -> float:
        return float(-special.ndtri(np.clip(self.pf, np.finfo(float).tiny, 0.5)))

    @property
    def _spread(self) -> float:
        """With this standard deviation, one probe in ten meets a half-space that is as likely as pf."""
        return max(self._beta / exploration.ONE_IN_TEN, 1.0)

    def _all_centres(self) -> Array:
        return np.vstack([self.centres, *self.findings.centres])

    def _is_known(self, u: Array) -> Array:
        directions, reaches = _half_spaces(self._all_centres())
        is_known = np.asarray((u @ directions.T >= reaches).any(axis=1))
        if self.is_allowed_for is not None:
            is_known[~is_known] = self.is_allowed_for(u[~is_known])
        return is_known

    def _add(self, centre: Array) -> None:
        self.findings.centres.append(centre)
        self.findings.probability += float(special.ndtr(-math.hypot(*centre)))

    def _probes(self, effort: Effort, rng: np.random.Generator) -> Array:
        dimension = self.problem.inputs.dimension
        normal_points = rng.standard_normal((effort.pairs, dimension))
        bound = -special.ndtri(_SHARE_OUT_OF_BOUNDS * special.ndtr(-self._beta) / (2 * dimension))
        bounds = bound + _BOUND_SCATTER * rng.random(normal_points.shape)
        bounded = np.clip(self._spread * normal_points, -bounds, bounds)
        probes = np.vstack([bounded, -bounded])

        centres = self._all_centres()
        directions, reaches = _half_spaces(centres)
        limits = np.minimum(reaches, (1 - effort.clearance) * np.linalg.norm(centres, axis=1))
        for _ in range(_CLEARING_PASSES * len(centres)):
            excesses = probes @ directions.T - limits
            worst = excesses.argmax(axis=1)
            probes = probes - np.maximum(excesses.max(axis=1), 0)[:, None] * directions[worst]
        return np.asarray(probes)

    def _trace_in_turn(self, failed: Array, effort: Effort, purpose: str) -> Waves[list[tuple[Array, Array] | None]]:
        """For each probe that was traced, its crossing and its centre, or None if it led to nothing new."""
        traces: list[tuple[Array, Array] | None] = []
        fruitless = 0
        while len(failed) and fruitless < effort.most_fruitless and len(self.findings.centres) < effort.most_regions:
            count = 1 + len(self._all_centres()) // _REGIONS_PER_EXTRA_TRACE
            searches = []
            for number, probe in enumerate(failed[:count], start=len(traces)):
                searches.append(self._tracer.trace(probe, stream(self.problem.seed, _STREAM, purpose, number)))
            latest = yield from together(searches)
            traces.extend(latest)

            failed = failed[count:]
            for trace in latest:
                if trace is None:
                    fruitless += 1
                    continue
                fruitless = 0
                _, centre = trace
                if not self._is_known(centre[None])[0]:
                    self._add(centre)
                    direction, reach = _half_spaces(centre[None])
                    failed = failed[failed @ direction[0] < reach[0]]
        return traces

    def _probability_from_probes(self, traces: list[tuple[Array, Array] | None], failures: int, probes: int) -> float:
        """The probability of all the unknown regions, for which the traced ones stand. It is the larger of two figures.

        If regions are half-spaces, one at the distance b is met by the share Φ(-b/s) of probes with the spread s, and
        has the probability Φ(-b). A probe meets -ln(1 - f) of them on average, where the share f meets any.

        If they wrap around the origin, a probe that enters failure at the radius r stands for the probability
        P(χ > r), as in directional simulation (Bjerager 1988).
        """
        fruitful = [trace for trace in traces if trace is not None]
        if not fruitful:
            return 0.0
        entry_radii, distances = np.linalg.norm(np.array(fruitful), axis=2).T

        regions_per_probe = -math.log1p(-failures / (probes + 1))
        per_meeting = np.exp(special.log_ndtr(-distances) - special.log_ndtr(-distances / self._spread))
        as_half_spaces = regions_per_probe * per_meeting.sum() / len(traces)
        as_shell = special.chdtrc(self.problem.inputs.dimension, entry_radii**2).sum() / probes
        return float(max(as_half_spaces, as_shell))


def _half_spaces(centres: Array) -> tuple[Array, Array]:
    """The points that each centre stands for, d·u ≥ reach: its direction d, and that reach."""
    radii = np.maximum(np.linalg.norm(centres, axis=1), np.finfo(float).eps)
    return centres / radii[:, None], radii - math.log(_WEIGHT_RATIO) / np.maximum(radii, 1)


def _failures_nearest_first(tracer: Tracer, probes: Array) -> Waves[Array]:
    """The probes that fail, each drawn toward the origin as far as it still does, with the farthest drawn first."""
    fails = yield from tracer.fails(probes)
    still_failing = probes[fails]
    left_behind = []
    for _ in range(_MOST_SHRINKAGES):
        if len(still_failing) <= _FEW_ENOUGH_TO_ORDER:
            break
        fails = yield from tracer.fails(_SHRINKAGE * still_failing)
        left_behind.append(still_failing[~fails])
        still_failing = _SHRINKAGE * still_failing[fails]
    return np.vstack([still_failing, *reversed(left_behind)])
