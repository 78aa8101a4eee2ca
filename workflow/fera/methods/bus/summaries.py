"""From BUS's samples to the parts of its result."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms.sample_summary import SampleSummary
from fera.core.arrays import Array, TrialStatus
from fera.methods.bus.carried import CarriedResponses
from fera.methods.bus.chains import BUSChains
from fera.methods.bus.details import BUSDetails, BUSLevel
from fera.methods.bus.importance import WeightedPosterior
from fera.methods.bus.prior import STREAM, sample_request
from fera.methods.bus.stages import PosteriorStage, resampled_rows
from fera.probability.inputs import Inputs, split_by_input
from fera.probability.streams import stream
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Trials, join
from fera.reducers.genealogy import effective_samples, trace_ancestors
from fera.reducers.intervals import student_quantile
from fera.reducers.posterior import Posterior
from fera.results.data import Response

_FEWEST_EFFECTIVE = 10
"""With fewer effective samples than this, a posterior mean is uncertain by about a third of the standard deviation."""

_LEAST_DISTINCT_SHARE = 0.1
"""If a smaller share of the samples than this is distinct, the chains have hardly moved."""


@dataclass(frozen=True)
class Evidence:
    """An unbiased estimate of the evidence, by its logarithm."""

    log_value: float
    log_variance: float
    """The variance of the logarithm."""
    freedom: float
    """The degrees of freedom to which that variance is known."""

    @staticmethod
    def of_chains(stage: PosteriorStage) -> "Evidence":
        return Evidence(stage.log_evidence, stage.error.log_variance, stage.error.freedom)


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    """Equally likely samples of the posterior."""

    u: Array
    """The points in standard normal space."""
    outcomes: Outcomes
    """Their trials, with the responses that the chains carry."""
    family_order: Array
    """The rows in an order in which relatives stand together."""
    effective: Array
    """For each variable, how many independent samples would fix its mean as well."""

    @staticmethod
    def of(chains: BUSChains) -> "PosteriorSample":
        """The chains' latest level, which must be the posterior's."""
        parents = chains.parents()
        if len(parents) > 1:
            parents = parents[1:]  # The first level's samples are their own parents, which adds nothing to the tree.
        ancestors = trace_ancestors(parents)
        return PosteriorSample(
            u=chains.level.u,
            outcomes=chains.outcomes(),
            family_order=np.lexsort(ancestors),
            effective=effective_samples(chains.level.u, ancestors),
        )

    @staticmethod
    def of_weighted(
        weighted: WeightedPosterior, samples: int, carried: CarriedResponses, seed: int
    ) -> "PosteriorSample":
        """By resampling the draws of all the modes. The copies of a draw are a family."""
        modes = weighted.modes
        weights = np.concatenate([share * mode.weights for share, mode in zip(weighted.shares, modes, strict=True)])
        rng = stream(seed, STREAM, "resample", "modes")
        # The draws are shuffled, so that any stretch of the samples has every mode in its proportion.
        order = rng.permutation(len(weights))
        families = resampled_rows(weights[order], samples, rng)
        rows = order[families]
        u = np.vstack([mode.u for mode in modes])[rows]
        outcomes = join([mode.outcomes for mode in modes]).take(rows)
        return PosteriorSample(
            u=u,
            outcomes=dataclasses.replace(outcomes, responses=carried.unpack(carried.pack(outcomes))),
            family_order=np.arange(samples),
            effective=effective_samples(u, [families]),
        )

    @property
    def distinct(self) -> int:
        return len(np.unique(self.u, axis=0))

    @property
    def has_collapsed(self) -> bool:
        """Whether the samples are only a few points, or worth only a few."""
        return self.least_effective < _FEWEST_EFFECTIVE or self.distinct < _LEAST_DISTINCT_SHARE * len(self.u)

    @property
    def least_effective(self) -> float:
        """The effective number of samples of the variable that is worst off."""
        return float(self.effective.min())


def posterior_of_inputs(inputs: Inputs, sample: PosteriorSample, prior_u: Array) -> Posterior:
    """The samples in the inputs' own units, and by their names."""
    return Posterior(
        samples=split_by_input(inputs, inputs.from_standard(sample.u[sample.family_order])),
        effective_samples=split_by_input(inputs, sample.effective),
        prior_samples=split_by_input(inputs, inputs.from_standard(prior_u)),
    )


def run_predictions(problem: Problem, trials: Trials, sample: PosteriorSample, count: int) -> Outcomes:
    """Trials with every response, at `count` samples spread over the families. A repeated point is run only once."""
    evenly_spaced = np.linspace(0, len(sample.u) - 1, count).astype(int)
    u = sample.u[sample.family_order[evenly_spaced]]
    distinct_u, position = np.unique(u, axis=0, return_inverse=True)
    outcomes = evaluate(trials, sample_request(problem, "posterior", distinct_u))
    return outcomes.take(position.ravel())


def summarise_responses(names: Sequence[str], sources: Sequence[Outcomes]) -> dict[str, Response]:
    """The statistics of the named responses, each from the first of the sources that has it."""
    responses: dict[str, Response] = {}
    for source in sources:
        missing = set(names) - set(responses)
        selected = {name: values for name, values in source.responses.items() if name in missing}
        for name, values in selected.items():
            # A log-likelihood has no statistics where it is infinite, but the trial's other responses do.
            is_infinite = np.isinf(values).reshape(len(values), -1).any(axis=1)
            status = np.where(is_infinite, TrialStatus.not_converged, source.status)
            summary = SampleSummary()
            summary.add(Outcomes(source.tags, status, {name: values}))
            responses.update(summary.responses())
    return {name: responses[name] for name in names if name in responses}


def evidence_details(evidence: Evidence, levels: list[BUSLevel]) -> BUSDetails:
    """The levels, and the interval ln(evidence) + σ²/2 ± t·σ. `lognormal_interval` gives the reason for the shift."""
    std = math.sqrt(evidence.log_variance)
    centre = evidence.log_value + std**2 / 2
    half_width = student_quantile(evidence.freedom) * std
    return BUSDetails(
        log_evidence_std=std,
        log_evidence_interval=[centre - half_width, centre + half_width],
        levels=levels,
    )
