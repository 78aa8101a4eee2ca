"""Cut functions between and beyond their Gauss nodes."""

from collections.abc import Sequence

import numpy as np

from fera.core.arrays import Array
from fera.probability.quadrature import GaussRule, hermite_rule

_FINE_POINTS = 12
"""The nodes of the finer rule. More would integrate better, but would lie further beyond the nodes that have trials."""

_TIE_DECIMALS = 10
"""Two interpolations whose errors agree to so many decimals are equally good, so that round-off does not choose."""


def refine_cuts(ratios: Array, rules: Sequence[GaussRule]) -> tuple[Array, Array]:
    """Positive cut functions hᵢ/h₀ and their weights, with a row for each input, fit for fractional moments.

    A rule that is exact for polynomials in x can be poor for negative powers, whose weight lies in a skewed input's
    short tail. MaxEnt would take the error for a sharp edge. The cut of such a rule is interpolated onto a
    finer Gauss-Hermite rule, at no cost in trials. Other rows are padded with weights of zero.
    """
    points = ratios.shape[1]
    u, fine_weights = hermite_rule(max(_FINE_POINTS, points))
    values = np.ones((len(rules), len(u)))
    weights = np.zeros((len(rules), len(u)))
    for row, rule in enumerate(rules):
        refined = None
        if not rule.hermite:
            refined = _interpolate_cut(rule, ratios[row], rule.distribution.from_standard(u))
        if refined is None:
            values[row, :points] = ratios[row]
            weights[row, :points] = rule.weights
        else:
            values[row] = refined
            weights[row] = fine_weights
    return values, weights


def _interpolate_cut(rule: GaussRule, cut: Array, x: Array) -> Array | None:
    """The cut at x, from linear or logarithmic axes. None if it does not stay positive and finite on either.

    The ratio hᵢ/h₀ is known to be 1 at the input's mean, so the axes that better predict this are taken.
    """
    x_and_mean = np.append(x, rule.distribution.mean)
    candidates = [spline(rule.nodes, cut, x_and_mean)]
    if x_and_mean.min() > 0:
        with np.errstate(over="ignore"):
            log_cut = spline(np.log(rule.nodes), np.log(cut), np.log(x_and_mean))
            candidates.append(np.exp(log_cut))

    usable = [candidate for candidate in candidates if candidate.min() > 0 and np.isfinite(candidate).all()]
    if not usable:
        return None

    def error_at_mean(candidate: Array) -> float:
        return round(abs(candidate[-1] - 1), _TIE_DECIMALS)

    best = min(usable, key=error_at_mean)
    return best[:-1]


def spline(nodes: Array, values: Array, x: Array) -> Array:
    """At x, a piecewise cubic that does not overshoot (Fritsch and Butland 1984), continued by its end chords."""
    from scipy.interpolate import PchipInterpolator

    cubic = PchipInterpolator(nodes, values)
    chord_slopes = np.diff(values) / np.diff(nodes)
    end_slope = np.where(x < nodes[0], chord_slopes[0], chord_slopes[-1])
    inside = np.clip(x, nodes[0], nodes[-1])
    return cubic(inside) + (x - inside) * end_slope
