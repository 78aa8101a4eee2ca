"""Where a search for a design point has ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.reducers.regions import Region, union_probability

ON_LIMIT_STATE = 1e-3
"""A point within this distance counts as on the limit state. It moves β by no more than the same amount."""

FARTHEST = 15.0
"""A search gives up at this distance from the origin. A plane so far out has a probability under 1e-50."""
_SAME_POINT = 0.15
"""Points closer than this share of their radius count as one. It is three times the search's default tolerance."""

COLLAPSE = "trials toward the limit state do not finish, so the structure may collapse before it"
"""The `trouble` of a search that was stopped by unfinished trials."""
NO_SLOPE = "the response has no slope"
"""That of one which ended where the response is level."""
NO_IMPROVEMENT = "no step improved on its last point, as happens at a kink or a jump, or with much noise"


@dataclass(frozen=True, eq=False)
class SearchPoint:
    """The last point of a search. It is a design point if there was no `trouble`."""

    comparisons: tuple[int, ...]
    """Those that must fail there, by their places in the failure condition."""
    u: Array
    g: Array
    """The margin of each of those comparisons."""
    slopes: Array
    """The gradient ∇g of each margin, a row each."""
    trouble: str | None = None
    """Why the search did not converge, or None if it did."""
    noise: float = 0.0
    """The margins' noise, as a distance."""
    step: float = 0.0
    """The last step of finite differences."""
    iterations: int = 0

    @property
    def is_joint(self) -> bool:
        """Whether several comparisons must fail together here."""
        return len(self.comparisons) > 1

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.u))

    @property
    def alphas(self) -> Array:
        """The unit normals α = -∇g/|∇g|, which point into failure: a row for each margin that has a slope."""
        lengths = np.linalg.norm(self.slopes, axis=1)
        has_slope = lengths > 0
        return -self.slopes[has_slope] / lengths[has_slope, None]

    @property
    def betas(self) -> Array:
        """Each tangent plane's distance from the origin, β = α·u + g/|∇g|. It is negative if the origin fails."""
        lengths = np.linalg.norm(self.slopes, axis=1)
        has_slope = lengths > 0
        return self.alphas @ self.u + self.g[has_slope] / lengths[has_slope]

    @property
    def distance_to_failure(self) -> float:
        """About how far it lies outside the failure domain: the largest g/|∇g|."""
        with np.errstate(all="ignore"):
            distances = self.g / np.linalg.norm(self.slopes, axis=1)
            return float(np.nan_to_num(distances, nan=np.inf).max())

    @property
    def is_remote(self) -> bool:
        """Whether the search went so far without finding failure that there is none that matters that way."""
        is_short_of_failure = bool((self.g > 0).any()) or abs(self.distance_to_failure) < ON_LIMIT_STATE
        return self.radius > FARTHEST and is_short_of_failure

    @property
    def is_level_and_safe(self) -> bool:
        """Whether the search ended short of failure on a response that is constant there, or has saturated."""
        has_stopped = self.trouble in (NO_SLOPE, NO_IMPROVEMENT)
        is_out_of_reach = self.g > FARTHEST * np.linalg.norm(self.slopes, axis=1)
        return has_stopped and bool(is_out_of_reach.any())

    @property
    def seems_unable_to_fail(self) -> bool:
        """Whether, as the best point of all its comparisons' searches, it suggests that they add nothing to pf."""
        return self.is_remote or self.is_level_and_safe

    def is_near(self, u: Array) -> bool:
        """Whether a search at u has as good as found this point again."""
        return math.hypot(*(self.u - u)) <= _SAME_POINT * self.radius

    def first_order_region(self) -> Region:
        """The region beyond all its tangent planes, α·u ≥ β."""
        betas = self.betas
        origin_is_safe = (betas > 0).any()
        centre = self.u if origin_is_safe else np.zeros(len(self.u))
        return Region(centre, self.alphas, betas)


def first_order_probability(points: Sequence[SearchPoint]) -> float:
    """The probability of lying beyond the tangent planes of any of the design points."""
    return union_probability([point.first_order_region() for point in points])
