"""The surrogate as it is learned, and the waves of trials that teach and correct it."""

import dataclasses
import functools

import numpy as np
from scipy import special

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign, Observations, OutOfTrials
from fera.algorithms.active_learning.population import Population
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.algorithms.active_learning.training import fit_surrogate
from fera.core.arrays import Array
from fera.methods.auto.missed_regions import (
    SURELY_SAFE,
    ExplorationFindings,
    explore,
    lies_in_region,
    nearer_points,
    overlooked_failure,
)
from fera.methods.auto.neighbours import stages_for, stages_for_samples, stages_near_known_failure
from fera.methods.auto.rounds import Round, RoundSample, draw_batch
from fera.methods.auto.strays import BulkSample, find_strays, sample_bulk, search_for_strays
from fera.probability.streams import stream

_SMALLEST_BATCH = 24
"""Smaller batches would learn a little more from each trial, but would take more waves and leave workers idle."""
_TRIALS_SPENT_PER_BATCH_TRIAL = 8
"""A batch is an eighth of the trials so far, so the number of fits grows only as the logarithm of the trials."""
_MOST_OVERLOOKED_REGIONS = 8
"""With so many regions, failed trials that the population overlooks add no more. Each slows every later round."""
_SURPRISING_SCORE = 4
"""The surrogate gives failure a chance of 3e-5 here, so one such failure shows that it does not know its errors."""
_NEAR_LIMIT_SCORE = 4.0
"""Errors are measured on trials within this score of the limit state, since only those can be misclassified."""
_COMPONENT_POPULATIONS = 12
"""The comparisons' probabilities are averaged over so many. They are only a rough extra, and get little time."""
_LEAST_PF = 1e-15
_PF_RANGE_FOR_BETA = (_LEAST_PF, 0.5)
"""It keeps β between 0 and 8, even where the estimate of pf is zero or negative."""

_STREAM = "auto"
_BATCH_STREAM = "batch"
_POPULATION_STREAM = "population"
_EXPLORATION_STREAM = "scouts"
_STALL_TEST_STREAM = "losses"
_STALL_SEARCH_STREAM = "canvass"
_BULK_STREAM = "bulk"
_DESCENT_STREAM = "descent"
"""These key the random streams. Changing one would change every stored campaign's points."""
_NO_ROUND = 0
"""Rounds count from 1, so this number keys the streams of populations that belong to none."""


def reliability_index(pf: float) -> float:
    """β = -Φ⁻¹(pf), within the range in which it is a useful distance."""
    least, greatest = _PF_RANGE_FOR_BETA
    return abs(float(special.ndtri(min(max(pf, least), greatest))))


def _expected_failure(population: Population) -> float:
    """E[π]."""
    return population.integrate(special.ndtr(-population.scores)).value


class Learner:
    """Holds what has been learned. Each of its steps runs trials, and so may raise `OutOfTrials`."""

    def __init__(self, design: ExperimentalDesign) -> None:
        self._design = design
        self.rounds = 0
        self.region_points = np.empty((0, design.problem.inputs.dimension))
        """A failed point of each region that the chains would not find, and that populations sample directly."""
        self.strays = 0
        """The number of trials that are known not to finish although their neighbours do."""
        self.was_surprised = False
        """Whether the latest round had a failure that its surrogate had all but ruled out."""
        self._nearer_points: list[Array] = []
        self._untraced_failures: list[Array] = []
        self._surrogate: Surrogate | None = None
        self._population: Population | None = None
        self._error_factors: Array | None = None

    def run_round(self) -> Round:
        """Fit the surrogate to all the trials so far, and run a batch that corrects it and will teach the next."""
        design = self._design
        count = max(_SMALLEST_BATCH, design.spent // _TRIALS_SPENT_PER_BATCH_TRIAL)
        surrogate = self._begin_round(count)
        population = self._populate_around_all_failures(surrogate)
        self._population = population

        batch = draw_batch(population, count, self._stream(_BATCH_STREAM, self.rounds))
        surrogate_pf = max(_expected_failure(population), _LEAST_PF)
        stages = stages_for_samples(design, surrogate, batch.u, batch.weights / surrogate_pf)
        observed = design.run(batch.u, f"auto-round-{self.rounds}", stages=stages)
        self._compare_with_predictions(surrogate, batch, observed)
        populate = functools.partial(self._populate, surrogate, self._sampled_points, self.rounds)
        return Round(batch, observed, population, populate)

    def run_round_with_unfinished_safe(self) -> Round:
        """A round for the event that a trial finishes and meets the failure condition."""
        surrogate = dataclasses.replace(self._begin_round(_SMALLEST_BATCH), unfinished_is_safe=True)
        populate = functools.partial(self._populate, surrogate, self._sampled_points, self.rounds)
        population = populate(0)
        batch = draw_batch(population, _SMALLEST_BATCH, self._stream(_BATCH_STREAM, self.rounds))
        stages = stages_for(self._design, surrogate, batch.u)
        observed = self._design.run(batch.u, f"auto-round-{self.rounds}", stages=stages)
        observed = dataclasses.replace(observed, failed=observed.failed & observed.finished)
        return Round(batch, observed, population, populate)

    def surrogate_pf_if_unfinished_safe(self) -> float:
        """E[π] for that event, by the latest surrogate. It costs no trial."""
        surrogate = dataclasses.replace(self.surrogate, unfinished_is_safe=True)
        population = self._populate(surrogate, self._sampled_points, _NO_ROUND, number=0)
        return _expected_failure(population)

    @property
    def has_run_a_round(self) -> bool:
        return self._error_factors is not None

    @property
    def surrogate(self) -> Surrogate:
        """That of the latest round."""
        assert self._surrogate
        return self._surrogate

    @property
    def population(self) -> Population:
        """That of the latest round for pf."""
        assert self._population
        return self._population

    def test_for_strays(self, unfinished: Array) -> None:
        """Run trials around some points that did not finish, and count the strays among those points."""
        rng = self._stream(_STALL_TEST_STREAM, self.rounds)
        self.strays += len(find_strays(self._design, unfinished, rng, train=True))

    def search_for_strays(self) -> BulkSample:
        rng = self._stream(_STALL_SEARCH_STREAM)
        return search_for_strays(self._design, self.surrogate, self.population, self.strays, rng)

    def sample_bulk(self, count: int) -> BulkSample:
        return sample_bulk(self._design, self.surrogate, count, self._stream(_BULK_STREAM))

    def explore(self, beta: float, most_trials: float) -> ExplorationFindings:
        """Look for failure regions that the surrogate has missed, and give it trials around each to learn from."""
        rng = self._stream(_EXPLORATION_STREAM, self.rounds)
        findings = explore(self._design, self.surrogate, beta, most_trials, rng)
        self.strays += findings.strays
        self._untraced_failures = findings.untraced_failures
        if findings.has_too_many_regions:
            return findings
        for point in findings.region_points:
            self.region_points = np.vstack([self.region_points, point])
            dimension = len(point)
            around_point = point + rng.standard_normal((_SMALLEST_BATCH + dimension, dimension))
            self._design.run(around_point, "auto-region", stages=stages_near_known_failure(self._design))
        return findings

    def contradicts_exploration(self) -> bool:
        """Whether the surrogate has become sure of safety at a point where the latest exploration met a failure."""
        if not self._untraced_failures:
            return False
        failures = np.array(self._untraced_failures)
        is_contradicted = self.surrogate.score(failures) > SURELY_SAFE
        for known in self.region_points:
            is_contradicted &= ~lies_in_region(failures, known)
        return bool(is_contradicted.any())

    def component_probabilities(self) -> dict[str, float | None] | None:
        """Each comparison's E[π], if there are several comparisons and the surrogate has learned each."""
        surrogate = self.surrogate
        if len(surrogate.failure.comparisons) == 1 or not surrogate.learns_each_comparison:
            return None
        probabilities = []
        for number in range(_COMPONENT_POPULATIONS):
            population = self._populate(surrogate, self._sampled_points, _NO_ROUND, number)
            chances = special.ndtr(-surrogate.model_scores(population.u))
            probabilities.append(population.weights @ chances)
        means = np.mean(probabilities, axis=0).tolist()
        for place in self._design.guarded_comparisons:
            means[place] = None  # The surrogate has learned its stand-ins too.
        return surrogate.failure.by_component(means)

    @property
    def _sampled_points(self) -> Array:
        """Those around which a population samples a half-space directly."""
        return np.vstack([self.region_points, *self._nearer_points])

    def _begin_round(self, batch_size: int) -> Surrogate:
        """Fit the surrogate to all the trials so far."""
        if self.rounds > 0 and not self._design.can_afford(batch_size):
            # This saves a fit that would be of no use.
            raise OutOfTrials
        self.rounds += 1
        region_directions = self.region_points / np.linalg.norm(self.region_points, axis=1, keepdims=True)
        self._surrogate = fit_surrogate(self._design, region_directions, self._surrogate, self._error_factors)
        return self._surrogate

    def _populate_around_all_failures(self, surrogate: Surrogate) -> Population:
        """This round's first population. While it overlooks a failed trial, that becomes a region and it is remade."""
        self._nearer_points = nearer_points(surrogate, self.region_points, self._stream(_DESCENT_STREAM, self.rounds))
        while True:
            population = self._populate(surrogate, self._sampled_points, self.rounds, number=0)
            if len(self.region_points) >= _MOST_OVERLOOKED_REGIONS:
                return population
            pf = _expected_failure(population)
            point = overlooked_failure(self._design.training_set, surrogate, population, reliability_index(pf))
            if point is None or lies_in_region(self.region_points, point).any():
                return population
            self.region_points = np.vstack([self.region_points, point])

    def _compare_with_predictions(self, surrogate: Surrogate, batch: RoundSample, observed: Observations) -> None:
        """Note what the surrogate got wrong in a batch, and test the trials that unexpectedly did not finish."""
        unexpectedly_unfinished = ~observed.finished
        if surrogate.collapse is not None:
            unexpectedly_unfinished &= batch.scores > SURELY_SAFE
        self.test_for_strays(batch.u[unexpectedly_unfinished & observed.may_be_stray])

        unexpectedly_failed = observed.failed & (batch.scores > _SURPRISING_SCORE)
        self.was_surprised = bool(unexpectedly_unfinished.any() or unexpectedly_failed.any())

        # However sure the surrogate is, the nearer half of the batch is measured.
        distances = abs(batch.scores)
        near_limit_state = distances <= max(_NEAR_LIMIT_SCORE, float(np.median(distances)))
        self._error_factors = surrogate.measure_error_factors(observed[near_limit_state])

    def _populate(self, surrogate: Surrogate, region_points: Array, round_number: int, number: int) -> Population:
        return surrogate.populate(region_points, self._stream(_POPULATION_STREAM, round_number, number))

    def _stream(self, *purpose: str | int) -> np.random.Generator:
        return stream(self._design.problem.seed, _STREAM, *purpose)
