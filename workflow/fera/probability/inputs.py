"""The uncertain inputs of a model, and their joint map to standard normal space."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fera import checks
from fera.arrays import Array
from fera.errors import InputError
from fera.names import MAX_NAMES, name_fault
from fera.probability.distributions import MAX_VARIABLES, Distribution
from fera.probability.from_scipy import FromScipy


class Inputs(Mapping[str, Distribution]):
    """Distributions by name. A point is a row of `dimension` numbers: the inputs in order, vectors spread out."""

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        if not isinstance(distributions, Mapping) or not distributions:
            raise InputError('inputs must map at least one name to a distribution: {"E": fera.Normal(...)}.')
        if len(distributions) > MAX_NAMES:
            raise InputError(
                f"{len(distributions):,} named inputs are more than the limit of {MAX_NAMES}. "
                "Gather like inputs into one with `size`."
            )
        self._distributions = {name: _checked(name, given) for name, given in distributions.items()}
        self._columns: dict[str, slice] = {}
        self.dimension = 0
        for name, distribution in self._distributions.items():
            self._columns[name] = slice(self.dimension, self.dimension + (distribution.size or 1))
            self.dimension = self._columns[name].stop
        if self.dimension > MAX_VARIABLES:
            raise InputError(f"{self.dimension:,} random variables are more than the limit of {MAX_VARIABLES:,}.")

    def __getitem__(self, name: str) -> Distribution:
        return self._distributions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._distributions)

    def __len__(self) -> int:
        return len(self._distributions)

    def __repr__(self) -> str:
        return f"Inputs({self._distributions!r})"

    @property
    def labels(self) -> list[str]:
        """A name for each column of a point: "P", "E[0]", "E[1]", ..."""
        return [
            name if given.size is None else f"{name}[{member}]"
            for name, given in self.items()
            for member in range(given.size or 1)
        ]

    def from_standard(self, u: ArrayLike) -> Array:
        """Physical points from points of independent standard normal variables."""
        u = self._points(u)
        x = np.empty(u.shape)
        for name, columns in self._columns.items():
            x[..., columns] = self[name].from_standard(u[..., columns])
        return x

    def to_standard(self, x: ArrayLike) -> Array:
        """The inverse of `from_standard`."""
        x = self._points(x)
        u = np.empty(x.shape)
        for name, columns in self._columns.items():
            u[..., columns] = self[name].to_standard(x[..., columns])
        return u

    def _points(self, points: ArrayLike) -> Array:
        array = np.asarray(points, dtype=float)
        if array.shape[-1:] != (self.dimension,):
            raise InputError(f"points must have {self.dimension} columns, not the shape {array.shape}.")
        return array


def marginals(inputs: Inputs) -> list[Distribution]:
    """The distribution of each column of a point."""
    return [given for given in inputs.values() for _ in range(given.size or 1)]


def shapes(inputs: Inputs) -> dict[str, tuple[int, ...]]:
    """The shape in which each input reaches the model."""
    return {name: () if given.size is None else (given.size,) for name, given in inputs.items()}


def centre(inputs: Inputs) -> Array:
    """The point of the means. The median stands in where a mean is not finite, or not a possible value."""
    return np.array(
        [m.mean if m.continuous and np.isfinite(m.mean) else float(m.from_standard(0.0)) for m in marginals(inputs)]
    )


def _checked(name: Any, given: Any) -> Distribution:
    if fault := name_fault(name):
        raise InputError(f"the input {checks.brief(name)} {fault}")
    try:
        return given if isinstance(given, Distribution) else FromScipy(given)
    except InputError as error:
        raise InputError(f"input {name!r}: {error}") from None
