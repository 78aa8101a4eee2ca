"""The posterior's density at any points that a check asks for."""

import math
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.methods.bus.prior import STREAM, PriorSample
from fera.probability.streams import stream_key
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Request


def log_prior(u: Array) -> Array:
    """The logarithm of the standard normal density at each row."""
    return -((u**2).sum(axis=1) + u.shape[1] * math.log(2 * math.pi)) / 2


@dataclass(frozen=True, eq=False)
class Samples:
    """Points in standard normal space, and the logarithm of prior × likelihood at each."""

    u: Array
    heights: Array

    @staticmethod
    def of(u: Array, log_likelihoods: Array) -> "Samples":
        return Samples(u, log_likelihoods + log_prior(u))


@dataclass
class PosteriorDensity:
    """Prior × likelihood in standard normal space. Its integral is the evidence, and its logarithm is called height."""

    problem: Problem
    prior: PriorSample
    trials_run: int = 0

    def measure(self, u: Array, purpose: str) -> tuple[Array, Outcomes]:
        """ln L at each point, and the trials. `purpose` names them, and keys their group in the store."""
        group = stream_key(self.problem.seed, STREAM, purpose)
        request = Request(self.problem.inputs.from_standard(u), f"bus-{purpose}", group)
        outcomes = evaluate(self.prior.chain_trials, request)
        self.trials_run += len(u)
        return self.prior.likelihood(outcomes, u), outcomes

    def heights(self, blocks: list[Array], purpose: str) -> list[Array]:
        """The heights at several blocks of points, whose trials run as one wave."""
        if not blocks:
            return []
        u = np.vstack(blocks)
        log_likelihoods, _ = self.measure(u, purpose)
        ends = np.cumsum([len(block) for block in blocks])
        return np.split(log_likelihoods + log_prior(u), ends[:-1])
