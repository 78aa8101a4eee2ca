"""The distribution of a sum of independent terms, by numerical convolution.

Each term is a function of its own standard normal variable, tabulated at `SCORES`. A distribution is kept as values
with their normal scores, Φ⁻¹(P(S ≤ value)). That is as accurate far out in a tail as in the bulk, whatever its shape.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core.arrays import Array

SCORES = np.linspace(-8.5, 8.5, 171)
"""At this spacing of 0.1, a probability is right to about 1%, and to 10% far into a tail that is bounded."""

LEAST_PROBABILITY = 1e-14
"""A smaller one would depend on what lies beyond the last of `SCORES`."""

WEIGHTS = special.softmax(-(SCORES**2) / 2)
"""The probability that each of `SCORES` stands for."""

_FINE_SCORES = np.linspace(SCORES[0], SCORES[-1], 10 * len(SCORES))
"""The first term is not smoothed by any other, so it needs a finer table."""

_KNOT_STRIDE = 5
"""Every fifth score is enough to choose the values at which a sum is tabulated, as they need not be exact."""

_LARGEST_SCORE = 12
"""Stands in for the infinite score of a value that cannot be reached."""


@dataclass(frozen=True)
class _Distribution:
    values: Array
    """In ascending order."""
    scores: Array

    def score(self, values: Array | float) -> Array:
        return np.asarray(np.interp(values, self.values, self.scores, left=-np.inf, right=np.inf))

    def quantile(self, scores: Array) -> Array:
        return np.interp(scores, self.scores, self.values)


class IndependentSum:
    """S = Σ tᵢ(uᵢ). `terms` has a row for each term, and a column for each of `SCORES`."""

    def __init__(self, terms: Array) -> None:
        self._terms = terms
        deviations = terms - (terms @ WEIGHTS)[:, None]
        # With the widest first, each step integrates a function that is smooth on the scale of its term.
        self._order = np.argsort(-(deviations**2 @ WEIGHTS), kind="stable")
        first = np.interp(_FINE_SCORES, SCORES, terms[self._order[0]])
        self._partial_sums = [_from_points(first, special.softmax(-(_FINE_SCORES**2) / 2))]
        for row in self._order[1:]:
            self._partial_sums.append(_add(self._partial_sums[-1], terms[row]))

    def score(self, values: Array | float) -> Array:
        """Φ⁻¹(P(S ≤ value)), which is infinite beyond all that the sum reaches."""
        return self._partial_sums[-1].score(values)

    def draw_beyond(self, limit: float, side: float, probabilities: Array) -> Array:
        """Samples given that S is above the limit (side +1) or below it (side -1), as indices into `SCORES`.

        `probabilities` are uniform numbers, with a row for each sample and a column for each term. The terms are drawn
        from the last to the first, each weighted by the chance that those before it make up the rest.
        """
        indices = np.zeros(probabilities.shape, dtype=int)
        rest = np.full(len(probabilities), limit)
        for place in reversed(range(len(self._order))):
            row = self._order[place]
            shortfalls = rest[:, None] - self._terms[row]
            if place > 0:
                chances = special.ndtr(-side * self._partial_sums[place - 1].score(shortfalls))
            else:
                chances = (side * shortfalls <= 0).astype(float)
            # Where the table just fails to reach the limit, its furthest value stands in.
            chances[~chances.any(axis=1), np.argmax(side * self._terms[row])] = 1
            cumulative = np.cumsum(chances * WEIGHTS, axis=1)
            passed = cumulative < probabilities[:, row, None] * cumulative[:, -1:]
            indices[:, row] = passed.sum(axis=1)
            rest = rest - self._terms[row, indices[:, row]]
        return indices


def _from_points(values: Array, weights: Array) -> _Distribution:
    """The distribution of weighted values. Half of each value's weight counts as lying below it."""
    order = np.argsort(values, kind="stable")
    shares = weights[order] / weights.sum()
    below = np.cumsum(shares) - shares / 2
    above = np.cumsum(shares[::-1])[::-1] - shares / 2
    scores = np.sign(above - below) * special.ndtri(np.minimum(below, above))
    return _Distribution(values[order], scores)


def _add(partial: _Distribution, term: Array) -> _Distribution:
    """P(S + t ≤ s) = Σ w·P(S ≤ s - t) over the term's table. In the upper half, the complement is summed instead."""
    if np.ptp(term) == 0:
        return _Distribution(partial.values + term[0], partial.scores)
    few = slice(None, None, _KNOT_STRIDE)
    rough_values = np.add.outer(partial.quantile(SCORES[few]), term[few])
    rough = _from_points(rough_values.ravel(), np.outer(WEIGHTS[few], WEIGHTS[few]).ravel())
    values = rough.quantile(SCORES)

    signs = np.where(SCORES > 0, -1, 1)
    tails = special.ndtr(signs[:, None] * partial.score(values[:, None] - term)) @ WEIGHTS
    scores = np.clip(signs * special.ndtri(np.minimum(tails, 1)), -_LARGEST_SCORE, _LARGEST_SCORE)
    return _Distribution(values, np.maximum.accumulate(scores))
