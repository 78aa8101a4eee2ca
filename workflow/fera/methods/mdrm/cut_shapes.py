"""What the grid alone shows of a response's cuts, and their values between the nodes."""

import math
from collections.abc import Sequence

import numpy as np

from fera.core.arrays import Array
from fera.probability.quadrature import GaussRule
from fera.reducers.cuts import Cuts

_FLAT_SHARE = 1e-4
"""A cut with under this share of an average cut's variance is flat. Its input may still act through others."""

_ROUGH_SHARE = 0.01
"""A cut is rough if the two highest degrees of its polynomial hold this share of the response's variance."""

_ODD_SHAPE = 0.1
"""A cut with this share of its own variance there may be a wave, of which the nodes happen to catch little."""

_ALIKE = 0.05
"""Two forms agree if their indices, and their standard deviations as a ratio, differ by less than this."""


def least_leverage(rules: Sequence[GaussRule], node_indices: Array) -> float:
    """The least, over pairs of variables, of √Σ (zᵢ·zⱼ)² over the trials."""
    nodes = np.array([rule.nodes - rule.distribution.mean for rule in rules])
    weights = np.array([rule.weights for rule in rules])
    squares = nodes**2 / (weights * nodes**2).sum(axis=1, keepdims=True)
    by_trial = squares[np.arange(len(rules)), node_indices]
    by_pair = by_trial.T @ by_trial
    np.fill_diagonal(by_pair, np.inf)
    return math.sqrt(by_pair.min())


def has_blind_spots(cuts: Cuts) -> bool:
    """Whether a cut is flat or oddly shaped, so that trials at nodes may miss much of what its input does."""
    return has_flat_cuts(cuts) or bool(rough_cuts(cuts).any() or (_roughness(cuts) > _ODD_SHAPE).any())


def has_flat_cuts(cuts: Cuts) -> bool:
    indices = cuts.first_order
    return bool((indices <= _FLAT_SHARE * indices.mean()).any())


def rough_cuts(cuts: Cuts) -> Array:
    """Which cuts matter, and may have more shape than their nodes can show."""
    return cuts.first_order * _roughness(cuts) > _ROUGH_SHARE


def _roughness(cuts: Cuts) -> Array:
    """The share of each cut's variance in the two highest degrees of its polynomial, but never in the first."""
    shares = np.zeros(len(cuts.rules))
    if cuts.constant:
        return shares
    degree = max(cuts.values.shape[1] - 3, 1)
    for row, rule in enumerate(cuts.rules):
        cut = cuts.values[row] - rule.weights @ cuts.values[row]
        variance = rule.weights @ cut**2
        if np.ptp(cut) == 0 or variance == 0:
            continue
        nodes = _abscissas(rule, rule.nodes)
        root_weights = np.sqrt(rule.weights)
        powers = np.vander((nodes - nodes.mean()) / nodes.std(), degree + 1)
        basis, _ = np.linalg.qr(root_weights[:, None] * powers)
        smooth_variance = ((root_weights * cut @ basis) ** 2).sum()
        shares[row] = 1 - smooth_variance / variance
    return shares


def is_like_its_sum(cuts: Cuts) -> bool:
    """Whether the additive form would give much the same indices and standard deviation."""
    weights = np.array([rule.weights for rule in cuts.rules])
    deviations = cuts.values - (weights * cuts.values).sum(axis=1, keepdims=True)
    variances = (weights * deviations**2).sum(axis=1)
    if cuts.constant or variances.sum() == 0:
        return False
    same_indices = abs(cuts.total_order - variances / variances.sum()).max() < _ALIKE
    return bool(same_indices and abs(cuts.std / math.sqrt(variances.sum()) - 1) < _ALIKE)


def _abscissas(rule: GaussRule, x: Array) -> Array:
    """The variable in which the rule takes a cut for a polynomial."""
    return rule.distribution.to_standard(x) if rule.hermite else x


def lagrange_polynomials(rules: Sequence[GaussRule], u: Array) -> Array:
    """The weight of each node's value in the cut's polynomial at u, in the shape (trial, variable, node)."""
    points = len(rules[0].nodes)
    polynomials = np.empty((*u.shape, points))
    for column, rule in enumerate(rules):
        nodes = _abscissas(rule, rule.nodes)
        at = _abscissas(rule, rule.distribution.from_standard(u[:, column]))
        for node in range(points):
            others = np.delete(nodes, node)
            polynomials[:, column, node] = ((at[:, None] - others) / (nodes[node] - others)).prod(axis=1)
    return polynomials
