"""The Markov chains of BUS, and what they learn from one level to the next."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fera.algorithms.markov_chains.chains import Level, ProposalWithLimits, grow_chains
from fera.algorithms.markov_chains.levels import LevelRecord
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.core.arrays import Array, TrialStatus
from fera.methods.bus import moves
from fera.methods.bus.carried import CarriedResponses
from fera.methods.bus.fitted_density import FittedDensity, fit_density
from fera.methods.bus.prior import STREAM, PriorSample
from fera.probability.streams import stream, stream_key
from fera.problem.problem import Problem
from fera.protocol.trials import Estimate, Outcomes, Request

_SAME_DIRECTION = 0.9
"""Two directions whose cosine is at least this, about 26° apart or less, count as one. The later one is kept."""

_REMEMBERED_SHARE = 8
"""One in this many of a level's samples is remembered for the search for modes. Those of a chain are much alike."""

_DEEPEST = 1e15
"""A log-likelihood this far under the best stands for -∞. A real one would need a noise of under 1e-7 of the prior."""


@dataclass(frozen=True)
class _Target:
    """The density that a level samples: prior × min(1, L/eᵗ), perhaps within a region on the way to failure."""

    stage: str
    """This names the level's trials. It also keys their random stream, as `STREAM` does."""
    threshold: float
    """t, which is ∞ for the posterior itself."""
    limit_state: ScaledLimitState | None = None
    largest_margin: float = math.inf
    """The region holds the points at which `limit_state` has a margin of at most this."""


class BUSChains:
    """The latest level of BUS, from which the next one can be grown.

    A level's margin is -ln L throughout, and its kept values are the carried responses.
    """

    def __init__(self, problem: Problem, prior: PriorSample, log_likelihoods: Array, carried: CarriedResponses) -> None:
        self._problem = problem
        self._trials = prior.chain_trials
        self._likelihood = prior.likelihood
        self._carried = carried

        self.level = Level.first(prior.u, -log_likelihoods, carried.pack(prior.outcomes))
        self.records: list[LevelRecord] = []
        """Those of the levels before `level`."""
        self.best = float(log_likelihoods.max())
        """The greatest log-likelihood seen, which serves as ln(1/c) for BUS's multiplier c."""
        self.unfinished = [int((~prior.outcomes.finished).sum())]
        """For each level, how many of its trials did not finish."""

        self._trials_run = len(prior.u)
        self._median_angle = moves.FIRST_MEDIAN_ANGLE
        self._directions: list[Array] = []
        """The directions in which the levels have advanced, with the latest last."""
        self._visited = [np.column_stack([prior.u, log_likelihoods])]
        self._failure_stage = "failure"
        self._mode_density: FittedDensity | None = None

    def keep_to_mode(self, place: int, density: FittedDensity, draws: Array, unfinished: int) -> None:
        """Take the first level for samples of one mode, of which those with the same number in `draws` are copies.

        Every move is then about the mode's own density. That is known far better than one fitted to a level's seeds.
        """
        independent = dataclasses.replace(self.level, margin=np.zeros(len(self.level)))
        self.records.append(LevelRecord.of(independent, threshold=0.0))
        self.level = dataclasses.replace(self.level, parent=draws)
        self.unfinished = [0, unfinished]
        self._failure_stage = f"failure-in-mode-{place}"
        self._mode_density = density

    def visited(self) -> tuple[Array, Array]:
        """Distinct points from every level up to the posterior, and their log-likelihoods.

        Those on a floor, or as good as -∞, are left out. They say nothing of the likelihood's shape.
        """
        rows = np.unique(np.vstack(self._visited), axis=0)
        rows = rows[rows[:, -1] >= rows[:, -1].max() - _DEEPEST]
        is_lowest = rows[:, -1] == rows[:, -1].min()
        if 1 < is_lowest.sum() < len(rows):
            rows = rows[~is_lowest]
        return rows[:, :-1], rows[:, -1]

    def outcomes(self) -> Outcomes:
        """The level's samples, with the responses that they carry."""
        status = np.where(np.isfinite(self.level.margin), TrialStatus.ok, TrialStatus.not_converged)
        return Outcomes(np.arange(len(self.level)), status, self._carried.unpack(self.level.kept))

    def parents(self) -> list[Array]:
        """`Level.parent` of every level so far."""
        earlier = [record.parent for record in self.records]
        return [*earlier, self.level.parent]

    def grow_toward_posterior(self, record: LevelRecord, threshold: float) -> None:
        """From the samples that passed in `record`, grow a level with this threshold on the log-likelihood."""
        self._grow(record, _Target("level", threshold), self.level.margin)
        remembered = np.column_stack([self.level.u, -self.level.margin])[::_REMEMBERED_SHARE]
        self._visited.append(remembered.copy())

    def grow_toward_failure(self, record: LevelRecord, limit_state: ScaledLimitState) -> None:
        """From the samples that passed in `record`, grow a level of the posterior within the record's threshold."""
        target = _Target(self._failure_stage, math.inf, limit_state, record.threshold)
        self._grow(record, target, limit_state.margin(self.outcomes()))

    def _grow(self, record: LevelRecord, target: _Target, distance: Array) -> None:
        """Replace `level` with the next. `distance` is smaller for the samples that are nearer to the stage's goal."""
        self.records.append(record)
        self.unfinished.append(0)
        level_number = len(self.records)
        purpose = (STREAM, target.stage, level_number)
        rng = stream(self._problem.seed, *purpose)
        group = stream_key(self._problem.seed, *purpose)

        seeds = record.shuffled_seeds(rng)
        self._learn_direction(distance)
        move = self._fit_move(record, seeds, distance, target.threshold, rng)
        self._trials.report(Estimate(self._trials_run + len(self.level) - len(seeds)))

        # The likelihood needs each trial's point, since the noise may be one of the inputs.
        candidate_of_row = np.empty_like(self.level.u)

        def propose(u: Array, margin: Array, rows: Array) -> tuple[Array, Array | float]:
            candidates, margin_limits = move(u, margin, rows)
            candidate_of_row[rows] = candidates
            return candidates, margin_limits

        def request(u: Array) -> Request:
            return Request(self._problem.inputs.from_standard(u), f"bus-{target.stage}-{level_number}", group)

        def measure(outcomes: Outcomes) -> tuple[Array, Array]:
            return self._measure(outcomes, candidate_of_row[outcomes.tags], target)

        self.level = grow_chains(
            self.level, seeds, propose=propose, request=request, measure=measure, trials=self._trials
        )
        self._median_angle = moves.adapt_angle(self._median_angle, self.level.acceptance)

    def _learn_direction(self, distance: Array) -> None:
        latest = moves.margin_direction(self.level.u, distance)
        if latest is None:
            return
        different = [direction for direction in self._directions if abs(direction @ latest) < _SAME_DIRECTION]
        self._directions = [*different, latest]

    def _fit_move(
        self, record: LevelRecord, seeds: Array, distance: Array, threshold: float, rng: np.random.Generator
    ) -> ProposalWithLimits:
        """The next level's move, in which each half of the chains uses a density fitted to the other half's samples."""
        samples = len(self.level)
        if self._mode_density is not None:
            all_alike = np.zeros(len(seeds), dtype=int)
            return moves.metropolis_move([self._mode_density], all_alike, samples, threshold, self._median_angle, rng)
        # The halves are drawn by parent, so that the samples of one chain, which are alike, fall in the same half.
        half_of_sample = rng.permutation(samples)[self.level.parent] % 2
        densities = []
        for half in (0, 1):
            others = half_of_sample != half
            points = moves.points_to_fit(self.level.u[others], record.passed[others], distance[others])
            densities.append(fit_density(points, self._directions))
        return moves.metropolis_move(densities, half_of_sample[seeds], samples, threshold, self._median_angle, rng)

    def _measure(self, outcomes: Outcomes, u: Array, target: _Target) -> tuple[Array, Array]:
        """Take note of trials that have come back, and give their margins and carried responses."""
        log_likelihoods = self._likelihood(outcomes, u)
        self.best = max(self.best, float(log_likelihoods.max()))
        self._trials_run += len(outcomes)
        self.unfinished[-1] += int((~outcomes.finished).sum())

        if target.limit_state is not None:
            outside_region = target.limit_state.margin(outcomes) > target.largest_margin
            log_likelihoods[outside_region] = -np.inf
        return -log_likelihoods, self._carried.pack(outcomes)
