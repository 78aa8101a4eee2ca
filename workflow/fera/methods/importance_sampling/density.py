"""The density that importance sampling draws from."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core.arrays import Array
from fera.reducers.regions import NormalMixture

_BROAD_SHARE = 0.3
"""The share of the samples that the broad part draws. They are wasted where the centres suffice."""
_LEAST_WIDENING = 0.25
"""The broad part keeps at least this share of the centres' variance."""


@dataclass(frozen=True, eq=False)
class BroadNormal:
    """One normal density over all the centres, for a limit state that wraps around them as a ring or a sphere does."""

    mean: Array
    axes: Array
    """The directions in which it is wider than the standard normal density, a row each."""
    spreads: Array
    """Its standard deviation along each."""

    @staticmethod
    def over(mixture: NormalMixture) -> "BroadNormal":
        """Its covariance is I + t·C, where C is that of the centres.

        If they lie at the radius R in k directions, then t = 1 - k/R² puts its typical points at that radius too.
        """
        mean = mixture.shares @ mixture.centres
        deviations = np.sqrt(mixture.shares)[:, None] * (mixture.centres - mean)
        _, singular_values, axes = np.linalg.svd(deviations, full_matrices=False)
        variances = singular_values**2

        radius_squared = variances.sum()
        directions = radius_squared**2 / (variances @ variances)
        widening = max(1 - directions / radius_squared, _LEAST_WIDENING)
        return BroadNormal(mean, axes, np.sqrt(1 + widening * variances))

    def draw(self, normal_points: Array) -> Array:
        return self.mean + normal_points + (normal_points @ self.axes.T * (self.spreads - 1)) @ self.axes

    def log_ratio(self, u: Array) -> Array:
        """The logarithm of its density over the standard normal one."""
        of_shift = u @ self.mean - self.mean @ self.mean / 2
        along_axes = (u - self.mean) @ self.axes.T
        of_widening = along_axes**2 @ (1 - self.spreads**-2) / 2 - np.log(self.spreads).sum()
        return np.asarray(of_shift + of_widening)


@dataclass(frozen=True, eq=False)
class SamplingDensity:
    """Unit normal densities on some centres, and perhaps a broad one over them all."""

    mixture: NormalMixture
    broad: BroadNormal | None = None

    @property
    def centres(self) -> Array:
        return self.mixture.centres

    def with_centres(self, further_centres: list[Array]) -> "SamplingDensity":
        """Where the design points were not enough, the centres may not be either, so this has a broad part."""
        mixture = NormalMixture.around(np.vstack([self.centres, *further_centres]))
        return SamplingDensity(mixture, BroadNormal.over(mixture))

    def draw(self, normal_points: Array) -> Array:
        """Its points, from standard normal ones that have an extra first column, which picks the part."""
        if self.broad is None:
            return self.mixture.draw(normal_points)
        # The mixture draws around one more centre, at the origin, whose points then go to the broad part.
        centres = np.vstack([np.zeros(self.centres.shape[1]), self.centres])
        shares = np.append(_BROAD_SHARE, (1 - _BROAD_SHARE) * self.mixture.shares)
        u = NormalMixture(centres, shares).draw(normal_points)
        is_broad = special.ndtr(normal_points[:, 0]) <= _BROAD_SHARE
        u[is_broad] = self.broad.draw(u[is_broad])
        return u

    def weights(self, u: Array) -> Array:
        """The importance weight φ(u)/h(u) of each point, where h is this density."""
        if self.broad is None:
            return self.mixture.weights(u)
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / ((1 - _BROAD_SHARE) / self.mixture.weights(u) + 1 / self.broad_weights(u))

    def heaviest(self, u: Array, count: int) -> Array:
        """So many of the points, with the largest weights."""
        if len(u) <= count:
            return u
        return u[np.argsort(-self.weights(u), kind="stable")[:count]]

    def broad_weights(self, u: Array) -> Array:
        """The weights if only the broad part's samples came to these points. Infinite if there is no such part."""
        if self.broad is None:
            return np.full(len(u), np.inf)
        with np.errstate(over="ignore"):
            return np.exp(-self.broad.log_ratio(u)) / _BROAD_SHARE
