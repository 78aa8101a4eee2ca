"""Unfinished trials that stray: they lie here and there, and in no region of collapse.

They are errors, crashes and timeouts, and with stalls = "failed" also the solver's stalls. They count as failures, so
even a few in the bulk would outweigh a small pf.
"""

import math
from dataclasses import dataclass

import numpy as np

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign, Observations
from fera.algorithms.active_learning.population import Population
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.core.arrays import Array

_LABEL = "auto-stalls"

_MOST_POINTS_TESTED = 6
"""Each costs four trials. Those nearest the origin are tested, since they weigh most in pf."""
_NEIGHBOUR_RADII = np.array([0.85, 1.1, 1.2, 1.3])
"""As multiples of the point's own. A collapse goes on outward, and the inner one helps to show where it begins."""
_NEIGHBOUR_JITTER = 0.2
"""The standard deviation by which the neighbours are moved off the ray, so that they also vary the other directions."""
_OUTER_NEIGHBOURS_FINISHED = 2
"""A majority of the three, since a neighbour may stall too."""

_STRAYS_EXPECTED = 4
"""If strays are as common in the bulk as they have been so far, only one search in about fifty (e⁴) meets none."""
MOST_BULK_TRIALS = 3000
"""It bounds the cost of a search for strays that have been very rare, or that have not been met at all."""
_SURELY_FINISHES = 3.0
"""An unfinished trial with a higher score is no part of any region of collapse that the surrogate knows."""
_NEAR_FAILURE_SHARE = 0.1
"""The surrogate can follow strays that keep to this share of the bulk which is nearest to failure."""


def find_strays(design: ExperimentalDesign, unfinished: Array, rng: np.random.Generator, *, train: bool) -> Array:
    """Of the unfinished points nearest the origin, those whose outer neighbours mostly finish.

    With `train`, the neighbours join the training set.
    """
    nearest_first = np.argsort(np.linalg.norm(unfinished, axis=1))
    tested = unfinished[nearest_first[:_MOST_POINTS_TESTED]]
    if len(tested) == 0:
        return tested
    neighbours = np.vstack([radius * tested for radius in _NEIGHBOUR_RADII])
    neighbours += _NEIGHBOUR_JITTER * rng.standard_normal(neighbours.shape)
    observed = design.run(neighbours, _LABEL, train=train)
    finished_by_radius = observed.finished.reshape(len(_NEIGHBOUR_RADII), len(tested))
    outer_finished = finished_by_radius[_NEIGHBOUR_RADII > 1].sum(axis=0)
    return tested[outer_finished >= _OUTER_NEIGHBOURS_FINISHED]


@dataclass(frozen=True)
class BulkSample:
    """What plain Monte Carlo trials showed."""

    trials: int
    has_strays: bool


def search_for_strays(
    design: ExperimentalDesign, surrogate: Surrogate, population: Population, known: int, rng: np.random.Generator
) -> BulkSample:
    """Some strays are `known`. Look for more in the bulk, and if it has none, in the bands from there to failure."""
    # Few unfinished trials were tested, so at least half of them are taken for strays.
    unfinished = int(design.training_set.may_be_stray.sum())
    strays = max(known, unfinished // 2)
    bulk_count = min(_STRAYS_EXPECTED * design.spent // strays, MOST_BULK_TRIALS)
    bulk = sample_bulk(design, surrogate, bulk_count, rng)
    if not bulk.has_strays:
        evenly = 1 / population.band_sizes
        rows = rng.choice(len(evenly), math.ceil(bulk_count / 2), p=evenly / evenly.sum())
        design.keep_for_collapse(design.run(population.u[rows], _LABEL, train=False))
    return bulk


def sample_bulk(design: ExperimentalDesign, surrogate: Surrogate, count: int, rng: np.random.Generator) -> BulkSample:
    observed = design.run(rng.standard_normal((count, design.problem.inputs.dimension)), _LABEL, train=False)
    design.keep_for_collapse(observed)
    return BulkSample(count, bool(_strays_in_bulk(observed, surrogate).any()))


def _strays_in_bulk(observed: Observations, surrogate: Surrogate) -> Array:
    is_stray = surrogate.score(observed.u) > _SURELY_FINISHES
    if surrogate.has_scattered_stalls:
        margins = surrogate.system_margin(observed.u)
        is_stray |= margins > np.quantile(margins, _NEAR_FAILURE_SHARE)
    return is_stray & observed.may_be_stray
