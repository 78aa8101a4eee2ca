"""How far the true limit state strays from an approximation of it, and what that does to pf.

A few trials on the fitted limit state show how far the true one lies beyond it. They all lie at one distance aside from
the design point, whereas failures lie at many, so the factor on pf depends on how that offset grows with the distance.
A warning states the factor only if it hardly depends on that, and if the trials agree among themselves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.algorithms.design_point.discrepancy import Discrepancy
from fera.algorithms.design_point.fit import Fit
from fera.algorithms.design_point.heights import limit_state_heights
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.waves import Waves, ask_margins
from fera.core.arrays import Array
from fera.probability.streams import stream
from fera.reducers.regions import Region

_CHECK_STREAM = "misfit"
"""This keys the random stream, so changing it would change the points of every stored campaign."""
_LABEL = "fit-check"
_VARIABLES_PER_PAIR = 4
"""The check has a pair of trials for every four variables, and so costs half as much as a gradient."""
_FEWEST_PAIRS = 3
_MOST_PAIRS = 10
"""Fewer pairs would say too little, and more would not be repaid by a measure this rough."""

_RADII = 200
_RADII_REACH = 7.0
"""The factor is an integral over the distance aside. It has so many points, up to this far past the trials."""

_PARABOLA = 2
_OTHER_POWERS = (1, 3)
"""An offset is taken to grow as the square of the distance aside. At a kink it grows as the first power, and what a
paraboloid leaves over grows as the third."""
_MOST_DISAGREEMENT = 1.5
"""A factor is stated only if those other powers change it by less than this."""
_MOST_SCATTER = 0.25
"""Nor is it stated if its standard error, from the scatter between the pairs, is more than this share of it."""
_LARGEST_STATED = 30.0
"""Beyond this, a few directions can carry most of pf, and the check's may all have missed them."""

_LARGEST_LOG_FACTOR = 99
"""This keeps a factor and its reciprocal from overflowing."""


@dataclass(frozen=True)
class _Check:
    point: SearchPoint
    region: Region
    """The failure region as it was fitted."""
    steps: Array
    """From the design point to each trial, within the tangent plane."""
    pair_numbers: Array

    def only(self, chosen: Array) -> "_Check":
        return _Check(self.point, self.region, self.steps[chosen], self.pair_numbers[chosen])

    def fitted_heights(self, scale: float = 1.0) -> Array:
        """How far the fit lies beyond the tangent plane, at this multiple of each step."""
        return -self.region.depth(self.point.u + scale * self.steps)

    def on_fit(self) -> Array:
        return self.point.u + self.steps + np.outer(self.fitted_heights(), self.point.alphas[0])

    def log_probabilities(self, offsets: Array, power: float) -> Array:
        """For each step, the logarithm of pf if the limit state had that step's profile all round, up to a constant.

        That is ∫ Φ(-β - h(r) - δ·(r/r₀)^power)·χ(r) dr, for the fit's height h, the offset δ at the step's length r₀,
        and the density χ of the distance aside.
        """
        freedom = self.steps.shape[1] - 1
        length = math.sqrt(freedom)
        radii = (np.arange(_RADII) + 0.5) / _RADII * (length + _RADII_REACH)
        log_density = (freedom - 1) * np.log(radii) - radii**2 / 2
        scales = radii / length

        heights = np.array([self.fitted_heights(scale) + offsets * scale**power for scale in scales])
        log_beyond = special.log_ndtr(-self.point.betas[0] - heights)
        return np.asarray(special.logsumexp(log_density[:, None] + log_beyond, axis=0))

    def factor(self, offsets: Array, power: float = _PARABOLA) -> float:
        """How many times larger pf is with the offsets than without."""
        if not len(offsets):
            return 1.0
        with_offsets = special.logsumexp(self.log_probabilities(offsets, power))
        without = special.logsumexp(self.log_probabilities(0 * offsets, power))
        return math.exp(np.clip(with_offsets - without, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))

    def pins_down(self, offsets: Array) -> bool:
        """Whether the factor is known well enough to be stated."""
        factor = self.factor(offsets)
        pairs = np.unique(self.pair_numbers)
        if len(pairs) < _FEWEST_PAIRS or max(factor, 1 / factor) > _LARGEST_STATED:
            return False
        for power in _OTHER_POWERS:
            if abs(math.log(self.factor(offsets, power) / factor)) > math.log(_MOST_DISAGREEMENT):
                return False

        of_pairs = [self.only(self.pair_numbers == pair).factor(offsets[self.pair_numbers == pair]) for pair in pairs]
        standard_error = np.std(of_pairs, ddof=1) / math.sqrt(len(pairs))
        return bool(standard_error < _MOST_SCATTER * factor)


def check_fit(point: SearchPoint, fit: Fit, other_points: Sequence[SearchPoint], seed: int) -> Waves[Discrepancy]:
    """What a few trials on the fitted limit state say of its pf. The point must be that of a single comparison."""
    check = _plan_check(point, fit, seed)
    u = check.on_fit()
    margins = yield from ask_margins(u, point.comparisons, _LABEL)
    offsets = margins[:, 0] / np.linalg.norm(point.slopes)

    # A trial in the region of another design point says nothing against this fit.
    counted = np.isfinite(offsets)
    for other in other_points:
        counted &= other.first_order_region().depth(u) < 0
    check = check.only(counted)
    offsets = offsets[counted]

    rough = _discrepancy(check.factor(offsets), is_pinned_down=False)
    if rough.is_negligible or not counted.all() or not check.pins_down(offsets):
        return rough

    offsets = yield from _true_offsets(check, offsets)
    if np.isnan(offsets).any():
        return rough
    return _discrepancy(check.factor(offsets), is_pinned_down=check.pins_down(offsets))


def check_formula(fits: Sequence[Fit]) -> Discrepancy:
    """How far the formula for the fits' probabilities is from their exact ones. It takes no trial."""
    by_formula = [special.log_ndtr(-fit.region.betas.max()) for fit in fits]
    factor = float(special.softmax(by_formula) @ [fit.formula_factor for fit in fits])
    finding = "The formula strays from the exact probability beyond the fitted paraboloid"
    side = "low" if factor > 1 else "high"
    with_factor = f"{finding}: pf may be roughly {_times(factor)} times too {side}."
    return Discrepancy(factor, with_factor, f"{finding}, and is too {side} for it.")


def _true_offsets(check: _Check, linear_offsets: Array) -> Waves[Array]:
    """Correct offsets that take the margin for linear along the normal, which a yielding structure's is not.

    The limit state is found for the least, the middle and the greatest of them, and the others are interpolated.
    """
    order = np.argsort(linear_offsets)
    chosen = order[[0, len(order) // 2, -1]]
    fitted = check.fitted_heights()[chosen]
    heights = yield from limit_state_heights(check.point, check.steps[chosen], fitted + linear_offsets[chosen], _LABEL)

    linear = np.append(linear_offsets[chosen], 0.0)
    true = np.append(heights - fitted, 0.0)
    ascending = np.argsort(linear)
    return np.asarray(np.interp(linear_offsets, linear[ascending], true[ascending]))


def _plan_check(point: SearchPoint, fit: Fit, seed: int) -> _Check:
    """Opposite pairs of steps, √(n - 1) aside from the design point, as failures are."""
    alpha = point.alphas[0]
    dimension = len(alpha)
    pairs = min(max(dimension // _VARIABLES_PER_PAIR, _FEWEST_PAIRS), _MOST_PAIRS)

    sideways = stream(seed, _CHECK_STREAM).standard_normal((pairs, dimension))
    sideways -= np.outer(sideways @ alpha, alpha)
    sideways *= math.sqrt(dimension - 1) / np.linalg.norm(sideways, axis=1, keepdims=True)
    pair_numbers = np.tile(np.arange(pairs), 2)
    return _Check(point, fit.curved_region or fit.region, np.vstack([sideways, -sideways]), pair_numbers)


def _discrepancy(factor: float, *, is_pinned_down: bool) -> Discrepancy:
    finding = "Trials beside the design point lie off the approximation"
    side = "low" if factor > 1 else "high"
    without_factor = f"{finding}: pf may be too {side}, by a factor that they cannot pin down."
    with_factor = f"{finding}: pf may be roughly {_times(factor)} times too {side}."
    return Discrepancy(factor, with_factor if is_pinned_down else without_factor, without_factor)


def _times(factor: float) -> str:
    """The factor or its reciprocal, whichever is over 1, to two digits."""
    rounded = float(f"{max(factor, 1 / factor):.2g}")
    return f"{rounded:g}"
