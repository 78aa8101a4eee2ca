"""Levels that use nothing of the response but whether it fails, so that its shape cannot lead them astray.

A level's region holds the standard normal points u for which s·u fails. It is likely when the spread s is wide, and it
is the failure region when s is 1. If what fails at a point also fails farther out along the same ray, each region lies
within the one before, and the product of the shares that pass is pf. Otherwise the product is too low.
"""

import dataclasses
import math

import numpy as np
from scipy.special import ndtri

from fera.algorithms.markov_chains import proposals
from fera.algorithms.markov_chains.chains import Level
from fera.algorithms.markov_chains.levels import LevelRecord, region_probabilities
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.methods.subset.runs import Run
from fera.methods.subset.sampling import Sampling

_SHARE_TO_PASS = 0.2
"""The share of a level that is meant to pass. It is twice the usual p0, since a step may well overshoot."""
_LEAST_SHARE_TO_PASS = 0.05
"""A step that leaves fewer samples than this is halved, since so few chains might lose a failure region."""
_MOST_HALVINGS = 4
_LEVELS_PER_CAPPED_LEVEL = 2
"""These levels take shorter steps than those that follow the response, so the cap on them is so many times as high."""
_LEAST_BETA = 0.5
"""A region that holds nearly half of the points, or more, says little of how fast it shrinks."""


def narrow_spread(sampling: Sampling, limit_state: ScaledLimitState, first_spread: float) -> Run:
    """Sample with a spread at which failure is common, and narrow it level by level until it is that of the inputs."""
    u = sampling.independent_points()
    spread = first_spread
    level = Level.first(u, *limit_state.measure(sampling.evaluate(0, spread * u)))
    records = [LevelRecord.of(level, threshold=0.0)]
    margins = [level.margin]
    stride = proposals.FIRST_STRIDE
    steps = _Steps()
    most_levels = _LEVELS_PER_CAPPED_LEVEL * sampling.level_cap
    while spread > 1 and records[-1].passed_count and len(records) < most_levels:
        level = sampling.next_level(limit_state, level, records, stride, spread)
        stride = proposals.adapt(stride, level.acceptance)
        wanted = steps.next_spread(spread, region_probabilities(records)[-1])
        level, spread = _step_toward(sampling, limit_state, level, len(records), spread, wanted)
        records.append(LevelRecord.of(level, threshold=0.0))
        margins.append(level.margin)
    return Run(records, margins, is_complete=spread == 1 and records[-1].passed_count > 0)


class _Steps:
    """Forecasts spreads by a secant. For a plane, the reliability index of a level's region is proportional to 1/s."""

    def __init__(self) -> None:
        self._inverse_spread = 0.0
        self._beta = 0.0

    def next_spread(self, spread: float, probability: float) -> float:
        """The spread that should pass the wanted share of a region with this spread and probability."""
        beta = max(-float(ndtri(probability)), _LEAST_BETA)
        slope_of_plane = beta * spread
        slope_of_secant = (beta - self._beta) / (1 / spread - self._inverse_spread)
        slope = max(slope_of_secant, slope_of_plane / 2)
        self._inverse_spread = 1 / spread
        self._beta = beta

        rise = float(ndtri(min(probability, 0.5)) - ndtri(min(probability, 0.5) * _SHARE_TO_PASS))
        return max(1 / (1 / spread + rise / slope), 1.0)


def _step_toward(
    sampling: Sampling, limit_state: ScaledLimitState, level: Level, number: int, spread: float, wanted: float
) -> tuple[Level, float]:
    """The level's samples with their margins at a narrower spread, and that spread. It is `wanted` if enough fail."""
    distinct, position = np.unique(level.u, axis=0, return_inverse=True)
    halvings = 0
    while True:
        margin, kept = limit_state.measure(sampling.evaluate(number, wanted * distinct))
        narrowed = dataclasses.replace(level, margin=margin[position.ravel()], kept=kept[position.ravel()])
        if np.mean(narrowed.margin <= 0) >= _LEAST_SHARE_TO_PASS or halvings == _MOST_HALVINGS:
            return narrowed, wanted
        wanted = math.sqrt(wanted * spread)
        halvings += 1
