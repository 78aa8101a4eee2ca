"""Correlated inputs by the Nataf transformation (Liu and Der Kiureghian 1986).

The marginals are joined by correlated normal variables: z = L·u, and then xᵢ = Fᵢ⁻¹(Φ(zᵢ)).
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fera.core import checks, words
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.dependence import Independent, Jacobian, solve_block
from fera.probability.distributions import Distribution
from fera.probability.normal_correlation import Marginal, normal_correlation

MAX_CORRELATED = 2000
"""The matrix of the correlated variables is dense, and the time to factorise it grows with the cube of their count."""

_LEAST_EIGENVALUE = 1e-10
"""A correlation matrix with an eigenvalue below this is singular, to the accuracy of its entries, or indefinite."""

_FACTOR_DECIMALS = 12
"""L is rounded to drop its last bits, which vary with the LAPACK build. The store finds trials by exact inputs."""

_BLAME_RATIO = 10
"""A variable is blamed for a contradiction unless its part in it is this many times smaller than the largest."""

_MOST_NAMES_LISTED = 12
"""Keeps the message about contradictory correlations readable where a long vector is to blame."""


@dataclass(frozen=True, eq=False)
class Nataf:
    """The correlation in normal space, z = L·u. Its fields enter the fingerprint of an `Inputs`."""

    columns: Array
    """The columns of a point that are correlated with any other."""
    factor: Array
    """The lower Cholesky factor of their correlation matrix in normal space. L is the identity elsewhere."""

    @functools.cached_property
    def _sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array(self.factor)

    def correlate(self, u: Array) -> Array:
        """z from u. A sparse product, unlike BLAS, gives a row the same digits whichever rows come with it."""
        z = u.reshape(-1, u.shape[-1]).copy()
        z[:, self.columns] = (self._sparse @ z[:, self.columns].T).T
        return z.reshape(u.shape)

    def decorrelate(self, z: Array) -> Array:
        """u from z."""
        return solve_block(self.factor, self.columns, z)


@dataclass(frozen=True, eq=False)
class NatafTransformation:
    """The `Dependence` of correlated inputs: the correlation in normal space, followed by the marginals."""

    marginals: Independent
    correlation: Nataf

    def to_physical(self, u: Array) -> Array:
        return self.marginals.to_physical(self.correlation.correlate(u))

    def to_standard(self, x: Array) -> Array:
        return self.correlation.decorrelate(self.marginals.to_standard(x))

    def jacobian(self, u: Array) -> Jacobian:
        z = self.correlation.correlate(u)
        return Jacobian(
            slopes=self.marginals.jacobian(z).slopes,
            correlated_columns=self.correlation.columns,
            block=self.correlation.factor,
        )


def fit_nataf(
    pairs: Mapping[tuple[str, str], float],
    columns: Mapping[str, range],
    labels: Sequence[str],
    marginals: Sequence[Distribution],
) -> Nataf | None:
    """The correlation in normal space that gives these Pearson correlations in physical units. None if all are zero.

    `pairs` names inputs or members of vectors. `columns` is by input, and `labels` and `marginals` are by column.
    """
    correlations = _normal_correlations(pairs, columns, labels, marginals)
    nonzero = {pair: rho for pair, rho in correlations.items() if rho != 0}
    if not nonzero:
        return None
    correlated = np.unique(list(nonzero))
    _check_count(len(correlated))

    matrix = np.eye(len(correlated))
    first, second = np.searchsorted(correlated, list(nonzero)).T
    matrix[first, second] = list(nonzero.values())
    matrix[second, first] = list(nonzero.values())
    _check_positive_definite(matrix, [labels[column] for column in correlated])
    return Nataf(correlated, np.round(np.linalg.cholesky(matrix), _FACTOR_DECIMALS))


def _normal_correlations(
    pairs: Mapping[tuple[str, str], float],
    columns: Mapping[str, range],
    labels: Sequence[str],
    marginals: Sequence[Distribution],
) -> dict[tuple[int, int], float]:
    """The correlation in normal space of each pair of columns that has one, with the later column first."""
    columns_by_name = {label: range(column, column + 1) for column, label in enumerate(labels)}
    columns_by_name.update(columns)
    prepared = functools.cache(Marginal)

    correlations: dict[tuple[int, int], float] = {}
    for (first, second), rho in pairs.items():
        subject = f"the correlation between {first} and {second}"
        for name in (first, second):
            if name not in columns_by_name:
                raise InputError(f"{subject}: there is no input {name!r}. {checks.suggest(name, columns)}")
        _check_range(subject, rho)
        column_pairs = _column_pairs(subject, columns_by_name[first], columns_by_name[second])

        # The members of a vector share one distribution, so the first pair stands for them all.
        i, j = column_pairs[0]
        normal_rho = normal_correlation(subject, rho, prepared(marginals[i]), prepared(marginals[j]))
        for i, j in column_pairs:
            recorded = correlations.setdefault((max(i, j), min(i, j)), normal_rho)
            if recorded != normal_rho:
                raise InputError(f"the correlation between {labels[i]} and {labels[j]} is given twice.")
    return correlations


def _column_pairs(subject: str, first: range, second: range) -> list[tuple[int, int]]:
    """A vector with itself couples all its members; two vectors pair off; a single input goes with each member."""
    if first == second and len(first) > 1:
        _check_count(len(first))
        return [(i, j) for i in first for j in range(first.start, i)]
    if set(first) & set(second):
        raise InputError(f"{subject} is that of an input with itself. Name two different ones.")
    if len(first) == len(second):
        return list(zip(first, second, strict=True))
    if len(first) > 1 and len(second) > 1:
        raise InputError(
            f'{subject} pairs vectors of sizes {len(first)} and {len(second)}. Name members, as in "E[0]".'
        )
    return [(i, j) for i in first for j in second]


def _check_range(subject: str, rho: Any) -> None:
    if not -1 < checks.number(subject, rho) < 1:
        raise InputError(
            f"{subject} must lie strictly between -1 and 1, not {rho}. For inputs that move as one, give one "
            "input and derive the other in the model."
        )


def _check_count(count: int) -> None:
    if count > MAX_CORRELATED:
        raise InputError(f"{count:,} correlated variables are more than the limit of {MAX_CORRELATED:,}.")


def _check_positive_definite(matrix: Array, labels: Sequence[str]) -> None:
    """Refuse contradictory correlations, naming the variables that stand out in the least eigenvalue's vector."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if eigenvalues[0] >= _LEAST_EIGENVALUE:
        return
    weights = abs(eigenvectors[:, 0])
    threshold = weights.max() / _BLAME_RATIO
    blamed = [label for label, weight in zip(labels, weights, strict=True) if weight > threshold]
    listed = words.first_few(blamed, _MOST_NAMES_LISTED)
    raise InputError(
        f"the correlations among {listed} contradict each other: their matrix in normal space is not positive "
        "definite. Weaken them, or add those that they imply; a pair that is not given has none."
    )
