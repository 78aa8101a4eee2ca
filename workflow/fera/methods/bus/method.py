"""BUS: the posterior as the failure domain of an auxiliary reliability problem, reached by subset simulation."""

import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fera.algorithms.markov_chains.levels import chain_count
from fera.core import checks
from fera.errors import InputError
from fera.files.measurements import read_measurements
from fera.methods.bus.carried import CarriedResponses
from fera.methods.bus.chains import BUSChains
from fera.methods.bus.density import PosteriorDensity
from fera.methods.bus.floors import doubts_about_peak, first_level, notes_on_information
from fera.methods.bus.likelihoods import MeasurementLikelihood, ResponseLikelihood
from fera.methods.bus.prior import PriorSample, needed_responses, sample_with_measurements, sample_with_response
from fera.methods.bus.stages import FailureStage, PosteriorStage, reach_posterior
from fera.methods.bus.summaries import (
    PosteriorSample,
    evidence_details,
    posterior_of_inputs,
    run_predictions,
    summarise_responses,
)
from fera.methods.bus.updating import Updating, is_rough
from fera.methods.bus.view import BUSView
from fera.probability.streams import stream
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Estimate, Trials
from fera.reducers.intervals import binomial_interval
from fera.results.data import Response
from fera.results.view import View

_MIN_SAMPLES = 20
"""With the usual p0, this gives the two chains that an error is judged by."""

_MIN_PREDICTIONS = 10
"""Fewer trials would give no bands worth drawing."""

_MAX_SAMPLES = 10**6
_MAX_LEVELS = 1000
"""These two bound options far above any sensible value, so that a typing error cannot cost endless trials."""

_USUAL_MOST_LEVELS = 15
"""The levels that the stated cost allows for. `max_levels` is only a safeguard, and would overstate the cost."""

_WORST_COV = 0.5
"""A pf whose c.o.v. is above this, for want of mixing, is often further out than its interval says."""


@dataclass(frozen=True, kw_only=True)
class BUS:
    """Update the inputs, by a response that is the `log_likelihood`, or by `data` against a `response` with `noise`."""

    name: ClassVar[str] = "bus"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    view: ClassVar[View] = BUSView()
    samples: int = 2000
    """The samples in each level."""
    p0: float = 0.1
    """The share of a level's samples from which the next level's chains grow."""
    log_likelihood: str | None = None
    """The response that is the log-likelihood."""
    data: str | os.PathLike[str] | None = None
    """A file of measurements."""
    response: str | None = None
    """The array response that `data` measures."""
    noise: float | Sequence[float] | str | None = None
    """The errors' standard deviation, for all channels or for each; or the input or response that is it."""
    keep_responses: bool = False
    """With `data`, store every trial's arrays, and not only its misfit."""
    predictions: int = 200
    """Trials from the prior and from the posterior, for the bands of arrays that the chains do not keep."""
    max_levels: int = 50
    """The cap on levels from the prior to the posterior, the first included."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        self._check_one_likelihood()
        noise = _checked_noise(self.noise)
        samples = checks.whole("samples", self.samples, _MIN_SAMPLES, _MAX_SAMPLES)
        data = None if self.data is None else checks.setting("data", self.data)
        checks.set_fields(
            self,
            samples=samples,
            log_likelihood=_optional_text("log_likelihood", self.log_likelihood),
            data=_optional_text("data", data),
            response=_optional_text("response", self.response),
            noise=noise,
            keep_responses=checks.flag("keep_responses", self.keep_responses),
            predictions=min(checks.whole("predictions", self.predictions, _MIN_PREDICTIONS, _MAX_SAMPLES), samples),
            max_levels=checks.whole("max_levels", self.max_levels, 1, _MAX_LEVELS),
        )
        chain_count(self.samples, self.p0)  # This checks p0.

    def _check_one_likelihood(self) -> None:
        measurement_options = (self.data, self.response, self.noise)
        if self.log_likelihood is None:
            is_valid = all(option is not None for option in measurement_options)
        else:
            is_valid = all(option is None for option in measurement_options)
        if not is_valid:
            raise InputError("bus needs either log_likelihood, a response's name; or data, response and noise.")

    def validate(self, problem: Problem) -> None:
        """Refuse a file of measurements that cannot be read."""
        if self.data is not None:
            path = self._data_path(problem)
            with checks.blaming(f"data: {path}"):
                read_measurements(path)

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The trials of the first level, and those of up to fifteen. Sharp measurements of many inputs take more."""
        levels = min(self.max_levels, _USUAL_MOST_LEVELS)
        return self.samples, self.samples * levels + 2 * self.predictions

    def run(self, problem: Problem, trials: Trials) -> Result:
        """Sample the prior, grow levels up to the posterior, and go on to failure if there is a condition."""
        trials.report(Estimate(self.samples))
        prior = self._sample_prior(problem, trials)
        first = first_level(PosteriorDensity(problem, prior))
        if not np.isfinite(first.log_likelihoods).any():
            causes = (*_doubts_about_likelihood(prior), *first.doubts)
            return Result(method=self.name, status="failed", warnings=(*causes, *prior.notes))

        misfit = prior.likelihood.misfit if isinstance(prior.likelihood, MeasurementLikelihood) else None
        carried = CarriedResponses.choose(prior.outcomes, needed_responses(problem, self.noise), misfit)
        chains = BUSChains(problem, first.prior, first.log_likelihoods, carried)
        stage = reach_posterior(chains, problem.seed, chain_count(self.samples, self.p0), self.max_levels)
        stage = dataclasses.replace(stage, log_evidence=stage.log_evidence - math.log(first.batches))
        answer = Updating(PosteriorDensity(problem, first.prior), chains, stage, carried, self.p0).answer()

        unmeasured = [name for name in prior.whole_outcomes.responses if name != self.response]
        result = Result(
            method=self.name,
            status="ok",
            log_evidence=answer.evidence.log_value,
            posterior=posterior_of_inputs(problem.inputs, answer.posterior, prior.u),
            responses=self._posterior_responses(problem, trials, answer.posterior, unmeasured),
            prior_responses=summarise_responses(unmeasured, [prior.outcomes, prior.whole_outcomes]),
            details=evidence_details(answer.evidence, stage.levels),
        )
        doubts = [*_doubts_about_likelihood(prior), *first.doubts, *answer.doubts]
        doubts.extend(self._doubts_about_posterior(stage, answer.posterior))
        notes = _notes(prior, answer.posterior)
        if self.log_likelihood is not None and not first.doubts:
            prior_log_likelihoods = prior.likelihood(prior.outcomes, prior.u)
            doubts.extend(doubts_about_peak(prior_log_likelihoods, chains.best))
            notes.extend(notes_on_information(prior_log_likelihoods, chains.best))
        if answer.failure:
            result = _with_pf(result, answer.failure, answer.posterior)
            doubts.extend(_doubts_about_pf(answer.failure, self.samples))
        return dataclasses.replace(result, status="unreliable" if doubts else "ok", warnings=(*doubts, *notes))

    def _data_path(self, problem: Problem) -> Path:
        """Where the measurements are. Backslashes count as separators, so a campaign from Windows runs anywhere."""
        path = Path(str(self.data).replace("\\", "/"))
        return Path(problem.folder) / path.expanduser()

    def _sample_prior(self, problem: Problem, trials: Trials) -> PriorSample:
        u = stream(problem.seed, self.name, 0).standard_normal((self.samples, problem.inputs.dimension))
        if self.log_likelihood is not None:
            return sample_with_response(problem, trials, u, self.log_likelihood)
        assert self.response is not None
        assert self.noise is not None
        return sample_with_measurements(
            problem,
            trials,
            u,
            path=self._data_path(problem),
            response=self.response,
            noise=self.noise,
            whole_count=self.predictions,
            condense=not self.keep_responses,
        )

    def _posterior_responses(
        self, problem: Problem, trials: Trials, posterior: PosteriorSample, names: Sequence[str]
    ) -> dict[str, Response]:
        """The statistics of the named responses. Any that the chains did not carry need further trials."""
        sources = [posterior.outcomes]
        if any(name not in posterior.outcomes.responses for name in names):
            sources.append(run_predictions(problem, trials, posterior, self.predictions))
        return summarise_responses(names, sources)

    def _doubts_about_posterior(self, stage: PosteriorStage, posterior: PosteriorSample) -> list[str]:
        """The reasons, if any, for which the posterior and the evidence are unreliable."""
        doubts = []
        if not stage.reached:
            doubts.append(f"The posterior was not reached in {self.max_levels} levels. Raise max_levels.")
        if posterior.has_collapsed:
            doubts.append(
                f"The chains have collapsed onto a few points: {posterior.distinct:,} distinct samples, worth "
                f"{posterior.least_effective:.0f} independent ones. Neither the posterior nor the evidence is to be "
                "trusted. Raise samples."
            )
        return doubts


def _optional_text(name: str, value: Any) -> str | None:
    return None if value is None else checks.text(name, value)


def _checked_noise(noise: Any) -> tuple[float, ...] | str | None:
    """The noise, with one number or several as a tuple."""
    if noise is None or isinstance(noise, str):
        return noise
    values = noise if np.ndim(noise) > 0 else [noise]
    return tuple(checks.positive("noise", value) for value in values)


def _doubts_about_likelihood(prior: PriorSample) -> list[str]:
    if not isinstance(prior.likelihood, ResponseLikelihood) or not prior.likelihood.has_been_infinite:
        return []
    return [
        f"The log-likelihood {prior.likelihood.response!r} is +inf in some trials, which have been left out. Look for "
        "a wrong sign, or a noise of zero. A likelihood of zero is -inf."
    ]


def _notes(prior: PriorSample, posterior: PosteriorSample) -> list[str]:
    """What a reader should know of the measurements, and of how well the model fits them."""
    notes = list(prior.notes)
    if isinstance(prior.likelihood, MeasurementLikelihood):
        notes.extend(prior.likelihood.notes_on_fit(posterior.outcomes.responses, posterior.u))
    return notes


def _with_pf(result: Result, stage: FailureStage, posterior: PosteriorSample) -> Result:
    """The result with the failure probability after updating.

    Unfinished trials have zero likelihood and are never among the failures, so pf is the same if they are safe.
    """
    estimate = stage.estimate
    interval = estimate.interval
    if estimate.pf == 1:
        # If every sample fails, the family tree shows no error. So the interval is that of independent samples.
        effective = math.ceil(posterior.least_effective)
        interval = binomial_interval(effective, effective)
    return dataclasses.replace(
        result,
        pf=estimate.pf,
        interval=interval,
        cov=estimate.cov,
        pf_if_unfinished_safe=estimate.pf,
        components=stage.components,
    )


def _doubts_about_pf(stage: FailureStage, samples: int) -> list[str]:
    """The reasons, if any, for which the failure probability is unreliable."""
    doubts = []
    if not stage.reached:
        _, upper_bound = stage.estimate.interval
        doubts.append(f"The levels did not reach failure. The upper bound on pf is {upper_bound:.2g}.")
    elif is_rough(stage, samples) and (stage.estimate.cov or 0) > _WORST_COV:
        doubts.append(
            f"The chains mixed slowly on the way to failure, and pf has a c.o.v. of {stage.estimate.cov:.2g}. It may "
            "lie outside its interval. Raise samples."
        )
    if stage.unfinished:
        doubts.append(
            f"{stage.unfinished:,} trials within reach of the posterior did not finish. With zero likelihood they "
            "are not counted as failures, so pf leaves out any collapse that they stand for."
        )
    return doubts
