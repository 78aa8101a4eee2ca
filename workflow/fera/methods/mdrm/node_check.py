"""The check of a MaxEnt tail by trials at nodes near its limit.

What the product misses there is the interaction between inputs, for which M-DRM does not allow.
"""

import math
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.mdrm.check_trials import NodeTrials, predict
from fera.methods.mdrm.tails import Tail, compared_quantity

_LEAST_RATIO = 1e-9
"""Stands in for the ratio of a true value to its prediction where it is zero or negative, and has no logarithm."""

_LEAST_FACTOR = 1e-6
"""Keeps the factor on a probability from zero, so that it has a reciprocal."""

_FEWEST_FOR_A_SLOPE = 5
"""Fewer trials near a limit cannot tell a trend in their errors from scatter."""

_SLOPE_BOUNDS = (-0.5, 1)
"""The true logarithm is taken to change from half to twice as fast as the predicted one. At -1, it would not change."""


@dataclass(frozen=True)
class NodeVerdict:
    """What the trials at nodes say of a tail."""

    factor: float
    """The true probability over the density's, if the errors of the trials held all along the limit."""
    rms_error: float
    """The product's relative error."""
    is_one_sided: bool
    """Whether the errors agree well enough for the factor's direction to be believed."""


def judge_at_nodes(tail: Tail, trials: NodeTrials) -> NodeVerdict | None:
    """The verdict of some finished trials, or None if the comparison has no finite value in one of them."""
    predicted = predict(tail.cuts, trials.cut_values(tail.cuts))
    true_values = compared_quantity(tail.comparison, trials.outcomes.responses)
    if not np.isfinite(true_values).all():
        return None
    ratios = true_values / predicted
    factor = max(_corrected_pf(tail, predicted, ratios) / tail.pf, _LEAST_FACTOR)
    errors = tail.comparison.side * (true_values - predicted)
    is_one_sided = errors.mean() * math.log(factor) > 0 and abs(errors.mean()) > errors.std() / math.sqrt(len(errors))
    return NodeVerdict(factor, math.sqrt(np.mean((ratios - 1) ** 2)), bool(is_one_sided))


def _corrected_pf(tail: Tail, predicted: Array, ratios: Array) -> float:
    """The comparison's probability, given that the truth is r times the prediction at each of some trials.

    The truth then meets the limit where the prediction is the limit over r. But the error grows along the tail, so
    each trial's is first carried to that place along a line, on which ln r changes by `slope` for each unit of the
    distance d = ln(predicted/limit). The truth meets the limit where d + ln r = 0, which is at

        d* = (slope·d - ln r)/(1 + slope).

    The result is the mean, over the trials, of the probability beyond limit·exp(d*).
    """
    log_ratios = np.log(np.maximum(ratios, _LEAST_RATIO))
    distances = _log_distances(predicted, tail.limit)
    slope = _error_slope(distances, log_ratios)
    corrected_limits = tail.limit * np.exp((slope * distances - log_ratios) / (1 + slope))
    return float(np.mean(tail.probability_beyond(corrected_limits)))


def _log_distances(predicted: Array, limit: float) -> Array:
    """ln|predicted/limit|. Zeros will do for a limit of zero, since no factor moves it."""
    if limit == 0:
        return np.zeros(len(predicted))
    return np.log(abs(predicted) / abs(limit))


def _error_slope(distances: Array, log_ratios: Array) -> float:
    """The least-squares slope, or zero unless there are enough trials and they lie on both sides of the limit."""
    on_both_sides = distances.min() < 0 < distances.max()
    if len(distances) < _FEWEST_FOR_A_SLOPE or not on_both_sides:
        return 0.0
    slope, _ = np.polyfit(distances, log_ratios, 1)
    return float(np.clip(slope, *_SLOPE_BOUNDS))
