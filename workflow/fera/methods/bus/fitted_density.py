"""A density in standard normal space that is fitted to a level's seeds, and a Markov move that leaves it unchanged."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core.arrays import Array

POINTS_PER_AXIS = 4
"""A fit has at most one axis for this many distinct points. Fewer would allow more axes, each less well known."""

_NARROWED_VARIANCE = 0.25
"""A variable is plainly narrowed if its variance is under this share of the median one: it has half the spread."""

_SIGNIFICANCE_ACROSS = 2
"""The variance across the axes is taken for the prior's unless it differs by this over √(variables × axes allowed).
That is a few of its standard errors."""

_WIDENING = 0.3
"""Spreads are widened by up to this share, over the root of the number of axes. A density that is too narrow traps
chains, while one that is too wide costs acceptance, and the more so the more axes there are."""

_LEAST_SPREAD = 1e-10
"""This stands in for zero along an axis on which the points do not vary."""

_SPREAD_BITS = 12
_AXIS_DECIMALS = 10
_DECIMALS_ACROSS = 4
_LEAST_SPREAD_ACROSS = 1e-4
"""A fit is rounded to these, so that the last bits of the linear algebra, which vary with the machine, do not move the
chains. The mean and the spreads are rounded to 12 bits of the smallest spread. No spread is rounded to zero."""

_HEAVY_TAILS_BELOW = 0.7
"""An axis whose spread is under this, against the prior's 1, counts as narrowed by the likelihood."""

_LEAST_FREEDOM = 2.0
"""Student's degrees of freedom along a narrowed axis are this plus the number of axes. With many axes the tails must be
lighter, or nearly every move would go far out along one of them."""

_NORMAL_FREEDOM = 1e3
"""With this many degrees of freedom, Student's density is as good as normal."""


@dataclass(frozen=True, eq=False)
class FittedDensity:
    """A product of Student's densities along a few orthogonal axes, and of one normal density across them all."""

    mean: Array
    axes: Array
    """A unit vector in each row."""
    spreads: Array
    """The scale along each axis."""
    spread_across: float = 1.0
    """The standard deviation in every direction at right angles to the axes."""
    is_of_mode: bool = False
    """A mode's density has an axis for every variable, so only the narrowed ones count toward lightening its tails."""

    @property
    def freedom(self) -> Array:
        """Each axis's degrees of freedom ν. A narrowed one has few: a normal density traps chains in a level's tail."""
        is_narrowed = self.spreads < _HEAVY_TAILS_BELOW
        axis_count = is_narrowed.sum() if self.is_of_mode else len(self.axes)
        return np.where(is_narrowed, _LEAST_FREEDOM + axis_count, _NORMAL_FREEDOM)

    def draw_gammas(self, count: int, rng: np.random.Generator) -> Array:
        """The gamma variables for `count` moves, with a row for each."""
        return rng.standard_gamma((self.freedom + 1) / 2, (count, len(self.axes)))

    def move(self, u: Array, theta: Array, normals: Array, gammas: Array) -> Array:
        """Candidates from a move that is reversible for this density. Each argument has a row for each state.

        It is conditional sampling about the mean m: v = m + cos θ·(u - m) + sin θ·ξ. Student's density is a normal
        one with a random scale, so each axis first draws its scale given the state, and ξ is normal with those scales
        (Kamatani 2018). At z spreads from the mean, the scale is √((ν + z²)/(2G)), where G is gamma of shape (ν + 1)/2.
        """
        offsets = u - self.mean
        offsets_along, _ = self._split(offsets)
        z = offsets_along / self.spreads
        scales = np.sqrt((self.freedom + z**2) / (2 * gammas))

        normals_along, normals_across = self._split(normals)
        xi = self.spread_across * normals_across + self._from_axes(normals_along * scales * self.spreads)
        return self.mean + np.cos(theta) * offsets + np.sin(theta) * xi

    def log_prior_ratio(self, u: Array) -> Array:
        """ln(prior density / this density) at each point, but for a constant.

        It is half of Σ (ν + 1)·ln(1 + z²/ν) + |r|²/s² - |u|², where r is the offset across the axes and s is the
        spread there.
        """
        along, across = self._split(u - self.mean)
        z = along / self.spreads
        student_terms = (self.freedom + 1) * np.log1p(z**2 / self.freedom)
        normal_terms = (across / self.spread_across) ** 2 - u**2
        return (student_terms.sum(axis=1) + normal_terms.sum(axis=1)) / 2

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points. The density must have an axis for every variable, as for `log_density`."""
        z = rng.standard_t(self.freedom, (count, len(self.axes)))
        return self.mean + self._from_axes(z * self.spreads)

    def log_density(self, u: Array) -> Array:
        """The logarithm of the normalised density at each point."""
        along, _ = self._split(u - self.mean)
        freedom = self.freedom
        log_normalisers = special.betaln(0.5, freedom / 2) + np.log(self.spreads * np.sqrt(freedom))
        student_terms = (freedom + 1) / 2 * np.log1p((along / self.spreads) ** 2 / freedom)
        return -student_terms.sum(axis=1) - log_normalisers.sum()

    def _split(self, vectors: Array) -> tuple[Array, Array]:
        """The vectors' coordinates along the axes, and what is left of the vectors across them.

        einsum does without BLAS, so a row's digits do not depend on which other rows are there.
        """
        along = np.einsum("rd,ad->ra", vectors, self.axes)
        return along, vectors - self._from_axes(along)

    def _from_axes(self, along: Array) -> Array:
        return np.einsum("ra,ad->rd", along, self.axes)


def fit_density(points: Array, directions: Sequence[Array]) -> FittedDensity:
    """The density that has about the mean and the covariance of the points.

    A few points cannot fix a covariance in many variables. Then it is fitted only where there is a reason to: along
    the variables that are plainly narrowed, and along the `directions` in which levels have been seen to advance.
    """
    dimension = points.shape[1]
    most_axes = len(np.unique(points, axis=0)) // POINTS_PER_AXIS
    if most_axes == 0:
        return _standard_normal(dimension)
    if most_axes >= dimension:
        return _fit_within(np.eye(dimension), points, spread_across=1.0)

    basis = _informed_basis(points, directions, most_axes)
    if len(basis) == 0:
        return _standard_normal(dimension)
    return _fit_within(basis, points, _measure_spread_across(basis, points, most_axes))


def fit_to_weighted(points: Array, weights: Array) -> FittedDensity | None:
    """A density with an axis for every variable, or None if too few points have weight. The weights add up to 1."""
    dimension = points.shape[1]
    if len(np.unique(points[weights > 0], axis=0)) < POINTS_PER_AXIS * dimension:
        return None
    # A few large weights would flatten the density onto their points, so they are cut down to the next largest.
    largest = np.sort(weights)[-POINTS_PER_AXIS * dimension]
    capped = np.minimum(weights, largest)
    capped /= capped.sum()
    centre = capped @ points
    _, spreads, axes = np.linalg.svd((points - centre) * np.sqrt(capped)[:, None], full_matrices=False)
    return fit_to_bell(centre, axes, spreads)


def fit_to_bell(centre: Array, axes: Array, spreads: Array) -> FittedDensity:
    """The density for a mode that has these standard deviations along these axes, one for every variable."""
    return dataclasses.replace(_widened_and_rounded(centre, axes, spreads, spread_across=1.0), is_of_mode=True)


def _widened_and_rounded(centre: Array, axes: Array, spreads: Array, spread_across: float) -> FittedDensity:
    spreads = np.maximum(spreads, _LEAST_SPREAD)
    # Widening takes no spread beyond the prior's.
    most_widening = 1 + _WIDENING / math.sqrt(len(axes))
    spreads *= np.clip(1 / spreads, 1, most_widening)

    resolution = 2.0 ** math.floor(math.log2(spreads.min()) - _SPREAD_BITS)
    return FittedDensity(
        mean=_rounded(centre, resolution),
        axes=np.round(axes, _AXIS_DECIMALS),
        spreads=_rounded(spreads, resolution),
        spread_across=max(round(spread_across, _DECIMALS_ACROSS), _LEAST_SPREAD_ACROSS),
    )


def _standard_normal(dimension: int) -> FittedDensity:
    return FittedDensity(mean=np.zeros(dimension), axes=np.empty((0, dimension)), spreads=np.empty(0))


def _informed_basis(points: Array, directions: Sequence[Array], most_axes: int) -> Array:
    """Orthonormal rows that span the narrowed variables, in up to half of the axes, and then the latest directions."""
    variances = points.var(axis=0)
    narrowest = np.argsort(variances)[: most_axes // 2]
    narrowed = narrowest[variances[narrowest] < _NARROWED_VARIANCE * np.median(variances)]
    unit_vectors = np.zeros((len(narrowed), points.shape[1]))
    unit_vectors[np.arange(len(narrowed)), narrowed] = 1.0

    vectors = np.vstack([unit_vectors, *reversed(directions)])[:most_axes]
    orthonormal_columns, _ = np.linalg.qr(vectors.T)
    return orthonormal_columns.T


def _measure_spread_across(basis: Array, points: Array, most_axes: int) -> float:
    """The points' root mean square at right angles to the basis, or the prior's 1 if it could be that by chance."""
    count, dimension = points.shape
    squares_across = (points**2).sum() - ((points @ basis.T) ** 2).sum()
    variance = squares_across / count / (dimension - len(basis))
    if abs(variance - 1) > _SIGNIFICANCE_ACROSS / math.sqrt(dimension * most_axes):
        return math.sqrt(variance)
    return 1.0


def _fit_within(basis: Array, points: Array, spread_across: float) -> FittedDensity:
    """The density whose axes are the points' principal axes within the span of the basis."""
    coordinates = points @ basis.T
    centre = coordinates.mean(axis=0)
    _, singular_values, principal_axes = np.linalg.svd(coordinates - centre, full_matrices=False)
    spreads = singular_values / math.sqrt(len(points) - 1)
    return _widened_and_rounded(centre @ basis, principal_axes @ basis, spreads, spread_across)


def _rounded(values: Array, resolution: float) -> Array:
    return np.round(values / resolution) * resolution
