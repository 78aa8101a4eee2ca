"""The samples of importance sampling, of which only the failed ones are kept."""

import collections
from collections.abc import Iterator

import numpy as np

from fera.algorithms.failure_condition import counts_as_failed
from fera.algorithms.sampler import Sampler
from fera.core.arrays import Array, TrialStatus
from fera.methods.importance_sampling.density import SamplingDensity
from fera.problem.problem import Problem
from fera.protocol.evaluation import in_order
from fera.protocol.trials import Outcomes, Request, Trials
from fera.reducers.weights import WeightedEstimate, weighted_estimate

_STREAM = "importance-sampling"
"""This keys the random stream, so changing it would change the points of every stored campaign."""
_KEPT = 3
"""The unfinished samples whose points are kept, to be tested for strays. The heaviest lie farthest on the safe side."""


class WeightedSamples:
    """Samples from one density, to which more can be added. A trial that does not finish counts as failed."""

    def __init__(self, problem: Problem, density: SamplingDensity, stage: int) -> None:
        """`stage` counts the densities before this one. Each has its own random stream."""
        assert problem.failure
        self._inputs = problem.inputs
        self._failure = problem.failure
        self.density = density
        purpose = f"{_STREAM}/{stage}" if stage else _STREAM
        # One more variable than the inputs have picks a sample's centre.
        self._sampler = Sampler("random", problem.inputs.dimension + 1, problem.seed, purpose)
        self.count = 0

        # These have a row for each failed sample.
        self._weights = np.empty(0)
        self._finished = np.empty(0, dtype=bool)
        self._comparison_holds = np.empty((0, len(problem.failure.comparisons)), dtype=bool)

        # These have a row for each of the heaviest unfinished samples.
        self.unfinished_points = np.empty((0, problem.inputs.dimension))
        self.faulty_points = np.empty((0, problem.inputs.dimension))
        """Of errors, crashes and timeouts alone."""

    @property
    def failure_count(self) -> int:
        return len(self._weights)

    def extend_to(self, count: int, trials: Trials) -> None:
        """Draw and run as many more samples as it takes to have `count`."""
        points_under_way: collections.deque[Array] = collections.deque()

        def requests() -> Iterator[Request]:
            for normal_points, group in self._sampler.take(count - self.count):
                u = self.density.draw(normal_points)
                points_under_way.append(u)
                yield Request(self._inputs.from_standard(u), "importance-sampling", group)

        for outcomes in in_order(trials, requests()):
            u = points_under_way.popleft()
            self._keep_failures(outcomes, self.density.weights(u))
            self._keep_unfinished(outcomes, u)
        self.count = count

    def estimate(self) -> WeightedEstimate | None:
        """None until a sample has failed."""
        return weighted_estimate(self._weights, self.count)

    def pf_if_unfinished_safe(self) -> float:
        return min(float(self._weights[self._finished].sum()) / self.count, 1.0)

    def comparison_pf(self, place: int) -> float:
        """The probability of one comparison. Safe samples are not kept, so it must be one that fails the system."""
        return float(self._weights @ self._comparison_holds[:, place]) / self.count

    def _keep_failures(self, outcomes: Outcomes, weights: Array) -> None:
        failed = counts_as_failed(self._failure, outcomes)
        comparison_holds = self._failure.each(outcomes.responses)
        self._weights = np.append(self._weights, weights[failed])
        self._finished = np.append(self._finished, outcomes.finished[failed])
        self._comparison_holds = np.vstack([self._comparison_holds, comparison_holds[failed]])

    def _keep_unfinished(self, outcomes: Outcomes, u: Array) -> None:
        is_unfinished = ~outcomes.finished
        is_faulty = is_unfinished & (outcomes.status != TrialStatus.not_converged)
        self.unfinished_points = self.density.heaviest(np.vstack([self.unfinished_points, u[is_unfinished]]), _KEPT)
        self.faulty_points = self.density.heaviest(np.vstack([self.faulty_points, u[is_faulty]]), _KEPT)
