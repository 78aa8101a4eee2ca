"""The first level of BUS: trials at independent samples of the prior, and the likelihood that they are judged by."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.files.measurements import align, read_measurements
from fera.methods.bus.likelihoods import Likelihood, MeasurementLikelihood, ResponseLikelihood, named_response
from fera.probability.streams import stream_key
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Request, Trials, join
from fera.reducers.likelihood import Misfit

STREAM = "bus"
"""This keys BUS's random streams and groups, so changing it would change the points of every stored campaign. The
same holds for the words that follow it in a key, such as "prior"."""


@dataclass(frozen=True, eq=False)
class PriorSample:
    """The trials of the first level, and what the later levels need in order to go on from them."""

    u: Array
    """The points in standard normal space."""
    outcomes: Outcomes
    """The trials at all of them, with the responses that `chain_trials` gives."""
    whole_outcomes: Outcomes
    """The trials at the first of them, or at all, with every response of the model."""
    likelihood: Likelihood
    chain_trials: Trials
    """What runs the chains' trials. It may condense their arrays to a misfit."""
    notes: tuple[str, ...] = ()
    """What is worth saying of the measurements."""


def sample_with_response(problem: Problem, trials: Trials, u: Array, log_likelihood: str) -> PriorSample:
    """The first level, where the model returns the log-likelihood as a response."""
    outcomes = evaluate(trials, sample_request(problem, "prior", u))
    return PriorSample(
        u=u,
        outcomes=outcomes,
        whole_outcomes=outcomes,
        likelihood=ResponseLikelihood(log_likelihood),
        chain_trials=trials,
    )


def sample_with_measurements(
    problem: Problem,
    trials: Trials,
    u: Array,
    *,
    path: Path,
    response: str,
    noise: float | Sequence[float] | str,
    whole_count: int,
    condense: bool,
) -> PriorSample:
    """The first level, where the file at `path` holds measurements of a response.

    The first `whole_count` trials keep all their arrays, and show the shape that the measurements must match. If
    `condense`, every later trial keeps only a misfit in place of its arrays.
    """
    whole = evaluate(trials, sample_request(problem, "prior", u[:whole_count]))
    misfit, notes = _read_misfit(path, response, whole, trials, needed_responses(problem, noise))
    likelihood = MeasurementLikelihood(problem.inputs, misfit, noise)
    likelihood(whole, u[:whole_count])  # A mistake in noise shows now, before more trials are spent.

    if condense:
        chain_trials = trials.condensed(misfit)
        outcomes = dataclasses.replace(whole, responses=misfit(whole.responses, vectorized=True))
    else:
        chain_trials = trials
        outcomes = whole
    if whole_count < len(u):
        remaining = evaluate(chain_trials, sample_request(problem, "prior", u[whole_count:]))
        outcomes = join([outcomes, remaining])

    return PriorSample(
        u=u,
        outcomes=outcomes,
        whole_outcomes=whole,
        likelihood=likelihood,
        chain_trials=chain_trials,
        notes=tuple(notes),
    )


def sample_request(problem: Problem, distribution: str, u: Array) -> Request:
    """A request for trials at samples of the "prior" or of the "posterior"."""
    group = stream_key(problem.seed, STREAM, distribution)
    return Request(problem.inputs.from_standard(u), f"bus-{distribution}", group)


def needed_responses(problem: Problem, noise: object) -> list[str]:
    """The sorted names that the failure condition and the noise refer to. The chains cannot do without these."""
    names = set(problem.failure.response_names) if problem.failure else set()
    if isinstance(noise, str):
        names.add(noise)
    return sorted(names)


def _read_misfit(
    path: Path, response: str, whole: Outcomes, trials: Trials, needed: Sequence[str]
) -> tuple[Misfit, list[str]]:
    """The file's measurements laid against the response of some trials, and what is worth saying of them."""
    shape = named_response("response", response, whole.responses).shape[1:]
    with checks.blaming(f"data: {path}"):
        measurements = read_measurements(path)
        measured, axis = align(measurements, response, shape, trials.coordinate(response))

    notes = list(measurements.notes)
    gaps = int(np.isnan(measured).sum())
    if gaps:
        notes.append(
            f"The measurements have no value for {gaps:,} of the {measured.size:,} in {response!r}: gaps, or times "
            "that were not sampled. The likelihood leaves those out."
        )

    arrays = {name for name, values in whole.responses.items() if values.ndim > 1}
    needed_arrays = tuple(name for name in needed if name in arrays)
    return Misfit(response, measured, axis, keep=needed_arrays), notes
