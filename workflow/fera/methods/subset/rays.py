"""Extra trials that look for failure regions to which the response does not lead.

Some of the first level's points are run again ever farther out along their rays from the origin. Where the response
leads to failure, a point at the share f of the way there has a margin about as rare as a plane at f·β. Before a sudden
failure it has a margin that is common, so chains that follow the margin have no reason to go that way (Breitung 2019).
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fera.algorithms.exploration import ONE_IN_TWENTY
from fera.algorithms.markov_chains.chains import Level
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array
from fera.methods.subset.runs import Run
from fera.methods.subset.sampling import Sampling

_SAMPLES_PER_RAY = 10
_FEWEST_RAYS = 100
"""One ray in twenty meets a plane that is as likely as pf, so this many miss it less than once in a hundred runs."""
_MOST_RAYS = 2000
_MOST_DECADES = 12
"""The rays look no farther than for a probability of 1e-12, where the levels end by default."""
_RAREST_USUAL_PF = 1e-7
"""If the levels found no failure, the rays look at least as far as for this probability."""

_LEAD_WORTH_TRACING = 0.3
_LEAST_LEAD = 0.05
"""A ray's lead is the share of the samples with as low a margin that would be as far along it. It is 1 for a plane.
Under the first value the ray is traced more closely. Under the second, 10 of 200 chains, its region may be lost."""
_BISECTIONS = 3
_SHARE_THAT_MATTERS = 0.01
"""A plane that fewer of the rays meet is some 1.4 times as far as the known failures, and adds nothing to pf."""
_BEYOND_FAILURE = 1.5
"""A ray that fails suddenly is tried again at this multiple of the distance, to see whether it was only in a patch."""
_FRINGE_SHARE = 0.25
"""A region that goes on outward may be grazed by up to this share of the rays that meet it."""
_MOST_WIDENING = 1.5
"""The widest spread tried is widened by no more than this, to keep clear of inputs that mean nothing to the model."""


@dataclass(frozen=True)
class Findings:
    """What the rays met."""

    rays: int
    sudden: int
    """The rays that fail suddenly."""
    through_patches: int
    """Those of them that are safe again farther out."""
    common_spread: float
    """A spread at which about one point in twenty fails."""

    @property
    def has_sudden_region(self) -> bool:
        return self.sudden - self.through_patches >= _SHARE_THAT_MATTERS * self.rays

    @property
    def has_patches(self) -> bool:
        """Whether they are more than the fringe of a region that goes on outward."""
        are_enough = self.through_patches >= _SHARE_THAT_MATTERS * self.rays / 2
        return are_enough and self.through_patches > _FRINGE_SHARE * self.sudden


def ray_count(samples: int) -> int:
    wanted = min(max(samples // _SAMPLES_PER_RAY, _FEWEST_RAYS), _MOST_RAYS)
    return min(wanted, samples)


def _spreads_for(pf: float) -> Array:
    """1, and a spread for each power of ten down to pf, at which one point in twenty lies beyond so rare a plane.

    They do not otherwise depend on pf, so an analysis with another limit finds most of these trials in the store.
    """
    decades = min(max(math.ceil(-math.log10(pf)), 2), _MOST_DECADES)
    probabilities = 10.0 ** -np.arange(2, decades + 1)
    return np.append(1.0, -ndtri(probabilities) / ONE_IN_TWENTY)


def explore(sampling: Sampling, limit_state: ScaledLimitState, first_level: Level, run: Run) -> Findings:
    """Run the rays, and trace those on which failure comes with too little warning from the response."""
    pf = run.estimate.pf or run.estimate.interval[1]
    spreads = _spreads_for(run.estimate.pf or min(pf, _RAREST_USUAL_PF))
    count = ray_count(sampling.samples)
    rays = _Rays(sampling, limit_state, _Rarity(run, pf), first_level.u[:count])
    margins = np.column_stack([first_level.margin[:count], rays.margins_at(spreads[1:])])

    failed = margins <= 0
    sudden = rays.fail_suddenly(spreads, margins)
    failing_spreads = spreads[failed.argmax(axis=1)]
    beyond = _BEYOND_FAILURE * failing_spreads[sudden, None] * rays.u[sudden]
    through_patches = int((rays.margins_of(beyond, wave=3) > 0).sum()) if sudden.any() else 0
    return Findings(
        rays=count,
        sudden=int(sudden.sum()),
        through_patches=through_patches,
        common_spread=_common_spread(spreads, failed.mean(axis=0)),
    )


class _Rarity:
    """How rare a margin is, by the levels of a run."""

    def __init__(self, run: Run, pf: float) -> None:
        margins, weights = run.weighted_margins()
        order = np.argsort(margins)
        self._margins = margins[order]
        self._at_or_below = np.append(0.0, np.cumsum(weights[order]))
        self._pf = pf

    def lead(self, margins: Array, share_of_way: Array) -> Array:
        """Φ(-f·β) / P(margin ≤ this one), for points at the share f of the way to failure. A failed one has 1."""
        as_low = self._at_or_below[np.searchsorted(self._margins, margins, side="right")]
        as_far = ndtr(share_of_way * ndtri(self._pf))
        return np.where(margins > 0, as_far / np.maximum(as_low, self._pf), 1.0)


@dataclass(frozen=True)
class _Rays:
    """The rays through the points `u`."""

    sampling: Sampling
    limit_state: ScaledLimitState
    rarity: _Rarity
    u: Array

    def margins_at(self, spreads: Array) -> Array:
        """With a row for each ray, and a column for each spread."""
        points = np.vstack([spread * self.u for spread in spreads])
        return self.margins_of(points, wave=0).reshape(len(spreads), -1).T

    def fail_suddenly(self, spreads: Array, margins: Array) -> Array:
        """Whether each ray does, given its margins at these spreads."""
        failed = margins <= 0
        first_failed = failed.argmax(axis=1)
        is_before_failure = np.arange(len(spreads)) < first_failed[:, None]
        leads = self.rarity.lead(margins, spreads / spreads[first_failed, None])
        suspect = (is_before_failure & (leads < _LEAD_WORTH_TRACING)).any(axis=1)

        sudden = np.zeros(len(self.u), dtype=bool)
        if suspect.any():
            suspects = dataclasses.replace(self, u=self.u[suspect])
            sudden[suspect] = suspects._trace(spreads, margins[suspect], first_failed[suspect])
        return sudden

    def _trace(self, spreads: Array, margins: Array, first_failed: Array) -> Array:
        """Bisect for where each ray first fails, and judge the point before that which has the least lead."""
        tried = np.tile(spreads, (len(self.u), 1))
        safe_at = spreads[first_failed - 1]
        fails_at = spreads[first_failed]
        for _ in range(_BISECTIONS):
            middle = (safe_at + fails_at) / 2
            margin = self.margins_of(middle[:, None] * self.u, wave=1)
            safe_at = np.where(margin > 0, middle, safe_at)
            fails_at = np.where(margin > 0, fails_at, middle)
            tried = np.column_stack([tried, middle])
            margins = np.column_stack([margins, margin])

        share_of_way = tried / fails_at[:, None]
        leads = np.where(share_of_way < 1, self.rarity.lead(margins, share_of_way), 1.0)
        worst = (np.arange(len(self.u)), leads.argmin(axis=1))
        sudden = leads[worst] < _LEAST_LEAD
        if sudden.any():
            points = tried[worst][:, None] * self.u
            sudden[sudden] = self._lack_lead_beside(points[sudden], share_of_way[worst][sudden])
        return sudden

    def _lack_lead_beside(self, points: Array, share_of_way: Array) -> Array:
        """Whether either of the points x ± √(1 - f²)·ξ lacks a lead too, where ξ is standard normal.

        A ray shrinks every variable at once, which chains never do. With many variables, that alone can make a curved
        response look sudden. These points have the scatter put back, and one of a pair is no nearer to any plane.
        """
        scatter = np.sqrt(1 - share_of_way**2)[:, None] * self.sampling.stream(2).standard_normal(points.shape)
        margins = self.margins_of(np.vstack([points + scatter, points - scatter]), wave=2)
        greater_margin = margins.reshape(2, -1).max(axis=0)
        return self.rarity.lead(greater_margin, share_of_way) < _LEAST_LEAD

    def margins_of(self, points: Array, wave: int) -> Array:
        """Run trials. The number of the wave is in their label."""
        return self.limit_state.margin(self.sampling.evaluate(wave, points))


def _common_spread(spreads: Array, shares_failed: Array) -> float:
    """The least of these spreads at which one ray in twenty fails. If there is none, it is forecast for a plane."""
    is_common = shares_failed >= ndtr(-ONE_IN_TWENTY)
    if is_common.any():
        return float(spreads[is_common.argmax()])
    widening = -ndtri(shares_failed[-1]) / ONE_IN_TWENTY
    return float(spreads[-1] * min(widening, _MOST_WIDENING))
