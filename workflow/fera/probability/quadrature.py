"""Gauss rules for expectations over one input."""

from dataclasses import dataclass

import numpy as np

from fera.arrays import Array
from fera.probability.distributions import Distribution, Lognormal, Normal


@dataclass(frozen=True, eq=False)
class GaussRule:
    """Nodes x and weights w with E[h(X)] ≈ Σ w·h(x)."""

    distribution: Distribution
    nodes: Array
    weights: Array
    hermite: bool
    """Whether the nodes are Gauss-Hermite's in standard normal space, and so reach equally far into both tails."""


def hermite_rule(points: int) -> tuple[Array, Array]:
    """Nodes and weights for a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return _rounded(nodes), weights / weights.sum()


def gauss_rule(distribution: Distribution, points: int) -> GaussRule:
    """The rule for one input.

    Normal and lognormal inputs get Gauss-Hermite in standard normal space. Any other gets the Gauss rule of its own
    density, exact for polynomials up to degree 2·points - 1. Where the moments that this needs are infinite, or too
    far out to compute, Gauss-Hermite mapped through the distribution stands in.
    """
    if not isinstance(distribution, Normal | Lognormal) and (rule := _own_rule(distribution, points)):
        return GaussRule(distribution, *rule, hermite=False)
    nodes, weights = hermite_rule(points)
    return GaussRule(distribution, distribution.from_standard(nodes), weights, hermite=True)


def _own_rule(distribution: Distribution, points: int) -> tuple[Array, Array] | None:
    """Stieltjes' recurrence on a fine discrete copy of the distribution, then Golub and Welsch's eigenproblem."""
    reach = np.linspace(-14, 14, 5601)
    with np.errstate(all="ignore"):
        z = (distribution.from_standard(reach) - distribution.mean) / distribution.std
        u, z = reach[np.isfinite(z)], z[np.isfinite(z)]
        mass = np.exp(-(u**2) / 2)
        highest = mass * z ** (2 * points)
    if not (highest.size and np.isfinite(highest.sum()) and highest[[0, -1]].max() < 1e-7 * highest.max()):
        return None
    basis = [np.sqrt(mass / mass.sum())]
    for _ in range(points - 1):
        following = z * basis[-1]
        for earlier in basis * 2:
            following = following - (earlier @ following) * earlier
        basis.append(following / np.linalg.norm(following))
    nodes, vectors = np.linalg.eigh((np.array(basis) * z) @ np.array(basis).T)
    return distribution.mean + distribution.std * _rounded(nodes), vectors[0] ** 2


def _rounded(nodes: Array) -> Array:
    """Drop the last bits, which vary with the LAPACK build: the store finds trials by their exact inputs."""
    return np.round(nodes, 11) + 0.0
