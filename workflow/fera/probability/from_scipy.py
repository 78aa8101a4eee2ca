"""Any SciPy distribution of one variable as an input."""

from typing import Any

import numpy as np
from scipy import special

from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.discrete import value_in_table
from fera.probability.distribution_checks import moments_of_map
from fera.probability.distributions import Distribution
from fera.probability.far_tails import Tail, discrete_quantiles, mend_continuous
from fera.probability.scipy_styles import NewStyle, as_frozen
from fera.probability.special_functions import standard_from_tails

_FAR_TAIL = 5
"""Beyond this u, the tail probability q is under 3e-7, and 1 - q has lost enough of it for a quantile to be checked."""

_NEWTON_STEPS = 3
"""The quantile is nearly right already, and Newton's method doubles its digits at each step."""

_MOMENT_TOLERANCE = 5e-3
"""In standard deviations. Moments that are integrated over the quantiles are better than this."""


class FromScipy(Distribution):
    """Wraps a distribution such as `scipy.stats.triang(0.5, loc=1, scale=2)` or `scipy.stats.Normal(mu=1, sigma=2)`.

    `Inputs` does this by itself; call it to give the input a `size`.
    """

    name = "scipy"

    def __init__(self, frozen: Any, *, size: int | None = None):
        frozen = as_frozen(frozen)
        self._frozen = frozen
        if isinstance(frozen, NewStyle):
            _check_median(str(frozen), frozen.variable.median())
            self.continuous = not frozen.is_discrete
            mean, std = self._checked_moments()
            super().__init__(mean, std, size, family=str(frozen))
            return

        _check_median(f"scipy.stats.{frozen.dist.name}", frozen.ppf(0.5))
        self.continuous = hasattr(frozen.dist, "pdf")
        parameters = {
            "family": frozen.dist.name,
            "args": [_as_floats(value) for value in frozen.args],
            "kwds": {key: _as_floats(value) for key, value in frozen.kwds.items()},
        }
        super().__init__(float(frozen.mean()), float(frozen.std()), size, **parameters)

    @property
    def _takes_whole_numbers(self) -> bool:
        if self.continuous:
            return False
        # Any other discrete distribution steps by one from its median.
        values = self._table()[0] if self._is_table else self.from_standard(0.0)
        return bool((values == np.round(values)).all())

    @property
    def _is_table(self) -> bool:
        return not isinstance(self._frozen, NewStyle) and hasattr(self._frozen.dist, "xk")

    def _checked_moments(self) -> tuple[float, float]:
        """SciPy integrates a new-style density as if its scale were near 1, and can miss one that is in pascals."""
        with np.errstate(all="ignore"):
            stated = (float(self._frozen.mean()), float(self._frozen.std()))
        integrated = moments_of_map(self) if self.continuous else None
        if integrated is None or np.allclose(stated, integrated, rtol=0, atol=_MOMENT_TOLERANCE * integrated[1]):
            return stated
        return integrated

    def _from_standard(self, u: Array) -> Array:
        is_far = abs(u) > _FAR_TAIL
        if not is_far.any():
            return self._from_standard_for_integrals(u)
        x = np.empty(u.shape)
        x[~is_far] = self._from_standard_for_integrals(u[~is_far])
        with np.errstate(all="ignore"):
            for side in (-1.0, 1.0):
                in_tail = side * u > _FAR_TAIL
                if in_tail.any():
                    x[in_tail] = self._far_quantiles(side, u[in_tail])
        return x

    def _from_standard_for_integrals(self, u: Array) -> Array:
        tail = special.ndtr(-abs(u))
        low = u < 0
        x = np.empty(u.shape)
        if isinstance(self._frozen, NewStyle) and not self.continuous:
            x[low] = discrete_quantiles(self._tail(-1.0), tail[low])
            x[~low] = discrete_quantiles(self._tail(1.0), tail[~low])
            return x
        x[low] = self._frozen.ppf(tail[low])
        x[~low] = self._frozen.isf(tail[~low])
        far = u > _FAR_TAIL
        if self.continuous and far.any() and not isinstance(self._frozen, NewStyle):
            x[far] = self._refine_upper_quantile(x[far], tail[far])
        return x

    def _far_quantiles(self, side: float, u: Array) -> Array:
        if self._is_table:
            return value_in_table(*self._table(), u)
        q = special.ndtr(-abs(u))
        if self.continuous:
            return mend_continuous(self._tail(side), self._frozen.pdf, q, self._from_standard_for_integrals(u))
        tail = self._tail(side)
        x = np.where(q > 0, discrete_quantiles(tail, q), tail.bound)
        out_of_reach = np.isnan(x)
        x[out_of_reach] = self._from_standard_for_integrals(u[out_of_reach])
        return x

    def _tail(self, side: float) -> Tail:
        lower_quartile, median, upper_quartile = self._frozen.ppf(np.array([0.25, 0.5, 0.75]))
        spread = upper_quartile - lower_quartile
        lower, upper = self._frozen.support()
        return Tail(
            side=side,
            median=float(median),
            spread=float(spread if self.continuous else max(spread, 1)),
            bound=float(upper if side > 0 else lower),
            beyond=self._frozen.sf if side > 0 else self._frozen.cdf,
        )

    def _table(self) -> tuple[Array, Array]:
        """The possible values of a table, and their probabilities."""
        family = self._frozen.dist
        shift = self._frozen.args[0] if self._frozen.args else self._frozen.kwds.get("loc", 0)
        is_possible = family.pk > 0
        return family.xk[is_possible] + float(shift), family.pk[is_possible]

    def _refine_upper_quantile(self, x: Array, tail: Array) -> Array:
        """Newton's steps on ln sf(x) = ln(tail), kept where they help: some families compute isf(q) as ppf(1 - q)."""
        with np.errstate(all="ignore"):
            log_tail = np.log(tail)
            for _ in range(_NEWTON_STEPS):
                residual = self._frozen.logsf(x) - log_tail
                stepped = x + residual * self._frozen.sf(x) / self._frozen.pdf(x)
                stepped_residual = self._frozen.logsf(stepped) - log_tail
                x = np.where(abs(stepped_residual) < abs(residual), stepped, x)
        return x

    def _to_standard(self, x: Array) -> Array:
        return standard_from_tails(self._frozen.cdf(x), self._frozen.sf(x))


def _as_floats(parameter: Any) -> Any:
    """A parameter may be a list, as the probabilities of `poisson_binom` are."""
    return np.asarray(parameter, dtype=float).tolist()


def _check_median(subject: str, median: Any) -> None:
    if np.ndim(median) > 0 or not np.isfinite(median):
        raise InputError(f"the parameters of {subject} must be single, valid numbers. For a vector, give size.")
