"""Finding failure regions that the surrogate, or its population, has missed.

A region is given by one failed point in it, as near to the origin as could be found.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from fera.algorithms import exploration
from fera.algorithms.active_learning.experimental_design import AXIS_REACH, ExperimentalDesign, Observations
from fera.algorithms.active_learning.population import Population
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.core.arrays import Array
from fera.methods.auto.neighbours import stages_for
from fera.methods.auto.strays import find_strays
from fera.methods.auto.tracing import EXPLORATION_LABEL, trace_inward, turn_to_normal

SURELY_SAFE = 3.0
"""Above this score the surrogate gives failure about one chance in a thousand, so a failure there contradicts it."""

_LEAST_BETA = 1.3
"""Where failure is common, the exploration still reaches as far as for pf = 0.1, so that it gets out of the bulk."""
_AXIS_SLACK = 0.3
"""The axes are tried again only if the radius that matters lies this far beyond the initial design's points on them."""
_POINTS_ON_SPHERE = {1: 2, 2: 24, 3: 60}
"""By the number of variables. Neighbours are about 15° apart on the circle, and 26° on the sphere."""
_FEWEST_PAIRS = 15
_PAIRS_FOR_MANY_VARIABLES = 24
"""One point in ten lands beyond a plane at the distance β, so 24 opposite pairs miss it about one time in 200.

A whole set at right angles does as well with fewer.
"""
_FURTHER_PAIRS_PER_REGION = 8
"""A point that fails in a known region shows no other, so each region that is found makes the rest harder to meet."""
MOST_REGIONS = 12
"""Each adds a variable to the kriging and a band to every population, and takes some hundreds of trials to trace."""
_TRIALS_SPENT_PER_PAIR = 16
"""A long analysis gives the exploration an eighth of its trials so far, which adds little to its cost."""
_MOST_FRUITLESS_TRACES = 3
"""Tracing a point takes many trials, so it ends after this many have led to no new region."""
_STEP_INTO_REGION = 1.1
"""A traced point lies on the limit state. The surrogate is asked about one this much farther out, which is inside."""
_SAME_REGION = 0.9
"""A point is in a region if it reaches this share of the way along the region's point. More would count one twice."""

_BULK_RADIUS = 1
"""A failure nearer the origin than this is common, and needs no half-space of its own."""
_RADIUS_SLACK = 0.1
"""The exploration's own points lie just at the radius that matters, and β moves a little from round to round."""
_NEARLY_FAILING = 1
"""Points of the population with a score under this are taken to stand for failure."""
_NEIGHBOURHOOD = 0.7
"""A point is near a failed trial if it reaches this share of the way along it. Less would take in other regions."""
_FEWEST_NEIGHBOURS = 5
"""With fewer of its thousands of points near a failed trial, the population has all but missed that region."""

_DESCENT_STEPS = 6
_DESCENT_SAMPLES = 200
_DESCENT_SPREAD = 0.3
"""A random search on the surrogate. Its steps together reach a few standard deviations, and each is short."""


@dataclass
class ExplorationFindings:
    """What an exploration showed."""

    were_added_to_training_set: bool
    """If so, the next surrogate will learn of any region from the trials themselves, and none was traced."""
    region_points: list[Array] = field(default_factory=list)
    """A failed point of each new region."""
    untraced_failures: list[Array] = field(default_factory=list)
    """Failed points that were not traced, because the surrogate was not yet sure that they were safe."""
    strays: int = 0
    """Trials that did not finish, where their neighbours do."""
    has_unexplained_failure: bool = False
    """Whether a failure could not be traced to a region, nor be shown to lie too far out to matter."""
    has_too_many_regions: bool = False
    """Whether the exploration was broken off while it was still finding new ones."""


def explore(
    design: ExperimentalDesign, surrogate: Surrogate, beta: float, most_trials: float, rng: np.random.Generator
) -> ExplorationFindings:
    """Place trials in all directions, to meet any failure region that is about as likely as those at the distance β.

    It is broken off if it is still finding regions after `most_trials`.
    """
    dimension = design.problem.inputs.dimension
    radius = exploration.radius_that_matters(max(beta, _LEAST_BETA))
    if radius > AXIS_REACH + _AXIS_SLACK:
        axes = np.eye(dimension)
        _run(design, surrogate, radius * np.vstack([axes, -axes]), train=True)
    if dimension in _POINTS_ON_SPHERE:
        directions = exploration.spread_directions(rng, _POINTS_ON_SPHERE[dimension], dimension)
        _run(design, surrogate, radius * directions, train=True)
        return ExplorationFindings(were_added_to_training_set=True)
    return _explore_with_widened_spread(design, surrogate, beta, most_trials, rng)


def _run(design: ExperimentalDesign, surrogate: Surrogate, u: Array, *, train: bool) -> Observations:
    return design.run(u, EXPLORATION_LABEL, train=train, stages=stages_for(design, surrogate, u))


def _explore_with_widened_spread(
    design: ExperimentalDesign, surrogate: Surrogate, beta: float, most_trials: float, rng: np.random.Generator
) -> ExplorationFindings:
    """These points lie too far out to learn from, so each that fails against the surrogate's word is traced inward.

    A structure with one hidden way to fail often has more, so it goes on until a batch leads to no new region.
    """
    dimension = design.problem.inputs.dimension
    pairs = max(_FEWEST_PAIRS, min(dimension, _PAIRS_FOR_MANY_VARIABLES), design.spent // _TRIALS_SPENT_PER_PAIR)
    last_trial = design.spent + most_trials
    findings = ExplorationFindings(were_added_to_training_set=False)
    while True:
        regions_before = len(findings.region_points)
        points = exploration.orthogonal_points(rng, pairs + _FURTHER_PAIRS_PER_REGION * regions_before, dimension)
        u = exploration.widened_pairs(points, beta, exploration.ONE_IN_TEN)
        failures = _unexpected_failures(design, surrogate, u, findings, rng)
        _trace_failures(design, surrogate, failures, beta, last_trial, findings)
        if len(findings.region_points) == regions_before or findings.has_too_many_regions:
            return findings


def _unexpected_failures(
    design: ExperimentalDesign, surrogate: Surrogate, u: Array, findings: ExplorationFindings, rng: np.random.Generator
) -> list[Array]:
    """Run the points, and return those that the surrogate is most wrong about first. Strays are only counted."""
    observed = _run(design, surrogate, u, train=False)
    scores = surrogate.score(observed.u)
    unexpected = observed.failed & (scores > SURELY_SAFE)
    if surrogate.collapse is None:
        # However unsure it is of the margin out here, it does not know that trials can collapse.
        unexpected |= ~observed.finished & (scores > 0)
    untraced = observed.failed & ~unexpected
    for known in findings.region_points:
        unexpected &= ~lies_in_region(observed.u, known)
        untraced &= ~lies_in_region(observed.u, known)
    findings.untraced_failures += list(observed.u[untraced])

    strays = find_strays(design, observed.u[unexpected & observed.may_be_stray], rng, train=False)
    findings.strays += len(strays)
    safest_first = np.argsort(-scores)
    return [observed.u[row] for row in safest_first if unexpected[row] and not _is_among(observed.u[row], strays)]


def _is_among(point: Array, points: Array) -> bool:
    return bool((points == point).all(axis=1).any())


def _trace_failures(
    design: ExperimentalDesign,
    surrogate: Surrogate,
    failures: list[Array],
    beta: float,
    last_trial: float,
    findings: ExplorationFindings,
) -> None:
    """Trace each failure that no region so far explains, and add the regions that matter and are new to `findings`."""
    farthest = exploration.farthest_failure_that_matters(max(beta, _LEAST_BETA))

    def is_in_found_region(point: Array) -> bool:
        return any(lies_in_region(point, known) for known in findings.region_points)

    def is_new(point: Array) -> bool:
        return _is_unknown_to(surrogate, point) and not is_in_found_region(point)

    fruitless = 0
    for failure in failures:
        if is_in_found_region(failure):
            continue
        if fruitless == _MOST_FRUITLESS_TRACES:
            return
        regions = len(findings.region_points)
        if regions >= MOST_REGIONS or (regions > 1 and design.spent > last_trial):
            findings.has_too_many_regions = True
            return

        point, converged = trace_inward(design, failure)
        if is_new(point):
            point, converged = turn_to_normal(design, point)
        matters = math.hypot(*point) <= farthest
        if matters and is_new(point):
            findings.region_points.append(point)
        else:
            fruitless += 1
        if not matters and not converged:
            findings.has_unexplained_failure = True


def _is_unknown_to(surrogate: Surrogate, region_point: Array) -> bool:
    inside = _STEP_INTO_REGION * region_point
    return bool(surrogate.score(inside[None])[0] > 0)


def lies_in_region(u: Array, region_point: Array) -> Array:
    """Whether a point, or each of several, lies beyond a plane just short of the region's point."""
    return u @ region_point > (_SAME_REGION * region_point) @ region_point


def overlooked_failure(
    observed: Observations, surrogate: Surrogate, population: Population, beta: float
) -> Array | None:
    """The nearest failed trial, near enough to matter, around which the population has next to no failure."""
    radii = np.linalg.norm(observed.u, axis=1)
    farthest = exploration.radius_that_matters(beta) + _RADIUS_SLACK
    candidates = observed.failed & (radii > _BULK_RADIUS) & (radii <= farthest)
    if surrogate.has_scattered_stalls:
        # A stall marks no region.
        candidates &= observed.finished

    failing = population.u[population.scores < _NEARLY_FAILING]
    for row in np.argsort(radii):
        if not candidates[row]:
            continue
        neighbours = failing @ observed.u[row] > _NEIGHBOURHOOD * radii[row] ** 2
        if neighbours.sum() < _FEWEST_NEIGHBOURS:
            return observed.u[row]
    return None


def nearer_points(surrogate: Surrogate, region_points: Array, rng: np.random.Generator) -> list[Array]:
    """For each region whose point is misplaced, its point nearest the origin by the surrogate. It costs no trial.

    A population samples the half-space around a region's point. That leaves out the likeliest part of the region, if
    the point is merely some trial that failed in it.
    """
    nearer: list[Array] = []
    for start in region_points:
        point = start
        for _ in range(_DESCENT_STEPS):
            around = point + _DESCENT_SPREAD * rng.standard_normal((_DESCENT_SAMPLES, len(point)))
            failing = np.vstack([point, around[surrogate.score(around) < 0]])
            point = failing[np.linalg.norm(failing, axis=1).argmin()]
        is_sampled = any(lies_in_region(point, known) for known in (*region_points, *nearer))
        if not is_sampled:
            nearer.append(point)
    return nearer
