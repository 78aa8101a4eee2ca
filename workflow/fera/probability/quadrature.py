"""Gauss rules for expectations over one input."""

from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.probability.distributions import Distribution, Lognormal, Normal

_REACH = 14
"""A distribution's moments are integrated from -_REACH to _REACH in u. High moments lie far out in a long tail."""

_FINE_POINTS = 5601
"""The spacing in u is 0.005, at which the sum over a smooth integrand is as good as its integral."""

_NEGLIGIBLE_END = 1e-7
"""A moment is taken to exist if its integrand has fallen to this share of its peak at both ends of the reach."""

_NODE_DECIMALS = 11
"""Rounding drops the nodes' last bits, which vary with the LAPACK build. The store finds trials by exact inputs."""


@dataclass(frozen=True, eq=False)
class GaussRule:
    """Nodes x and weights w with E[h(X)] ≈ Σ w·h(x)."""

    distribution: Distribution
    nodes: Array
    weights: Array
    hermite: bool
    """Whether it is plain Gauss-Hermite in standard normal space, rather than a rule for polynomials in x."""


@dataclass(frozen=True, eq=False)
class _Discretised:
    """A distribution as finely spaced values with probabilities."""

    z: Array
    """(x - mean)/std."""
    mass: Array


def hermite_rule(points: int) -> tuple[Array, Array]:
    """The Gauss-Hermite nodes and weights for a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return _rounded(nodes), weights / weights.sum()


def gauss_rule(distribution: Distribution, points: int) -> GaussRule:
    """The rule for one input.

    Normal and lognormal inputs get Gauss-Hermite in standard normal space. Any other keeps those nodes, mapped through
    its distribution, with the weights that make it exact for polynomials in x up to degree points - 1. Where one of
    those weights is negative, it gets the Gauss rule of its own density. That is the second choice because it reaches
    so far (8.5 standard deviations for a Gumbel input) that a model may not converge there.
    """
    u, hermite_weights = hermite_rule(points)
    nodes = distribution.from_standard(u)
    if isinstance(distribution, Normal | Lognormal):
        return GaussRule(distribution, nodes, hermite_weights, hermite=True)

    discretised = _discretise(distribution, points)
    if discretised is None:
        # Its tails are too heavy for a rule in x, whereas one in u always exists.
        return GaussRule(distribution, nodes, hermite_weights, hermite=True)

    weights = _lagrange_weights((nodes - distribution.mean) / distribution.std, discretised)
    # Fewer than three such nodes would not even give the variance.
    if points >= 3 and (weights > 0).all():
        return GaussRule(distribution, nodes, weights, hermite=False)

    z, weights = _rule_of_density(discretised, points)
    nodes = distribution.mean + distribution.std * _rounded(z)
    return GaussRule(distribution, nodes, weights, hermite=False)


def _discretise(distribution: Distribution, points: int) -> _Discretised | None:
    """None if the moments that a rule of so many points needs, up to the order 2·points, are out of reach."""
    u = np.linspace(-_REACH, _REACH, _FINE_POINTS)
    with np.errstate(all="ignore"):
        z = (distribution._from_standard_for_integrals(u) - distribution.mean) / distribution.std
        finite = np.isfinite(z)
        z = z[finite]
        mass = np.exp(-(u[finite] ** 2) / 2)
        integrand = mass * z ** (2 * points)
    if integrand.size == 0 or not np.isfinite(integrand.sum()):
        return None
    if max(integrand[0], integrand[-1]) >= _NEGLIGIBLE_END * integrand.max():
        return None
    return _Discretised(z, mass / mass.sum())


def _lagrange_weights(nodes: Array, discretised: _Discretised) -> Array:
    """The expectation of each standardised node's Lagrange polynomial: wⱼ = E[Π (z - zₖ)/(zⱼ - zₖ)], over k ≠ j."""
    weights = []
    for j, node in enumerate(nodes):
        others = np.delete(nodes, j)
        with np.errstate(all="ignore"):
            polynomial = ((discretised.z[:, None] - others) / (node - others)).prod(axis=1)
            weights.append(discretised.mass @ polynomial)
    return np.array(weights)


def _rule_of_density(discretised: _Discretised, points: int) -> tuple[Array, Array]:
    """The standardised nodes and the weights of a distribution's own Gauss rule (Golub and Welsch 1969).

    The nodes are the eigenvalues of the Jacobi matrix E[z·pᵢ·pⱼ] of its orthonormal polynomials. Each weight is the
    square of the first component of that node's eigenvector.
    """
    polynomials = _orthonormal_polynomials(discretised, points)
    jacobi_matrix = (polynomials * discretised.z) @ polynomials.T
    nodes, eigenvectors = np.linalg.eigh(jacobi_matrix)
    return nodes, eigenvectors[0] ** 2


def _orthonormal_polynomials(discretised: _Discretised, count: int) -> Array:
    """A row of √mass·pₖ(z) for each degree k below `count`, by Stieltjes' recurrence."""
    polynomials = [np.sqrt(discretised.mass)]
    while len(polynomials) < count:
        following = discretised.z * polynomials[-1]
        for _ in range(2):  # The second pass removes what round-off left in the first.
            for earlier in polynomials:
                following = following - (earlier @ following) * earlier
        polynomials.append(following / np.linalg.norm(following))
    return np.array(polynomials)


def _rounded(nodes: Array) -> Array:
    return np.round(nodes, _NODE_DECIMALS) + 0.0  # Adding zero turns -0.0 into 0.0.
