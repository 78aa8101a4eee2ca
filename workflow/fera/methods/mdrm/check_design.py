"""Where the trials of M-DRM's check go: to random combinations of nodes, in the bulk and near each limit.

A point is given by its node indices, which say for each variable at which of its Gauss nodes it lies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fera.core.arrays import Array
from fera.methods.mdrm.grid import Grid
from fera.methods.mdrm.tails import Tail

NEGLIGIBLE_SHARE = 1e-3
"""A comparison with under this share of the likeliest one's probability hardly affects pf, and is not checked."""

_MOST_TILT = 10
"""About how many standard deviations the logarithm of the product may be moved. Some limits lie beyond every node."""

_LEAST_MOVE = 0.5
"""Moves from this to one standard deviation more have a mean square close to 1."""

_TINY = 1e-300
"""Keeps a logarithm finite where its argument would be zero or negative."""


@dataclass(frozen=True)
class CheckDesign:
    """Node indices, with a row for each trial."""

    bulk: Array
    """Drawn with the nodes' true weights."""
    tails: Sequence[Tail]
    """The comparisons that are checked, with the likeliest first."""
    near_limits: Sequence[Array]
    """A batch for each of `tails`."""


def draw_check_design(grid: Grid, tails: Sequence[Tail], count: int, rng: np.random.Generator) -> CheckDesign:
    """`count` trials. Two thirds of them go to the tails, if there are any."""
    checked = _tails_worth_checking(tails, count)
    per_tail = math.ceil(2 * count / 3) // len(checked) if checked else 0
    bulk = _draw_nodes(grid.weights, count - per_tail * len(checked), rng)
    near_limits = [_draw_nodes(_tilted_weights(grid.weights, tail), per_tail, rng) for tail in checked]
    return CheckDesign(bulk, checked, near_limits)


def latin_hypercube(count: int, variables: int, rng: np.random.Generator) -> Array:
    """Uniform numbers, with a row for each of `count` points, and one in each stratum of each variable."""
    strata_in_order = np.tile(np.arange(count), (variables, 1))
    strata = rng.permuted(strata_in_order, axis=1).T
    return (strata + rng.random((count, 1))) / max(count, 1)


def draw_off_centre(count: int, variables: int, rng: np.random.Generator) -> Array:
    """Points in standard normal space with each variable about one standard deviation out, as often up as down.

    A product of any of the variables then has about its true mean square in every single trial.
    """
    centred = 2 * latin_hypercube(count, variables, rng) - 1
    return np.sign(centred) * _LEAST_MOVE + centred


def _tails_worth_checking(tails: Sequence[Tail], count: int) -> list[Tail]:
    """The likeliest, and few enough of them for each to get two trials where `count` allows it."""
    most = max(count // 3, 1)
    likeliest = sorted(tails, key=lambda tail: -tail.pf)[:most]
    return [tail for tail in likeliest if tail.pf >= NEGLIGIBLE_SHARE * likeliest[0].pf]


def _draw_nodes(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube of `count` rows of node indices. `weights` has a row for each variable."""
    probabilities = latin_hypercube(count, len(weights), rng)
    # A node's index is the number of boundaries between nodes that the probability has passed.
    boundaries = np.cumsum(weights, axis=1)[:, :-1]
    return np.count_nonzero(probabilities[..., None] > boundaries, axis=-1)


def _tilted_weights(weights: Array, tail: Tail) -> Array:
    """The weights nearest to the true ones under which the product is centred on the limit, or as near as it gets.

    This is exponential tilting: each weight is multiplied by (hᵢ/h₀)^tilt, and each variable's weights are scaled to
    add up to 1. The tilt solves E[Σ ln(hᵢ/h₀)] = ln(limit/h₀).
    """
    log_ratios = np.log(tail.cuts.values / tail.cuts.centre)
    log_limit = math.log(max(tail.limit / float(tail.cuts.centre), _TINY))
    largest_tilt = _MOST_TILT / math.sqrt((weights * log_ratios**2).sum())

    def tilted(tilt: float) -> Array:
        return special.softmax(np.log(weights + _TINY) + tilt * log_ratios, axis=1)

    def overshoot(tilt: float) -> float:
        return float((tilted(tilt) * log_ratios).sum()) - log_limit

    if overshoot(largest_tilt) < 0:
        return tilted(largest_tilt)
    if overshoot(-largest_tilt) > 0:
        return tilted(-largest_tilt)
    return tilted(optimize.brentq(overshoot, -largest_tilt, largest_tilt))
