"""The failure probability as a sum over the posterior's modes, each with subset simulation of its own.

One set of chains for all would follow the mode that starts nearest to failure, which need not be the one that gets
there. A mode whose bound is negligible beside the sum so far is not followed further.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.algorithms.markov_chains.levels import ProductEstimate, default_max_levels
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array
from fera.methods.bus.carried import CarriedResponses
from fera.methods.bus.chains import BUSChains
from fera.methods.bus.density import PosteriorDensity
from fera.methods.bus.importance import Regions, WeightedPosterior
from fera.methods.bus.likelihoods import Likelihood
from fera.methods.bus.prior import STREAM
from fera.methods.bus.stages import FailureStage, reach_failure, resampled_rows
from fera.probability.streams import stream
from fera.problem.failure import Failure
from fera.protocol.trials import Outcomes
from fera.reducers.intervals import lognormal_interval

_NEGLIGIBLE = 0.02
"""A mode is followed until it could add no more than this share to pf."""

_UNRESOLVED = 0.2
"""The levels have not reached failure if the modes in which they fell short could add this share to pf."""

_FREEDOM = 20
"""The degrees of freedom of the variance. A mode's independent draws leave about this many ancestors, or more."""


@dataclass(frozen=True)
class _WithinRegion:
    """A likelihood that is zero outside one mode's region."""

    likelihood: Likelihood
    regions: Regions
    place: int

    def __call__(self, outcomes: Outcomes, u: Array) -> Array:
        return np.where(self.regions.of(u) == self.place, self.likelihood(outcomes, u), -np.inf)


def reach_failure_by_mode(
    density: PosteriorDensity,
    posterior: WeightedPosterior,
    carried: CarriedResponses,
    failure: Failure,
    chain_count: int,
    p0: float,
) -> FailureStage:
    """pf = Σ (a mode's share of the evidence) × (its own pf)."""
    shares = posterior.shares
    chains = {int(place): _chains_in_mode(density, posterior, carried, int(place)) for place in np.flatnonzero(shares)}
    promise = {place: math.log(shares[place]) + rough_log_pf(chains[place].outcomes(), failure) for place in chains}

    stages: dict[int, FailureStage] = {}
    pf = 0.0
    for place in sorted(chains, key=lambda place: -promise[place]):
        max_levels = default_max_levels(p0)
        if pf > 0:
            # A level without a failure bounds the probability by about p0 squared times that of its region.
            levels_to_negligible = math.log(_NEGLIGIBLE * pf / shares[place]) / math.log(p0)
            max_levels = min(max_levels, math.ceil(levels_to_negligible) - 1)
        stage = reach_failure(chains[place], failure, chain_count, max_levels)
        is_cut_short = max_levels < default_max_levels(p0) and stage.estimate.pf > 0
        stages[place] = dataclasses.replace(stage, reached=stage.reached or is_cut_short)
        pf += shares[place] * stages[place].estimate.pf

    places = list(stages)
    share_variances = np.array([posterior.modes[place].relative_variance for place in places])
    return _summed(list(stages.values()), shares[places], share_variances)


def _chains_in_mode(
    density: PosteriorDensity, posterior: WeightedPosterior, carried: CarriedResponses, place: int
) -> BUSChains:
    mode = posterior.modes[place]
    samples = len(density.prior.u)
    rows = resampled_rows(mode.weights, samples, stream(density.problem.seed, STREAM, "resample", place))
    likelihood = _WithinRegion(density.prior.likelihood, posterior.regions, place)
    start = dataclasses.replace(density.prior, u=mode.u[rows], outcomes=mode.outcomes.take(rows), likelihood=likelihood)
    chains = BUSChains(density.problem, start, mode.log_likelihoods[rows], carried)
    chains.keep_to_mode(place, mode.density, rows, unfinished=int((~mode.outcomes.finished).sum()))
    return chains


def rough_log_pf(outcomes: Outcomes, failure: Failure) -> float:
    """From equally likely samples, as if their margin were normal. It only decides where trials are spent."""
    margin = ScaledLimitState.of(failure, outcomes).margin(outcomes)
    if np.ptp(margin) == 0:
        return 0.0 if margin[0] <= 0 else -math.inf
    return float(special.log_ndtr(-margin.mean() / margin.std()))


def _summed(stages: list[FailureStage], shares: Array, share_variances: Array) -> FailureStage:
    """The variance has a term for each mode's pf, and one for its evidence, which shifts the shares."""
    pfs = np.array([stage.estimate.pf for stage in stages])
    log_variances = np.log1p([(stage.estimate.cov or 0.0) ** 2 for stage in stages])
    bounds = shares * [stage.estimate.interval[1] for stage in stages]
    fell_short = np.array([not stage.reached for stage in stages])
    pf = 1.0 if (pfs == 1).all() else min(float(shares @ pfs), 1.0)
    unseen = float(bounds[pfs == 0].sum())

    estimate = ProductEstimate(pf=0.0, interval=(0.0, unseen), cov=None, ancestors=0.0)
    if pf > 0:
        of_pfs = (shares * pfs) ** 2 @ log_variances
        of_shares = (shares * (pfs - pf)) ** 2 @ share_variances
        log_variance = float(of_pfs + of_shares) / pf**2
        lower, upper = lognormal_interval(pf, log_variance, _FREEDOM)
        cov = math.sqrt(math.expm1(log_variance))
        estimate = ProductEstimate(pf, (lower, min(upper + unseen, 1.0)), cov, ancestors=_FREEDOM)
    return FailureStage(
        estimate=estimate,
        components=_summed_components(stages, shares),
        reached=float((bounds - shares * pfs)[fell_short].sum()) < _UNRESOLVED * pf,
        unfinished=sum(stage.unfinished for stage in stages),
    )


def _summed_components(stages: list[FailureStage], shares: Array) -> dict[str, float | None] | None:
    by_mode = [stage.components for stage in stages if stage.components is not None]
    if not by_mode:
        return None
    summed: dict[str, float | None] = {}
    for text in by_mode[0]:
        probabilities = [components[text] for components in by_mode]
        summed[text] = None if None in probabilities else float(shares @ np.array(probabilities))
    return summed
