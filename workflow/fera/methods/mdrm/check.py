"""M-DRM's check of itself: trials with every variable at a node, where the cuts predict without interpolation.

What the prediction misses there is the interaction between inputs, for which M-DRM does not allow.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fera.core.arrays import Array
from fera.methods.mdrm.check_design import draw_check_design
from fera.methods.mdrm.grid import Grid
from fera.methods.mdrm.tails import Tail, compared_quantity
from fera.probability.streams import stream, stream_key
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Request, Trials
from fera.reducers.cuts import Cuts

_STREAM_PURPOSE = ("mdrm", "check")
"""Keys the random stream of the check. Changing it would change every stored campaign's points."""

_GROUP_PURPOSE = "mdrm"
"""Keys the group of the check's trials. Changing it would keep every stored campaign from finding them."""

# The four thresholds trade missed interactions against false alarms from a handful of trials.
_NOTABLE_ERROR = 0.3
"""An error in the bulk of more than so many standard deviations gets a warning."""

_GROSS_ERROR = 1.0
"""An error in the bulk of more than so many standard deviations makes the result unreliable."""

_NOTABLE_FACTOR = 1.5
"""A probability that is off by more than this factor gets a warning."""

_GROSS_FACTOR = 2.0
"""A probability that is off by more than this factor makes the result unreliable."""

_ROUND_OFF = 1e-9
"""A standard deviation counts as at least this share of the response, so that round-off is no error of a constant."""

_LEAST_STD_PER_ERROR = 1e-3
"""Caps the error at 1,000 standard deviations, for a response that varies by interaction alone."""

_TINY = 1e-300
"""Avoids 0/0 for a response that is zero everywhere."""

_LEAST_RATIO = 1e-9
"""Stands in for the ratio of a true value to its prediction where it is zero or negative, and has no logarithm."""

_LEAST_FACTOR = 1e-6
"""Keeps the factor on a probability from zero, so that it has a reciprocal."""

_FEWEST_FOR_A_SLOPE = 5
"""Fewer trials near a limit cannot tell a trend in their errors from scatter."""

_SLOPE_BOUNDS = (-0.5, 1)
"""The true logarithm is taken to change from half to twice as fast as the predicted one. At -1, it would not change."""


@dataclass
class CheckFindings:
    """What the check found. The defaults are those of a check that has not been run."""

    errors: dict[str, float] = field(default_factory=dict)
    """By response: the prediction's RMS error in the bulk, in the response's standard deviations."""
    factors: dict[str, float] = field(default_factory=dict)
    """By comparison: roughly, the true probability over M-DRM's."""
    warnings: list[str] = field(default_factory=list)
    unreliable: bool = False


def run_check(
    trials: Trials, grid: Grid, cuts: Mapping[str, Cuts], tails: Sequence[Tail], *, count: int, seed: int
) -> CheckFindings:
    """Measure the error of the cuts' prediction with at most `count` trials, near the limits and in the bulk."""
    design = draw_check_design(grid, tails, count, stream(seed, *_STREAM_PURPOSE))
    batches = _run_batches(trials, grid, [design.bulk, *design.near_limits], seed)
    bulk, *near_limits = batches

    findings = CheckFindings()
    for tail, node_indices, outcomes in zip(design.tails, design.near_limits, near_limits, strict=True):
        if outcomes.finished.any() and tail.pf != 0:
            _judge_tail(findings, tail, node_indices, outcomes)
    for name, response_cuts in cuts.items():
        if bulk.finished.any() and response_cuts.centre.ndim == 0:
            _judge_bulk(findings, name, response_cuts, design.bulk, bulk)

    # A trial that does not finish may stand for a collapse, of which the density knows nothing.
    all_finished = all(batch.finished.all() for batch in batches)
    if design.tails and not all_finished:
        findings.unreliable = True
    return findings


def _run_batches(trials: Trials, grid: Grid, batches: Sequence[Array], seed: int) -> list[Outcomes]:
    """The outcomes of each batch of node indices. All run in one wave, and a point that recurs runs once."""
    distinct, rows = np.unique(np.vstack(batches), axis=0, return_inverse=True)
    request = Request(grid.points_at_nodes(distinct), "mdrm-check", stream_key(seed, _GROUP_PURPOSE))
    outcomes = evaluate(trials, request)
    batch_ends = np.cumsum([len(batch) for batch in batches])
    return [outcomes.take(batch_rows) for batch_rows in np.split(rows.ravel(), batch_ends[:-1])]


def _predict(cuts: Cuts, node_indices: Array) -> Array:
    """A scalar response at these nodes: h₀·Π hᵢ/h₀, or h₀ + Σ (hᵢ - h₀) in the additive form."""
    h = cuts.values[np.arange(len(cuts.values)), node_indices]
    if cuts.multiplicative:
        return cuts.centre * np.prod(h / cuts.centre, axis=1)
    return cuts.centre + (h - cuts.centre).sum(axis=1)


def _judge_bulk(findings: CheckFindings, name: str, cuts: Cuts, node_indices: Array, outcomes: Outcomes) -> None:
    """Add a response's RMS error in the bulk to the findings."""
    true_values = outcomes.responses[name][outcomes.finished]
    errors = _predict(cuts, node_indices[outcomes.finished]) - true_values
    rms_error = math.sqrt(np.mean(errors**2))
    std = max(float(cuts.std), _ROUND_OFF * abs(true_values).max(), _LEAST_STD_PER_ERROR * rms_error, _TINY)
    relative_error = rms_error / std

    findings.errors[name] = relative_error
    if relative_error > _NOTABLE_ERROR:
        findings.warnings.append(
            f"The check found that the inputs interact: in the bulk, M-DRM's {name} is off by about {rms_error:.2g}, "
            f"{_direction_of_errors(errors.mean(), rms_error)}, beside a standard deviation of {cuts.std:.2g}. "
            "Its moments are rough; use Monte Carlo."
        )
    if relative_error > _GROSS_ERROR:
        findings.unreliable = True


def _direction_of_errors(mean_error: float, rms_error: float) -> str:
    """Errors are said to have a direction if their mean is at least a third of their size."""
    if abs(mean_error) < rms_error / 3:
        return "either way"
    return "mostly too high" if mean_error > 0 else "mostly too low"


def _judge_tail(findings: CheckFindings, tail: Tail, node_indices: Array, outcomes: Outcomes) -> None:
    """Add the factor by which a comparison's probability is off to the findings."""
    predicted = _predict(tail.cuts, node_indices)[outcomes.finished]
    true_values = compared_quantity(tail.comparison, outcomes.responses)[outcomes.finished]
    if not np.isfinite(true_values).all():
        findings.warnings.append(f"The arithmetic in {tail.comparison} has no finite value in a trial of the check.")
        findings.unreliable = True
        return
    ratios = true_values / predicted
    factor = max(_corrected_pf(tail, predicted, ratios) / tail.pf, _LEAST_FACTOR)
    times_off = max(factor, 1 / factor)

    findings.factors[str(tail.comparison)] = factor
    if times_off > _NOTABLE_FACTOR:
        rms_error = math.sqrt(np.mean((ratios - 1) ** 2))
        to_two_digits = float(f"{times_off:.2g}")
        direction = "too low, which is unsafe" if factor > 1 else "too high"
        findings.warnings.append(
            f"The check found that the inputs interact: near {tail.comparison}, the product form is off by about "
            f"{rms_error:.1%}. That makes its probability roughly {to_two_digits:g} times {direction}. Use auto."
        )
    if times_off > _GROSS_FACTOR:
        findings.unreliable = True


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
