"""AK-MCS: kriging that gains trials near the limit state until it classifies a population surely enough.

The method is that of Echard, Gayton and Lemaire (2011), with two changes. The population comes from subset simulation
on the surrogate. Trials are drawn in batches by their chance Φ(-U) of being misclassified, where U = |mean| / error.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from fera.algorithms.active_learning.experimental_design import (
    FEWEST_TO_LEARN_FROM,
    ExperimentalDesign,
    OutOfTrials,
    initial_design,
)
from fera.algorithms.active_learning.population import Population, PopulationAverage
from fera.algorithms.active_learning.surrogate import LEVEL_SIZE, Surrogate
from fera.algorithms.active_learning.training import MOST_VARIABLES, fit_surrogate, single_blas_thread
from fera.algorithms.failure_condition import require_failure
from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.methods.ak_mcs.details import AKMCSDetails
from fera.methods.ak_mcs.view import AKMCSView
from fera.probability.streams import stream
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Estimate, Trials
from fera.results.view import View

_LARGEST_BATCH = LEVEL_SIZE // 10
"""A batch is chosen from a population without repeats, so it must be a small part of one level."""
_SURE_FITS_TO_STOP = 2
"""A kriging may be sure only because it has seen too little, so one more batch must leave it sure."""
_SHARE_OF_TOLERANCE_FOR_SAMPLING = 0.5
"""Populations are averaged until the c.o.v. of pf is this share of the tolerance, and adds little to its error."""
_TINY = 1e-300
"""It keeps a logarithm finite at zero."""


@dataclass(frozen=True, eq=False)
class _Trained:
    """The state in which the learning ended."""

    surrogate: Surrogate
    population: Population
    is_sure: bool


@dataclass(frozen=True, kw_only=True)
class AKMCS:
    """pf is the kriging's own. The population comes from subset simulation on it, so a small pf costs no more."""

    name: ClassVar[str] = "ak-mcs"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    fits_responses: ClassVar[bool] = True
    view: ClassVar[View] = AKMCSView()
    tolerance: float = 0.05
    """It stops when, twice running, the probability that it expects to misclassify is under this share of pf."""
    batch: int = 10
    max_trials: int = 1000
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            tolerance=checks.fraction("tolerance", self.tolerance),
            batch=checks.whole("batch", self.batch, 1, _LARGEST_BATCH),
            max_trials=checks.whole("max_trials", self.max_trials, 1),
        )

    def validate(self, problem: Problem) -> None:
        require_failure(problem, self.name)
        if problem.inputs.dimension > MOST_VARIABLES:
            raise InputError(f"ak-mcs takes up to {MOST_VARIABLES} variables. Use subset simulation.")
        fewest, _ = self.cost(problem)
        if fewest > self.max_trials:
            raise InputError(f"ak-mcs needs at least {fewest:,} trials for these inputs. Raise max_trials.")

    def cost(self, problem: Problem) -> tuple[int, int]:
        return len(initial_design(problem).u) + self.batch, self.max_trials

    def run(self, problem: Problem, trials: Trials) -> Result:
        design = ExperimentalDesign(problem, trials, self.max_trials)
        try:
            observed = design.run(initial_design(problem).u, "ak-mcs-design")
        except OutOfTrials:
            warning = f"The budget of {self.max_trials:,} trials has no room for the first stalls' neighbours."
            return Result(method=self.name, status="failed", warnings=(f"{warning} Raise max_trials.",))
        if observed.finished.sum() < FEWEST_TO_LEARN_FROM:
            return Result(method=self.name, status="failed", warnings=("Too few trials finished to learn from.",))

        rng = stream(problem.seed, self.name)
        with single_blas_thread():
            trained = self._train(design, rng)
            pf = self._average_pf(trained, rng)

        warnings = []
        if not trained.is_sure:
            warnings.append(f"The budget of {self.max_trials:,} trials ran out before the kriging was sure.")
        warnings.append("pf is the kriging's own, and a region that it never saw is left out. auto checks both.")
        return Result(
            method=self.name,
            status="approximate" if trained.is_sure else "unreliable",
            pf=pf,
            warnings=tuple(warnings),
            details=AKMCSDetails(misclassified=float(_misclassified(trained.population).sum())),
        )

    def _train(self, design: ExperimentalDesign, rng: np.random.Generator) -> _Trained:
        """Add batches until the surrogate is sure, or the budget has no room for another."""
        no_regions = _no_regions(design.problem)
        surrogate = None
        error_factors = None
        sure_fits = 0
        while True:
            surrogate = fit_surrogate(design, no_regions, surrogate, error_factors)
            population = surrogate.populate(no_regions, rng)
            pf = population.integrate(population.scores <= 0).value
            design.estimate = Estimate(None, pf)

            misclassified = _misclassified(population)
            if misclassified.sum() < self.tolerance * pf:
                sure_fits += 1
            else:
                sure_fits = 0
            is_sure = sure_fits == _SURE_FITS_TO_STOP
            if is_sure or not design.can_afford(self.batch):
                return _Trained(surrogate, population, is_sure)

            # Drawing them, and not taking those with the least U, spreads a batch along the limit state.
            rows = _draw_without_repeats(misclassified, self.batch, rng)
            try:
                observed = design.run(population.u[rows], "ak-mcs-batch")
            except OutOfTrials:  # The batch fitted, and the neighbours of its stalls did not.
                return _Trained(surrogate, population, is_sure=False)
            error_factors = surrogate.measure_error_factors(observed)

    def _average_pf(self, trained: _Trained, rng: np.random.Generator) -> float:
        """The probability that the surrogate's margin is at most zero, over as many populations as that needs."""
        average = PopulationAverage()
        population = trained.population
        while True:
            average.add(population, population.scores <= 0)
            pf, variance = average.estimate()
            allowed_error = _SHARE_OF_TOLERANCE_FOR_SAMPLING * self.tolerance * pf
            if variance <= allowed_error**2 or average.is_full:
                return min(pf, 1.0)
            population = trained.surrogate.populate(_no_regions(trained.surrogate.problem), rng)


def _no_regions(problem: Problem) -> Array:
    """AK-MCS does not explore, so it has no failure regions to sample directly."""
    return np.empty((0, problem.inputs.dimension))


def _misclassified(population: Population) -> Array:
    """Each point's part in the probability of being misclassified: its weight times Φ(-U)."""
    return population.weights * special.ndtr(-abs(population.scores))


def _draw_without_repeats(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows drawn in proportion to their weights, as the greatest log-weights after Gumbel noise is added."""
    keys = rng.gumbel(size=len(weights)) + np.log(weights + _TINY)
    return np.argsort(keys)[-count:]
