"""Moments and sensitivities from cut functions: a response along each input, with the others at their means.

The multiplicative form is h(x) ≈ h₀·Π hᵢ(xᵢ)/h₀ (equation 6). It needs a response of one sign. For any other, the
additive form h(x) ≈ h₀ + Σ (hᵢ(xᵢ) - h₀) (equation 3) gives the same statistics but no density.

The equations' numbers are those of Balomenos and Pandey, and so are the symbols: h₀ is the response at the means,
hᵢ is the cut function of input i, ρᵢ = E[hᵢ], and θᵢ = E[hᵢ²].
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.quadrature import GaussRule
from fera.reducers.interpolation import refine_cuts
from fera.reducers.maxent import MaxEntDensity, NoDensity, fit_maxent

MAX_MOMENTS = 5
"""The most fractional moments of a density. The entropy levels off after a few, while their powers grow more alike."""

_ROUND_OFF = 1e-14
"""A response that changes by no more than this share of itself is constant."""

_LEAST_SPREAD = 1e-13
"""A standard deviation of ln|Y| below this is mostly round-off, and has no shape to fit."""

_LARGEST_LOG_POWER = 300
"""Caps the logarithm of a power in a fractional moment, so that the power does not overflow."""


@dataclass(frozen=True, eq=False)
class Cuts:
    """One response on the M-DRM grid. For an array response, each statistic is given member by member."""

    centre: Array
    """h₀, in the response's shape."""
    values: Array = field(repr=False)
    """hᵢ at each node, in the shape (*response, input, node)."""
    rules: Sequence[GaussRule] = field(repr=False)
    """The rule of each input."""

    @property
    def multiplicative(self) -> Array:
        """Whether the response keeps one sign on the whole grid."""
        same_sign = np.sign(self.values) * np.sign(self._h0) > 0
        return np.asarray(same_sign.all(axis=(-2, -1)))

    @property
    def constant(self) -> bool:
        """Whether no input moves the response by more than round-off."""
        unmoved = abs(self.values - self._h0) <= _ROUND_OFF * abs(self._h0)
        return bool(unmoved.all())

    @property
    def mean(self) -> Any:
        """h₀·Π ρᵢ/h₀ (equation 9), or h₀ + Σ (ρᵢ - h₀) in the additive form."""
        shifts = self._expect(self.values - self._h0)
        of_product = self.centre * np.prod(1 + shifts / self._divisor, axis=-1)
        of_sum = self.centre + shifts.sum(axis=-1)
        return _number_or_array(np.where(self.multiplicative, of_product, of_sum))

    @property
    def std(self) -> Any:
        """|mean|·√(Π θᵢ/ρᵢ² - 1) (equation 11), or √(Σ Var hᵢ) in the additive form."""
        _, total = self._variances()
        scale = np.where(self.multiplicative, abs(self.mean), 1)
        return _number_or_array(scale * np.sqrt(total))

    @property
    def first_order(self) -> Array:
        """First-order Sobol indices along the last axis: (θᵢ/ρᵢ² - 1) / (Π θ/ρ² - 1). Zero for a constant."""
        by_input, total = self._variances()
        divisor = np.where(total > 0, total, 1)
        return by_input / divisor[..., None]

    @property
    def total_order(self) -> Array:
        """Total Sobol indices along the last axis: (1 - ρᵢ²/θᵢ) / (1 - Π ρ²/θ).

        The additive form has no interaction, so there they equal the first-order indices.
        """
        by_input, total = self._variances()
        interaction = (1 + total[..., None]) / (1 + by_input)
        return self.first_order * np.where(self.multiplicative[..., None], interaction, 1)

    def moment(self, order: float) -> Any:
        """E[Y^order] = h₀^order·Π E[(hᵢ/h₀)^order] (equation 14).

        A fractional order needs a positive response, and a negative order needs a response of one sign.
        """
        order = checks.number("order", order)
        multiplicative = self.multiplicative
        positive = multiplicative & (self.centre > 0)
        if not order.is_integer() and not positive.all():
            raise InputError(f"the moment of order {order:g} needs a positive response, and this one is not.")
        if order < 0 and not multiplicative.all():
            raise InputError(f"the moment of order {order:g} needs a response that is never zero, and this one is.")

        ratios = np.where(multiplicative[..., None, None], self.values / self._divisor[..., None], 1)
        of_product = self.centre**order * np.prod(self._expect(ratios**order), axis=-1)
        if multiplicative.all():
            return of_product
        return _number_or_array(np.where(multiplicative, of_product, self._additive_moment(int(order))))

    def density(self, moments: int = 3) -> MaxEntDensity:
        """The MaxEnt density with this many fractional moments. Raises `NoDensity` with the cause if there is none."""
        moments = checks.whole("moments", moments, 2, MAX_MOMENTS)
        self._check_density_can_exist()

        # ln|Y| = ln|h₀| + Σ ln(hᵢ/h₀) is a sum of independent terms, so their means add, and so do their variances.
        ratios, weights = refine_cuts(self.values / self.centre, self.rules)
        logs = np.log(ratios)
        log_means = (weights * logs).sum(axis=1, keepdims=True)
        deviations = logs - log_means
        spread = math.sqrt((weights * deviations**2).sum())
        if spread < _LEAST_SPREAD:
            raise NoDensity("it hardly varies on the grid")
        return fit_maxent(
            functools.partial(_log_moment, deviations / spread, weights),
            centre=math.log(abs(self.centre)) + log_means.sum(),
            spread=spread,
            sign=float(np.sign(self.centre)),
            moments=moments,
        )

    def entropies(self, most: int = 4) -> dict[int, float]:
        """Entropy against the number of moments, from 2 up. It levels off once there are enough."""
        return {moments: self.density(moments).entropy for moments in range(2, most + 1)}

    @functools.cached_property
    def _weights(self) -> Array:
        return np.array([rule.weights for rule in self.rules])

    @property
    def _h0(self) -> Array:
        """h₀, ready to broadcast over inputs and nodes."""
        return self.centre[..., None, None]

    @property
    def _divisor(self) -> Array:
        """h₀, ready to broadcast over inputs. Infinity stands in where the form is additive, as h₀ may be zero."""
        return np.where(self.multiplicative, self.centre, np.inf)[..., None]

    def _expect(self, values: Array) -> Array:
        """The expectation along each input, by its Gauss rule (equation 12)."""
        return (values * self._weights).sum(axis=-1)

    def _variances(self) -> tuple[Array, Array]:
        """The variance of each cut function, and that of the response.

        In the multiplicative form they are over the squared mean: θᵢ/ρᵢ² - 1 and Π θᵢ/ρᵢ² - 1. They are computed from
        deviations, so that a small variance is not lost in the difference of two large numbers.
        """
        multiplicative = self.multiplicative
        deviations = self.values - self._h0
        shifts = self._expect(deviations)
        rho = self.centre[..., None] + shifts
        scale = np.where(multiplicative[..., None], rho, 1)
        scaled_deviations = (deviations - shifts[..., None]) / scale[..., None]
        by_input = self._expect(scaled_deviations**2)

        relative = np.where(multiplicative[..., None], by_input, 0)
        of_product = np.expm1(np.log1p(relative).sum(axis=-1))
        of_sum = by_input.sum(axis=-1)
        return by_input, np.where(multiplicative, of_product, of_sum)

    def _additive_moment(self, order: int) -> Array:
        """E[Y^order] of the additive form. Its independent terms hᵢ - h₀ are added to h₀ one at a time."""
        orders = range(order + 1)
        deviation_moments = [self._expect((self.values - self._h0) ** k) for k in orders]
        sum_moments = [self.centre**k for k in orders]
        for i in range(len(self.rules)):
            term_moments = [by_input[..., i] for by_input in deviation_moments]
            sum_moments = [_moment_of_sum(sum_moments, term_moments, k) for k in orders]
        return sum_moments[order]

    def _check_density_can_exist(self) -> None:
        if self.centre.ndim > 0:
            raise NoDensity("it is an array. Have the model return the member of interest as a response of its own")
        if self.constant:
            raise NoDensity("it is constant on the grid")
        if not self.multiplicative:
            lowest = min(self.values.min(), self.centre)
            highest = max(self.values.max(), self.centre)
            cause = "changes sign" if lowest < 0 < highest else "is zero"
            raise NoDensity(f"it {cause} on the grid, and fractional moments need one sign. Monte Carlo gives one")


def _log_moment(t: Array, weights: Array, a: float) -> float:
    """ln E[exp(a·T)] = Σ ln E[exp(a·tᵢ)], where T is the sum of independent terms tᵢ, with a row for each.

    Each expectation is close to 1, so it is computed as its excess over 1.
    """
    powers_less_one = np.expm1(np.minimum(a * t, _LARGEST_LOG_POWER))
    excess = (weights * powers_less_one).sum(axis=1)
    return float(np.log1p(excess).sum())


def _moment_of_sum(first: Sequence[Array], second: Sequence[Array], k: int) -> Any:
    """E[(A + B)ᵏ] = Σ C(k, j)·E[Aʲ]·E[Bᵏ⁻ʲ] for independent A and B, from their moments of the orders 0, 1, ..."""
    return sum(math.comb(k, j) * first[j] * second[k - j] for j in range(k + 1))


def _number_or_array(values: Array) -> Any:
    """A number in place of an array without axes, which is what a scalar response gives."""
    return values[()]
