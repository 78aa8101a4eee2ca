"""Importance sampling of the posterior, mode by mode.

Each mode has a fitted density q, and a region: the points where q, times the mode's rough evidence, is the greatest.
The regions fill the space, so the evidence is the sum over the modes of the mean of prior × L/q within the region.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from fera.core.arrays import Array
from fera.methods.bus.density import PosteriorDensity, Samples, log_prior
from fera.methods.bus.fitted_density import FittedDensity, fit_to_weighted
from fera.methods.bus.prior import STREAM
from fera.probability.streams import stream
from fera.problem.failure import Failure
from fera.protocol.trials import Outcomes

_LEAST_DRAWS = 500
"""The modes share one level's trials, but each gets this many, which as a rule fix its evidence to 3%."""

_GOOD_EFFICIENCY = 0.5
_MOST_REFITS = 3
"""A density is refitted to its weighted draws, up to this often, until this share of them is effective."""

_LEAST_EFFICIENCY = 0.15
"""With a smaller share of effective draws, the density does not fit its mode, and the error cannot be judged."""

_LARGEST_WEIGHT = 50.0
_MOST_UNCOVERED = 0.02
"""The draws would hardly ever reach a point whose weight is this many times the mean. At most this share of the
chains' samples may be such points."""

_UNDERWEIGHT = 2.0
"""The chains have lost a mode if it has this many times the evidence that they give it."""

_LARGEST_COORDINATE = 30.0
"""A draw beyond this has no weight, as in the chains."""


@dataclass(frozen=True, eq=False)
class Regions:
    """A division of standard normal space among the modes."""

    densities: Sequence[FittedDensity]
    log_evidences: Sequence[float]

    def of(self, u: Array) -> Array:
        """The mode to which each row belongs."""
        by_mode = zip(self.densities, self.log_evidences, strict=True)
        return np.argmax([density.log_density(u) + log_evidence for density, log_evidence in by_mode], axis=0)


@dataclass(frozen=True, eq=False)
class ModeSample:
    """Independent draws from one mode's density."""

    density: FittedDensity
    u: Array
    log_likelihoods: Array
    outcomes: Outcomes
    log_weights: Array
    """ln(prior × L/q), or -∞ outside the mode's region."""

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights)) - math.log(len(self.u))

    @property
    def weights(self) -> Array:
        """They add up to 1, unless all are zero."""
        if self.log_evidence == -math.inf:
            return np.zeros(len(self.u))
        return np.exp(self.log_weights - self.log_evidence) / len(self.u)

    @property
    def efficiency(self) -> float:
        """The effective sample size of Kish (1965), as a share of the draws."""
        squares = float(self.weights @ self.weights)
        return 1 / (squares * len(self.u)) if squares else 0.0

    @property
    def relative_variance(self) -> float:
        """The squared c.o.v. of the mode's evidence."""
        return max(float(self.weights @ self.weights) - 1 / len(self.u), 0.0)


@dataclass(frozen=True, eq=False)
class WeightedPosterior:
    """The draws of all the modes."""

    regions: Regions
    modes: list[ModeSample]

    @property
    def log_evidence(self) -> float:
        return float(logsumexp([-math.inf, *(mode.log_evidence for mode in self.modes)]))

    @property
    def shares(self) -> Array:
        """Each mode's share of the evidence."""
        return np.exp(np.array([mode.log_evidence for mode in self.modes]) - self.log_evidence)

    @property
    def log_evidence_variance(self) -> float:
        return float(self.shares**2 @ [mode.relative_variance for mode in self.modes])

    def is_sound(self, of_chains: Samples) -> bool:
        """Whether the densities fit their modes, and also reach all that the chains have found."""
        if self.log_evidence == -math.inf:
            return False
        misfitted = np.array([mode.efficiency < _LEAST_EFFICIENCY for mode in self.modes])
        if self.shares[misfitted].sum() > _MOST_UNCOVERED:
            return False
        log_densities = np.array([mode.density.log_density(of_chains.u) for mode in self.modes])
        own_log_density = log_densities[self.regions.of(of_chains.u), np.arange(len(of_chains.u))]
        log_weights = of_chains.heights - own_log_density
        uncovered = log_weights > self.log_evidence + math.log(_LARGEST_WEIGHT)
        return bool(uncovered.mean() <= _MOST_UNCOVERED)

    def share_lost_by(self, chain_u: Array, chain_log_evidence: float) -> float:
        """The share of the evidence that the draws find in a region, beyond what the chains give to it.

        A density that does not fit its mode mostly finds too little, so this holds even if the draws are not sound.
        """
        if self.log_evidence == -math.inf:
            return 0.0
        scale = max(self.log_evidence, chain_log_evidence)
        of_chains = math.exp(chain_log_evidence - scale) * self._counts(chain_u) / len(chain_u)
        # One large weight may be luck, so each mode's largest is left out.
        without_largest = [1 - mode.weights.max() for mode in self.modes]
        found = math.exp(self.log_evidence - scale) * self.shares * without_largest
        lost = float((found - of_chains)[found > _UNDERWEIGHT * of_chains].sum())
        return lost / (lost + float(of_chains.sum())) if lost else 0.0

    def pf_beyond(self, chain_u: Array, failure: Failure) -> float:
        """The probability of the draws that fail in regions where the chains have no sample."""
        if self.log_evidence == -math.inf:
            return 0.0
        pf = 0.0
        for place in np.flatnonzero(self._counts(chain_u) == 0):
            mode = self.modes[place]
            pf += self.shares[place] * mode.weights[failure.holds(mode.outcomes.responses)].sum()
        return float(pf)

    def _counts(self, u: Array) -> Array:
        return np.bincount(self.regions.of(u), minlength=len(self.modes))


def sample_modes(density: PosteriorDensity, regions: Regions, samples: int) -> WeightedPosterior:
    """`samples` is the number in a level."""
    if not regions.densities:
        return WeightedPosterior(regions, [])
    count = max(samples // len(regions.densities), min(samples, _LEAST_DRAWS))
    modes = [_sample_mode(density, regions, place, count) for place in range(len(regions.densities))]
    return WeightedPosterior(regions, modes)


def _sample_mode(density: PosteriorDensity, regions: Regions, place: int, count: int) -> ModeSample:
    sample = _draw(density, regions, place, regions.densities[place], count, attempt=0)
    for attempt in range(1, _MOST_REFITS + 1):
        if not 0 < sample.efficiency < _GOOD_EFFICIENCY:
            break
        refitted = fit_to_weighted(sample.u, sample.weights)
        if refitted is None:
            break
        sample = _draw(density, regions, place, refitted, count, attempt)
    return sample


def _draw(
    density: PosteriorDensity, regions: Regions, place: int, fitted: FittedDensity, count: int, attempt: int
) -> ModeSample:
    drawn = fitted.draw(count, stream(density.problem.seed, STREAM, "modes", place, attempt))
    u = np.clip(drawn, -_LARGEST_COORDINATE, _LARGEST_COORDINATE)
    log_likelihoods, outcomes = density.measure(u, "modes")
    counts = (regions.of(u) == place) & (u == drawn).all(axis=1)
    log_weights = np.where(counts, log_likelihoods + log_prior(u) - fitted.log_density(u), -np.inf)
    return ModeSample(fitted, u, log_likelihoods, outcomes, log_weights)
