"""Ways to join the cuts of a quantity, and the probability that each gives without a fitted density.

With dᵢ = hᵢ - h₀, the family is

    h ≈ h₀ + (Π (1 + k·dᵢ) - 1)/k.

A coupling k of 0 is the additive form, as suits R - S, and 1/h₀ is M-DRM's product. Any other is a product plus a
constant, as suits 1 - demand/capacity. On the scale ln(1 + k·d)/k, each is a sum of independent terms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fera.core.arrays import Array
from fera.methods.mdrm.check_design import latin_hypercube
from fera.methods.mdrm.tails import Tail
from fera.reducers.sums import LEAST_PROBABILITY, IndependentSum

LARGEST_BETA = -float(special.ndtri(LEAST_PROBABILITY))
"""A limit with a larger reliability index is out of a form's reach."""

_LEAST_FACTOR = 1e-12
"""Stands in for a factor 1 + k·d that is zero or negative, and has no logarithm."""

_LARGEST_STRETCH = 20
"""No coupling is tried that makes a factor 1 + k·d larger than about this."""

_COUPLINGS_TRIED = 41
"""The error may have several minima, so the search starts from the best of so many couplings."""

_CLEAR_GAIN = 4
"""A fitted coupling must divide the squared error by this much, since one parameter can always fit a few trials."""

_ROUND_OFF = 1e-9
"""An error below this share of the cuts' range is no error."""


@dataclass(frozen=True)
class Evidence:
    """Finished trials of the check, with a row for each."""

    deviations: Array
    """dᵢ, with a column for each variable."""
    truths: Array
    """The quantity less h₀."""

    def squared_error(self, coupling: float) -> float:
        """The sum of the squared errors of the form with this coupling."""
        if coupling == 0:
            predicted = self.deviations.sum(axis=1)
        else:
            with np.errstate(over="ignore"):
                predicted = np.expm1(coupling * _to_sum_scale(self.deviations, coupling).sum(axis=1)) / coupling
        with np.errstate(over="ignore"):
            return float(((predicted - self.truths) ** 2).sum())


class Form:
    """A tail's cuts joined with one coupling. `tables` are those of `tabulate_cuts`."""

    def __init__(self, tail: Tail, tables: Array, coupling: float) -> None:
        self.coupling = coupling
        self._side = tail.comparison.side
        self._limit = float(_to_sum_scale(tail.limit - tail.cuts.centre, coupling))
        self._sum = IndependentSum(_to_sum_scale(tables, coupling))
        self._variables = len(tables)
        self.beta = self._side * float(self._sum.score(self._limit))
        """The reliability index of the comparison, which is infinite if the form cannot reach the limit."""

    @property
    def pf(self) -> float:
        return float(special.ndtr(-self.beta))

    @property
    def reaches_limit(self) -> bool:
        return abs(self.beta) < LARGEST_BETA

    def draw_near_limit(self, count: int, rng: np.random.Generator) -> Array:
        """Points on the rarer side of the limit, most of which lie close to it, as indices into `SCORES`."""
        rarer_side = self._side if self.beta > 0 else -self._side
        return self._sum.draw_beyond(self._limit, rarer_side, latin_hypercube(count, self._variables, rng))

    def corrected_betas(self, evidence: Evidence) -> Array:
        """For each trial, the reliability index if the form were off everywhere by as much as it is there."""
        predicted = _to_sum_scale(evidence.deviations, self.coupling).sum(axis=1)
        errors = _to_sum_scale(evidence.truths, self.coupling) - predicted
        return self._side * self._sum.score(self._limit - errors)


def fit_coupling(tail: Tail, evidence: Evidence) -> float:
    """The coupling that predicts the trials best. The sum and the product are preferred to any other."""
    plain = [0.0] if tail.density is None else [0.0, 1 / float(tail.cuts.centre)]
    best_plain = min(plain, key=evidence.squared_error)
    plain_error = evidence.squared_error(best_plain)
    if plain_error <= (_ROUND_OFF * np.ptp(tail.cuts.values)) ** 2:
        return best_plain

    tried = np.linspace(*_coupling_bounds(tail), _COUPLINGS_TRIED)
    best = int(np.argmin([evidence.squared_error(coupling) for coupling in tried[1:-1]])) + 1
    bracket = (tried[best - 1], tried[best + 1])
    tolerance = _ROUND_OFF * (tried[-1] - tried[0])
    with np.errstate(all="ignore"):
        found = optimize.minimize_scalar(evidence.squared_error, bounds=bracket, options={"xatol": tolerance})
    return float(found.x) if _CLEAR_GAIN * found.fun < plain_error else best_plain


def _coupling_bounds(tail: Tail) -> tuple[float, float]:
    """The couplings with which 1 + k·d is positive at every node and at the limit."""
    deviations = np.append(tail.cuts.values, tail.limit) - tail.cuts.centre
    least_reach = abs(deviations).max() / _LARGEST_STRETCH
    return -1 / max(deviations.max(), least_reach), 1 / max(-deviations.min(), least_reach)


def _to_sum_scale(deviations: Array, coupling: float) -> Array:
    if coupling == 0:
        return deviations
    return np.log1p(np.maximum(coupling * deviations, _LEAST_FACTOR - 1)) / coupling
