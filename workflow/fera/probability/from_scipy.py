"""Any frozen SciPy distribution as an input."""

from typing import Any

import numpy as np
from scipy import special

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.distributions import Distribution
from fera.probability.special_functions import standard_from_tails

_FROZEN_ATTRIBUTES = ("dist", "args", "ppf", "isf", "cdf", "sf")
"""What tells a frozen SciPy distribution from anything else, without the time that importing scipy.stats takes."""

_FAR_TAIL = 5
"""Beyond this u, the tail probability q is under 3e-7, and 1 - q has lost enough of it for a quantile to be refined."""

_NEWTON_STEPS = 3
"""The quantile is nearly right already, and Newton's method doubles its digits at each step."""


class FromScipy(Distribution):
    """Wraps a frozen distribution such as `scipy.stats.triang(0.5, loc=1, scale=2)`.

    `Inputs` does this by itself; call it to give the input a `size`.
    """

    name = "scipy"

    def __init__(self, frozen: Any, *, size: int | None = None):
        if not all(hasattr(frozen, attribute) for attribute in _FROZEN_ATTRIBUTES):
            raise InputError(
                f"{checks.brief(frozen)} is not a distribution. Use one of fera's, such as "
                "fera.Normal(mean=1, cov=0.1), or a frozen SciPy one, such as scipy.stats.norm(1, 0.1). "
                "A fixed value belongs in the model's options."
            )
        median = frozen.ppf(0.5)
        if np.ndim(median) > 0 or not np.isfinite(median):
            raise InputError(f"the parameters of scipy.stats.{frozen.dist.name} must be single, valid numbers.")
        self._frozen = frozen
        self.continuous = hasattr(frozen.dist, "pdf")
        parameters = {
            "family": frozen.dist.name,
            "args": [float(value) for value in frozen.args],
            "kwds": {key: float(value) for key, value in frozen.kwds.items()},
        }
        super().__init__(float(frozen.mean()), float(frozen.std()), size, **parameters)

    @property
    def _takes_whole_numbers(self) -> bool:
        if self.continuous:
            return False
        # A table may hold any values. The other discrete families step by one, from wherever `loc` puts them.
        listed = np.asarray(getattr(self._frozen.dist, "xk", [0.0]), dtype=float)
        values = self._frozen.ppf(0.5) + (listed - listed[0])
        return bool((values == np.round(values)).all())

    def _from_standard(self, u: Array) -> Array:
        tail = special.ndtr(-abs(u))
        low = u < 0
        x = np.empty(u.shape)
        x[low] = self._frozen.ppf(tail[low])
        x[~low] = self._frozen.isf(tail[~low])
        far = u > _FAR_TAIL
        if self.continuous and far.any():
            x[far] = self._refine_upper_quantile(x[far], tail[far])
        return x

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
