"""Cut functions as tables over the whole range of their inputs, far beyond the nodes.

Most cuts are straight, or nearly, on one of a few scales: a load enters as x, a stiffness as 1/x, a depth as a power.
Each cut is continued on the scales on which it is straightest.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from fera.core.arrays import Array
from fera.probability.quadrature import GaussRule
from fera.reducers.cuts import Cuts
from fera.reducers.interpolation import spline
from fera.reducers.sums import SCORES

_CLOSE_FIT = 0.01
"""A parabola that misses no node by this share of the cut's range may be followed beyond the nodes."""

_TIE_DECIMALS = 8
"""Scales whose misfits agree to so many decimals are equally good, and the plainest is taken."""

_LEAST_INPUT = 1e-6
"""On a scale for positive inputs, this share of the lowest node stands in for any value below it."""

_LARGEST_LOG = 200
"""Caps the logarithm of a cut, so that its square does not overflow."""


@dataclass(frozen=True)
class _Fit:
    misfit: float
    """The parabola's largest error at a node, as a share of the cut's range."""
    table: Callable[[], Array]


def tabulate_cuts(cuts: Cuts) -> Array:
    """hᵢ - h₀ of a scalar response, with a row for each input and a column for each of `SCORES`."""
    inputs_by_rule = {rule: rule.distribution.from_standard(SCORES) for rule in set(cuts.rules)}
    tables = []
    for rule, cut in zip(cuts.rules, cuts.values, strict=True):
        tables.append(_tabulate(rule, cut, inputs_by_rule[rule]))
    return np.array(tables) - cuts.centre


def _tabulate(rule: GaussRule, cut: Array, x: Array) -> Array:
    if np.ptp(cut) == 0:
        return np.full(len(x), cut[0])
    input_scales = [(rule.nodes, x)]
    if rule.nodes[0] > 0:
        positive = np.maximum(x, _LEAST_INPUT * rule.nodes[0])
        input_scales.append((np.log(rule.nodes), np.log(positive)))
        input_scales.append((-1 / rule.nodes, -1 / positive))
    has_one_sign = cut.min() > 0 or cut.max() < 0
    logarithmic = [False, True] if has_one_sign else [False]

    fits = [_fit(*scale, cut, in_logs) for in_logs, scale in itertools.product(logarithmic, input_scales)]
    return min(fits, key=lambda fit: round(fit.misfit, _TIE_DECIMALS)).table()


def _fit(nodes: Array, x: Array, cut: Array, in_logs: bool) -> _Fit:
    """A parabola with a spline through what it leaves, or the spline alone if the parabola fits badly."""
    values = np.log(abs(cut)) if in_logs else cut
    degree = 2 if len(nodes) > 3 else 1  # A parabola through three nodes would fit on any scale.
    trend = Polynomial.fit(nodes, values, degree)
    residuals = values - trend(nodes)
    misfit = float(abs(residuals).max() / max(np.ptp(values), np.finfo(float).tiny))

    def table() -> Array:
        follows_trend = misfit < _CLOSE_FIT
        continued = trend(x) + spline(nodes, residuals, x) if follows_trend else spline(nodes, values, x)
        if in_logs:
            return np.sign(cut[0]) * np.exp(np.minimum(continued, _LARGEST_LOG))
        return continued

    return _Fit(misfit, table)
