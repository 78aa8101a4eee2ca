"""The margin that chains follow toward failure, and what is learned on the way of each comparison."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms.markov_chains.levels import LevelRecord, weighted_samples
from fera.core.arrays import Array
from fera.problem.expressions import Operation, Term
from fera.problem.failure import Failure
from fera.protocol.trials import Outcomes
from fera.reducers.curves import Curve, weighted_curve

_ROUNDING_SPREAD = 1e-12
"""A margin whose standard deviation is no more than this share of its size is constant but for rounding error."""

_CONSTANT_DISTANCE = 4
"""A constant margin has no spread to be measured in, so it is put this many units from its limit. That is about as
far as a rare failure, so it neither leads the chains nor is out of their reach once it starts to vary."""


@dataclass(frozen=True)
class ScaledLimitState:
    """A failure condition whose comparisons are each measured in their own standard deviations.

    That keeps any one comparison from leading the chains merely by its units.
    """

    failure: Failure
    scales: Array
    """What each comparison's margin is divided by."""
    is_for_probes: bool = False
    """Probes go to inputs that may be too unlikely to matter. A condition without a value there counts as a failure."""

    @staticmethod
    def of(failure: Failure, first_level: Outcomes) -> "ScaledLimitState":
        """The condition, scaled by the trials of the first level. A single comparison stays in its own units."""
        margins = failure.margins_for_sampling(first_level.responses)[first_level.finished]
        samples, comparisons = margins.shape
        if comparisons == 1 or samples < 2:
            return ScaledLimitState(failure, np.ones(comparisons))

        spread = margins.std(axis=0)
        size = abs(margins).max(axis=0)
        varies = spread > _ROUNDING_SPREAD * size
        scale_if_constant = np.where(size > 0, size / _CONSTANT_DISTANCE, 1)
        return ScaledLimitState(failure, np.where(varies, spread, scale_if_constant))

    def margin(self, outcomes: Outcomes) -> Array:
        """Each trial's margin for the whole condition. An unfinished trial is deep in failure, at -∞."""
        outcomes = self._readable(outcomes)
        scaled = self.failure.margins_for_sampling(outcomes.responses) / self.scales
        return np.where(outcomes.finished, self.failure.combine(scaled), -np.inf)

    def measure(self, outcomes: Outcomes) -> tuple[Array, Array]:
        """The trials' margins, and the values that a level keeps for `response_curve` and `components`.

        The first column of those is the first comparison's term. The others say whether each comparison holds.
        """
        outcomes = self._readable(outcomes)
        margin = self.margin(outcomes)
        response = self.failure.comparisons[0].term.pick(outcomes.responses)
        holds = self.failure.each(outcomes.responses)
        return margin, np.column_stack([response, holds])

    def _readable(self, outcomes: Outcomes) -> Outcomes:
        if not (self.is_for_probes and self.failure.has_arithmetic):
            return outcomes
        return outcomes.as_not_converged(self.failure.lacks_value(outcomes.responses))

    @property
    def followed_term(self) -> Term | Operation | None:
        """The response or the arithmetic that the levels follow, if the condition is one comparison with a number."""
        first, *others = self.failure.comparisons
        if others or not isinstance(first.limit, float):
            return None
        return first.term

    def response_at(self, margin: float) -> float | None:
        """The value of `followed_term` that has this margin, or None if there is no such term."""
        if self.followed_term is None:
            return None
        comparison = self.failure.comparisons[0]
        assert isinstance(comparison.limit, float)
        return comparison.limit - comparison.side * margin

    def response_curve(self, kept: Array, weights: Array) -> Curve | None:
        """The distribution of `followed_term` from samples with these probabilities, or None if none finished."""
        response = kept[:, 0]
        finished = np.isfinite(response)
        if not finished.any():
            return None
        return weighted_curve(response[finished], weights[finished])

    def components(self, records: Sequence[LevelRecord]) -> dict[str, float | None] | None:
        """The probability of each comparison from all the levels, or None if there is only one comparison."""
        return self.components_of(*weighted_samples(records))

    def components_of(self, kept: Array, weights: Array) -> dict[str, float | None] | None:
        """The same from samples with these probabilities."""
        holds = kept[:, 1:]
        return self.failure.by_component(weights @ holds)
