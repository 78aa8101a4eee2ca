"""The uncertain inputs of a model, and their joint map to standard normal space.

An input has a name, and may be a vector. A variable is one column of a point: a single input, or one member of a
vector. The functions below the class are for fera's own use, and are kept out of the class that users see.
"""

import html
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fera.core import checks
from fera.core.arrays import Array
from fera.core.names import MAX_NAMES, name_fault
from fera.core.origin import is_feras
from fera.errors import InputError
from fera.probability.correlation import Nataf, NatafTransformation, fit_nataf
from fera.probability.dependence import Dependence, Independent, Jacobian
from fera.probability.distribution_checks import check_consistency
from fera.probability.distributions import MAX_VARIABLES, Distribution
from fera.probability.from_scipy import FromScipy

if TYPE_CHECKING:
    import pandas

_U_95 = 1.6448536269514722
"""Φ⁻¹(0.95)."""


class Inputs(Mapping[str, Distribution]):
    """Distributions by name. A point is a row of `dimension` numbers: the inputs in order, vectors spread out.

    `correlation` maps pairs of names to Pearson's ρ in physical units: {("E", "fy"): 0.3}. Two vectors pair off member
    by member, a vector with itself couples all its members, and "E[0]" names one member.
    """

    def __init__(
        self, distributions: Mapping[str, Any], *, correlation: Mapping[tuple[str, str], float] | None = None
    ) -> None:
        # The names, order and values of these attributes enter the fingerprint of a model that refers to this object.
        self._distributions = _checked_distributions(distributions)
        self._columns = _lay_out_columns(self._distributions)
        self.dimension = max(place.stop for place in self._columns.values())
        if self.dimension > MAX_VARIABLES:
            raise InputError(f"{self.dimension:,} random variables are more than the limit of {MAX_VARIABLES:,}.")
        self.correlation = _checked_correlation(correlation)
        self._nataf: Nataf | None = None
        if self.correlation:
            self._nataf = fit_nataf(self.correlation, columns(self), self.labels, marginals(self))

    def __getitem__(self, name: str) -> Distribution:
        return self._distributions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._distributions)

    def __len__(self) -> int:
        return len(self._distributions)

    def __repr__(self) -> str:
        if self.correlation:
            return f"Inputs({self._distributions!r}, correlation={self.correlation!r})"
        return f"Inputs({self._distributions!r})"

    @property
    def labels(self) -> list[str]:
        """A name for each column of a point: "P", "E[0]", "E[1]", ..."""
        labels = []
        for name, distribution in self.items():
            if distribution.size is None:
                labels.append(name)
            else:
                labels.extend(f"{name}[{member}]" for member in range(distribution.size))
        return labels

    def from_standard(self, u: ArrayLike) -> Array:
        """Physical points from points of independent standard normal variables."""
        return self._dependence.to_physical(self._checked_points(u))

    def to_standard(self, x: ArrayLike) -> Array:
        """The inverse of `from_standard`."""
        return self._dependence.to_standard(self._checked_points(x))

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each input, with its 5% and 95% quantiles."""
        import pandas

        rows = []
        for distribution in self.values():
            low, high = distribution.from_standard([-_U_95, _U_95])
            rows.append([distribution.name, distribution.mean, distribution.std, low, high, distribution.size or 1])
        return pandas.DataFrame(
            rows,
            index=pandas.Index(list(self), name="input"),
            columns=["distribution", "mean", "std", "5%", "95%", "size"],
        )

    def _repr_html_(self) -> str:
        table = self.to_pandas().to_html(float_format="{:.4g}".format, border=0, max_rows=60)
        if not self.correlation:
            return table
        pairs = "; ".join(f"{first} and {second}: {rho:g}" for (first, second), rho in self.correlation.items())
        return f"{table}<p>Correlation of {html.escape(pairs)}</p>"

    @property
    def _dependence(self) -> Dependence:
        """The joint map. It is put together at each use, which is cheap, so that it adds nothing to the fingerprint."""
        independent = Independent(self._distributions, self._columns)
        if self._nataf is None:
            return independent
        return NatafTransformation(independent, self._nataf)

    def _checked_points(self, points: ArrayLike) -> Array:
        array = np.asarray(points, dtype=float)
        if array.shape[-1:] != (self.dimension,):
            raise InputError(f"points must have {self.dimension} columns, not the shape {array.shape}.")
        return array


def marginals(inputs: Inputs) -> list[Distribution]:
    """The distribution of each column of a point."""
    by_column = []
    for distribution in inputs.values():
        by_column += [distribution] * (distribution.size or 1)
    return by_column


def shapes(inputs: Inputs) -> dict[str, tuple[int, ...]]:
    """The shape in which each input reaches the model."""
    return {name: _shape(distribution) for name, distribution in inputs.items()}


def centre(inputs: Inputs) -> Array:
    """The point of the means. The median stands in where a mean is not finite, or not a possible value."""
    return np.array([_central_value(distribution) for distribution in marginals(inputs)], dtype=float)


def columns(inputs: Inputs) -> dict[str, range]:
    """Where each input lies in a point."""
    return {name: range(place.start, place.stop) for name, place in inputs._columns.items()}


def split_by_input(inputs: Inputs, values: Array) -> dict[str, Array]:
    """Values whose last axis runs over the variables, split by input. A scalar input's values lose that axis."""
    by_input = {}
    for name, input_columns in columns(inputs).items():
        if inputs[name].size:
            by_input[name] = values[..., input_columns]
        else:
            by_input[name] = values[..., input_columns[0]][()]  # [()] makes an array without axes a number.
    return by_input


def correlated_columns(inputs: Inputs) -> Array:
    """The columns of a point that depend on any other."""
    return _jacobian_at_origin(inputs).correlated_columns


def mixing(inputs: Inputs) -> tuple[Array, Array]:
    """Two dense matrices: L, with z = L·u; and in each row, the step in u that moves one z alone by one."""
    jacobian = _jacobian_at_origin(inputs)
    return jacobian.factor(), jacobian.axes()


def marginal_slopes(inputs: Inputs, u: Array) -> Array:
    """dx/dz of each variable at the point u, where z = L·u."""
    return inputs._dependence.jacobian(u).slopes


def _jacobian_at_origin(inputs: Inputs) -> Jacobian:
    """For callers that need only L, which is the same at every point."""
    return inputs._dependence.jacobian(np.zeros(inputs.dimension))


def _shape(distribution: Distribution) -> tuple[int, ...]:
    return () if distribution.size is None else (distribution.size,)


def _central_value(distribution: Distribution) -> float:
    if distribution.continuous and np.isfinite(distribution.mean):
        return distribution.mean
    return float(distribution.from_standard(0.0))


def _lay_out_columns(distributions: Mapping[str, Distribution]) -> dict[str, slice]:
    places = {}
    start = 0
    for name, distribution in distributions.items():
        stop = start + (distribution.size or 1)
        places[name] = slice(start, stop)
        start = stop
    return places


def _checked_distributions(distributions: Any) -> dict[str, Distribution]:
    if not isinstance(distributions, Mapping) or not distributions:
        raise InputError('inputs must map at least one name to a distribution: {"E": fera.Normal(...)}.')
    if len(distributions) > MAX_NAMES:
        raise InputError(
            f"{len(distributions):,} named inputs are more than the limit of {MAX_NAMES}. "
            "Gather like inputs into one with `size`."
        )
    return {name: _checked_distribution(name, distribution) for name, distribution in distributions.items()}


def _checked_distribution(name: Any, distribution: Any) -> Distribution:
    """A `Distribution` as it is, or one of SciPy's wrapped."""
    fault = name_fault(name)
    if fault:
        raise InputError(f"the input {checks.brief(name)} {fault}")
    with checks.blaming(f"input {name!r}"):
        if not isinstance(distribution, Distribution):
            return FromScipy(distribution)
        if not is_feras(type(distribution)):
            check_consistency(distribution)
    return distribution


def _checked_correlation(correlation: Any) -> dict[tuple[str, str], float]:
    if not correlation:
        return {}
    if not isinstance(correlation, Mapping) or not all(_is_pair_of_names(key) for key in correlation):
        raise InputError('correlation must map pairs of names to numbers, as in {("E", "fy"): 0.3}.')
    return dict(correlation)


def _is_pair_of_names(key: Any) -> bool:
    return isinstance(key, tuple) and len(key) == 2 and all(isinstance(name, str) for name in key)
