"""SciPy's two styles of distribution behind one set of names: those of the old style's frozen distributions.

They are told apart by their attributes, without the time that importing scipy.stats takes.
"""

import pickle
from typing import Any

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability import scipy_pickling

_FROZEN_ATTRIBUTES = ("dist", "args", "ppf", "isf", "cdf", "sf")
_FAMILY_ATTRIBUTES = ("freeze", "numargs", "ppf", "isf", "cdf", "sf")
_NEW_STYLE_ATTRIBUTES = ("icdf", "iccdf", "cdf", "ccdf", "support", "standard_deviation")


class NewStyle:
    """A random variable of SciPy 1.15 or later, such as `scipy.stats.Normal(mu=1, sigma=2)` or a `Mixture`."""

    def __init__(self, variable: Any) -> None:
        self._pickled = scipy_pickling.dumps(variable)
        self.variable = pickle.loads(self._pickled)
        self.__wrapped__ = pickle.loads(self._pickled)
        """What a fingerprint goes by. It is never used, since SciPy's variables fill caches when they are."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)

    @property
    def is_discrete(self) -> bool:
        """SciPy does not export the class, and gives continuous variables a pmf too."""
        return any(cls.__name__ == "DiscreteDistribution" for cls in type(self.variable).__mro__)

    def __str__(self) -> str:
        return " ".join(str(self.variable).split())

    def ppf(self, q: Array | float) -> Array:
        return self._quantile(self.variable.icdf, self.variable.iccdf, q)

    def isf(self, q: Array | float) -> Array:
        return self._quantile(self.variable.iccdf, self.variable.icdf, q)

    def cdf(self, x: Array) -> Array:
        return np.asarray(self.variable.cdf(self._on_lattice(x)))

    def sf(self, x: Array) -> Array:
        return np.asarray(self.variable.ccdf(self._on_lattice(x)))

    def pdf(self, x: Array) -> Array:
        return np.asarray(self.variable.pdf(x))

    def support(self) -> Any:
        return self.variable.support()

    def mean(self) -> Any:
        return self.variable.mean()

    def std(self) -> Any:
        return self.variable.standard_deviation()

    def _on_lattice(self, x: Array) -> Array:
        """Between the values of a discrete variable, SciPy interpolates its distribution function."""
        return np.floor(x) if self.is_discrete else x

    def _quantile(self, direct: Any, opposite: Any, q: Array | float) -> Array:
        try:
            x = direct(q)
        except TypeError:  # SciPy 1.17 raises this for a small q, if the family has a formula only for the opposite.
            x = opposite(1 - np.asarray(q))
        return np.asarray(np.clip(x, *self.support()))


def _unpickled(pickled: bytes) -> NewStyle:
    return NewStyle(pickle.loads(pickled))


def as_frozen(given: Any) -> Any:
    """An old-style frozen distribution, or a `NewStyle`. Raises an `InputError` if `given` can be neither."""
    if _has(given, _FROZEN_ATTRIBUTES):
        return given
    if _has(given, _NEW_STYLE_ATTRIBUTES):
        return NewStyle(given)
    if _has(given, _FAMILY_ATTRIBUTES):
        if given.numargs == 0 and not _is_in_scipys_catalogue(given):
            return given.freeze()  # A histogram, a table of values, or a user's own class: it needs no parameters.
        raise InputError(
            f"{given.name} is not a distribution, but a family of them. Call it with its parameters, as in "
            "scipy.stats.norm(1, 0.1)."
        )
    raise InputError(
        f"{checks.brief(given)} is not a distribution of one variable. Use one of fera's, such as "
        "fera.Normal(mean=1, cov=0.1), or one of SciPy's with its parameters, such as scipy.stats.norm(1, 0.1) or "
        "scipy.stats.Normal(mu=1, sigma=0.1). A fixed value belongs in the model's options."
    )


def _has(given: Any, attributes: tuple[str, ...]) -> bool:
    return not isinstance(given, type) and all(hasattr(given, attribute) for attribute in attributes)


def _is_in_scipys_catalogue(family: Any) -> bool:
    """scipy.stats.norm would do as a standard normal distribution, but its parameters were more likely forgotten."""
    from scipy import stats

    return getattr(stats, str(family.name), None) is family
