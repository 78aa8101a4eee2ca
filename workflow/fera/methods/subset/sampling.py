"""The trials of a run: its independent samples, and the chains that grow from those that pass a level."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms.markov_chains import proposals
from fera.algorithms.markov_chains.chains import Level, grow_chains
from fera.algorithms.markov_chains.levels import LevelRecord, region_probabilities
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array
from fera.probability.streams import stream, stream_key
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Request, Trials


@dataclass(frozen=True)
class Sampling:
    """What every part of an analysis needs in order to ask for trials."""

    problem: Problem
    trials: Trials
    samples: int
    chain_count: int
    sampler: str
    level_cap: int
    purpose: tuple[str | int, ...]
    """It keys the random streams and the store's groups, so changing it would change every stored campaign's points."""
    label: str
    """The name of the tasks, to which the number of the level is added."""

    def stream(self, level_number: int) -> np.random.Generator:
        return stream(self.problem.seed, *self.purpose, level_number)

    def request(self, level_number: int, u: Array) -> Request:
        group = stream_key(self.problem.seed, *self.purpose, level_number)
        return Request(self.problem.inputs.from_standard(u), f"{self.label}-{level_number}", group)

    def evaluate(self, level_number: int, u: Array) -> Outcomes:
        """One wave of trials, at points of standard normal space."""
        return evaluate(self.trials, self.request(level_number, u))

    def independent_points(self) -> Array:
        """Those of the first level."""
        return self.stream(0).standard_normal((self.samples, self.problem.inputs.dimension))

    def next_level(
        self,
        limit_state: ScaledLimitState,
        level: Level,
        records: Sequence[LevelRecord],
        stride: float,
        spread: float = 1.0,
    ) -> Level:
        """Grow chains from the samples of `level` that passed. Its record is the last of `records`.

        A chain's state is standard normal, and the model is run at that state times `spread`.
        """
        level_number = len(records)
        threshold = records[-1].threshold
        rng = self.stream(level_number)
        seeds = records[-1].shuffled_seeds(rng)

        dimension = self.problem.inputs.dimension
        if self.sampler == "adaptive":
            probability = region_probabilities(records)[-1]
            proposal = proposals.conditional_sampling(self.samples, dimension, stride, probability, rng)
        else:
            proposal = proposals.modified_metropolis(self.samples, dimension, rng)

        def propose(u: Array, margin: Array, rows: Array) -> tuple[Array, float]:
            return proposal(u, rows), threshold

        def request(u: Array) -> Request:
            return self.request(level_number, spread * u)

        return grow_chains(
            level, seeds, propose=propose, request=request, measure=limit_state.measure, trials=self.trials
        )
