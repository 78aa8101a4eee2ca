"""The two sources of a log-likelihood: a response of the model, or measurements with normal errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core import checks
from fera.core.arrays import Array
from fera.core.names import MISFIT
from fera.errors import InputError
from fera.probability.inputs import Inputs, columns
from fera.protocol.trials import Outcomes
from fera.reducers.likelihood import Misfit, log_likelihood

Likelihood = Callable[[Outcomes, Array], Array]
"""Takes trials and their standard normal points, and gives ln L. It is -∞ for a trial that did not finish."""

_TOLERATED_VARIANCE_RATIO = 1.5
"""Errors draw no warning while their mean square is under this many times the noise's variance. With many
measurements, even an excess too small to matter would be statistically significant."""

_LEAST_P_VALUE = 1e-4
"""Errors also draw no warning while the noise alone has more than this chance of causing them, as it may with few
measurements."""


@dataclass
class ResponseLikelihood:
    """The model computes the log-likelihood itself, and returns it as a response."""

    response: str
    has_been_infinite: bool = False
    """Whether some trial has given +∞, which is no likelihood. It is taken for zero, so that the run can end."""

    def __call__(self, outcomes: Outcomes, u: Array) -> Array:
        """Each trial's ln L."""
        log_likelihoods = named_response("log_likelihood", self.response, outcomes.responses)
        if log_likelihoods.ndim != 1:
            raise InputError(f"log_likelihood: {self.response!r} is an array. Return one number, its sum.")
        is_infinite = np.isposinf(log_likelihoods)
        self.has_been_infinite |= bool(is_infinite.any())
        return _zero_likelihood_if_unfinished(np.where(is_infinite, -np.inf, log_likelihoods), outcomes)


@dataclass(frozen=True, eq=False)
class MeasurementLikelihood:
    """A response was measured, with independent normal errors."""

    inputs: Inputs
    misfit: Misfit
    noise: float | Sequence[float] | str
    """The errors' standard deviation, or the name of the input or response that is it."""

    def __call__(self, outcomes: Outcomes, u: Array) -> Array:
        """Each trial's ln L."""
        squares = self._squares(outcomes.responses)
        sigma = self._sigma(outcomes.responses, u)
        log_likelihoods = log_likelihood(squares, self.misfit.counts, sigma)
        return _zero_likelihood_if_unfinished(log_likelihoods, outcomes)

    def notes_on_fit(self, responses: Mapping[str, Array], u: Array) -> list[str]:
        """A warning if even the best of these samples has larger errors than the noise allows.

        That means a model that cannot fit, and a posterior that is surer than it should be. If the model and the
        noise are right, Σ (error/σ)² is χ², with a degree of freedom for each measurement.
        """
        measurements = int(self.misfit.counts.sum())
        by_channel = self._squares(responses) / self._sigma(responses, u) ** 2
        chi_square = float(by_channel.sum(axis=1).min())
        if chi_square < _TOLERATED_VARIANCE_RATIO * measurements:
            return []
        if special.chdtrc(measurements, chi_square) > _LEAST_P_VALUE:
            return []
        ratio = math.sqrt(chi_square / measurements)
        return [
            f"At best the errors are {ratio:.3g} times the noise, so the posterior is surer than it should be. Check "
            "the channels' order and units, the model, and noise."
        ]

    def _squares(self, responses: Mapping[str, Array]) -> Array:
        """Each trial's sum of squared errors in each channel. A condensed trial already has it as a response."""
        if MISFIT in responses:
            return responses[MISFIT]
        return self.misfit.squares(responses[self.misfit.response])

    def _sigma(self, responses: Mapping[str, Array], u: Array) -> Array:
        """The noise, with a row for each trial, and one column for all channels or one for each."""
        if not isinstance(self.noise, str):
            sigma = np.tile(self.noise, (len(u), 1))
        elif self.noise in self.inputs:
            noise_columns = columns(self.inputs)[self.noise]
            sigma = self.inputs.from_standard(u)[:, noise_columns]
        else:
            sigma = named_response("noise", self.noise, responses).reshape(len(u), -1)

        channels = len(self.misfit.counts)
        if sigma.shape[1] not in (1, channels):
            raise InputError(f"noise has {sigma.shape[1]} values. Give one, or one for each of {channels} channels.")
        return sigma


def named_response(option: str, name: str, responses: Mapping[str, Array]) -> Array:
    """The response that one of the method's options names. Raises `InputError` if the model does not return it."""
    if name not in responses:
        choices = [response for response in responses if response != MISFIT]
        raise InputError(f"{option}: the model returns no response {name!r}. {checks.suggest(name, choices)}")
    return responses[name]


def _zero_likelihood_if_unfinished(log_likelihoods: Array, outcomes: Outcomes) -> Array:
    is_known = outcomes.finished & ~np.isnan(log_likelihoods)
    return np.where(is_known, log_likelihoods, -np.inf)
