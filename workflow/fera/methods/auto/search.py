"""The decisions of auto: after each round, whether to go on, to make a check, to stop, or to give the surrogate up."""

import numpy as np
from scipy import special

from fera.algorithms.active_learning.experimental_design import (
    FEWEST_TO_LEARN_FROM,
    ExperimentalDesign,
    Observations,
    OutOfTrials,
    initial_design,
)
from fera.algorithms.active_learning.training import MOST_VARIABLES
from fera.methods.auto.answer import Answer
from fera.methods.auto.ending import Ending
from fera.methods.auto.fallback import Fallback, subset_cost
from fera.methods.auto.learner import Learner, reliability_index
from fera.methods.auto.missed_regions import ExplorationFindings
from fera.methods.auto.pooling import PooledEstimate, recent_rounds, refine_and_pool
from fera.methods.auto.rounds import Round
from fera.methods.auto.strays import BulkSample
from fera.protocol.result import Result
from fera.reducers.intervals import binomial_interval

_NEGLIGIBLE_PF = 1e-13
"""It is about the probability of a population's deepest level. A smaller pf means that no failure was found."""
_MOST_ROUNDS_WITHOUT_FAILURE = 2
"""They leave room for an exploration, and for a surrogate that has learned from it."""

_GREATEST_CORRECTION_FACTOR = 3
"""A noisy correction may take pf to zero or below. So for β, pf is at least the surrogate's own divided by this."""
_COV_TO_EXPLORE = 0.7
"""β is then known to a few tenths. Exploring early is cheap, since the rounds before it cannot count toward pf."""
_MOST_ROUNDS_BEFORE_EXPLORING = 5
"""An estimate that stays rough for longer may be rough because of a missed region."""
_BETA_RISE_TO_EXPLORE_AGAIN = 0.3
"""If β has risen by more, the last exploration did not reach far enough. Its reach past β covers a smaller rise."""
_SHARE_OF_SUBSET_COST_TO_EXPLORE = 0.15
"""Learning the regions costs a few times as much as finding them. Beyond this share, subset simulation is cheaper."""

_GRACE_TRIALS = 1500
_GRACE_TRIALS_PER_VARIABLE = 5
"""A surrogate gets so many trials before it must promise more than subset simulation, which takes many thousands."""
_GRACE_FACTOR_WITH_REGIONS = 3
"""Subset simulation may miss a region that the chains here missed, so a surrogate that has one is given up later."""
_GREATEST_COV_RATIO = 1e3
"""It keeps the forecast of trials finite while pf is zero."""


class Search:
    """Runs rounds until several agree on pf to the target, and the checks are done."""

    def __init__(self, design: ExperimentalDesign, answer: Answer, target_cov: float) -> None:
        self._design = design
        self._answer = answer
        self._target_cov = target_cov
        self._learner = Learner(design)
        self._ending = Ending(design, self._learner, answer, target_cov)
        self._pooled_rounds: list[Round] = []
        """The rounds that count toward pf. A check drops them, since their surrogates lacked what it showed."""
        self._explored_beta: float | None = None
        self._bulk_sample: BulkSample | None = None
        """That of the search for strays, once it has been made."""
        self._rounds_without_failure = 0

    @property
    def has_hidden_regions(self) -> bool:
        """Whether a failure region was found that Markov chains from the bulk did not reach."""
        return len(self._learner.region_points) > 0

    def run(self) -> Fallback | None:
        """Keep the answer up to date until it is final. If the surrogate is given up, return what is to follow."""
        dimension = self._design.problem.inputs.dimension
        if dimension > MOST_VARIABLES:
            return Fallback(f"{dimension:,} variables are too many to train a surrogate on")
        if not _can_learn_from(self._run_initial_design()):
            return Fallback("the first trials showed no margin that a surrogate could follow")
        try:
            return self._run_rounds()
        except OutOfTrials:
            if self._learner.has_run_a_round:
                self._ending.read_without_trials()
            raise

    def _run_initial_design(self) -> Observations:
        """A budget that is too small for the design is still spent, on its first points, for a rough estimate."""
        initial = initial_design(self._design.problem)
        observed = self._design.run(initial.u[: self._design.budget], "auto-design")
        random_rows = np.arange(min(initial.random_count, len(observed)))
        self._answer.best = self._monte_carlo_result(observed[random_rows])
        self._answer.account.tell_initial_design(len(observed))
        if len(observed) < len(initial.u):
            raise OutOfTrials
        self._learner.test_for_strays(observed.u[observed.may_be_stray])
        return observed

    def _run_rounds(self) -> Fallback | None:
        while True:
            latest = self._learner.run_round()
            estimate = self._pool_with(latest)
            self._record(estimate)
            # Pooling may have refined this, so it is read only now.
            surrogate_pf = latest.surrogate_pf.value
            beta = reliability_index(max(estimate.pf, surrogate_pf / _GREATEST_CORRECTION_FACTOR))
            greater_pf = max(estimate.pf, surrogate_pf)

            if greater_pf < _NEGLIGIBLE_PF:
                self._rounds_without_failure += 1
            else:
                self._rounds_without_failure = 0

            if self._rounds_without_failure > _MOST_ROUNDS_WITHOUT_FAILURE:
                return Fallback("the surrogate found no way to fail")
            if self._is_time_to_explore(estimate, beta):
                if self._explore(beta).has_too_many_regions:
                    return Fallback("there are too many separate ways to fail for a surrogate to follow")
            elif self._learner.strays and self._bulk_sample is None:
                if self._search_for_strays().has_strays:
                    return self._ending.give_way_to_monte_carlo()
            elif self._meets_target(estimate):
                return self._ending.conclude(estimate, self._pooled_rounds, self._bulk_sample)
            elif self._subset_simulation_is_cheaper(estimate, greater_pf):
                spent = self._design.spent
                return Fallback(f"after {spent:,} trials the surrogate still left a c.o.v. of {estimate.cov:.2g}")

    def _pool_with(self, latest: Round) -> PooledEstimate:
        """Until the first exploration, each round stands alone, so the search cannot stop before it."""
        if self._explored_beta is None:
            self._pooled_rounds = [latest]
        else:
            self._pooled_rounds = recent_rounds([*self._pooled_rounds, latest])
        return refine_and_pool(self._pooled_rounds, self._target_cov)

    def _meets_target(self, estimate: PooledEstimate) -> bool:
        return estimate.is_cross_checked and estimate.cov <= self._target_cov and not self._learner.was_surprised

    def _is_time_to_explore(self, estimate: PooledEstimate, beta: float) -> bool:
        """First when β is roughly known. Again when the search would otherwise end, if that one was too early.

        It was if β has since risen, or if the surrogate was then too unsure to be surprised by a failure.
        """
        finds_no_failure = self._rounds_without_failure > 0
        if self._explored_beta is None:
            is_overdue = self._learner.rounds > _MOST_ROUNDS_BEFORE_EXPLORING
            return estimate.cov < _COV_TO_EXPLORE or is_overdue or finds_no_failure
        beta_has_risen = beta > self._explored_beta + _BETA_RISE_TO_EXPLORE_AGAIN
        if self._meets_target(estimate):
            return beta_has_risen or self._learner.contradicts_exploration()
        return beta_has_risen and finds_no_failure

    def _subset_simulation_is_cheaper(self, estimate: PooledEstimate, pf: float) -> bool:
        """The trials that the rounds still need are forecast as if the c.o.v. fell as 1/√trials."""
        grace_trials = _GRACE_TRIALS + _GRACE_TRIALS_PER_VARIABLE * self._design.problem.inputs.dimension
        if self.has_hidden_regions:
            grace_trials *= _GRACE_FACTOR_WITH_REGIONS
        if self._design.spent < grace_trials:
            return False
        cov_ratio = min(estimate.cov / self._target_cov, _GREATEST_COV_RATIO)
        trials_needed = estimate.trials * cov_ratio**2
        return trials_needed > subset_cost(pf, self._target_cov)

    def _explore(self, beta: float) -> ExplorationFindings:
        self._explored_beta = beta
        self._pooled_rounds = []
        spent_before = self._design.spent
        most_trials = _SHARE_OF_SUBSET_COST_TO_EXPLORE * subset_cost(special.ndtr(-beta), self._target_cov)
        findings = self._learner.explore(beta, most_trials)
        self._answer.account.tell_exploration(self._design.spent - spent_before, beta, findings)
        if findings.has_unexplained_failure:
            self._answer.doubts.append(
                "Some exploratory trials failed where the surrogate expects no failure, and they could not be traced "
                "to a failure region, so pf may be too low."
            )
        return findings

    def _search_for_strays(self) -> BulkSample:
        self._pooled_rounds = []
        spent_before = self._design.spent
        self._bulk_sample = self._learner.search_for_strays()
        self._answer.account.tell_search_for_strays(self._design.spent - spent_before)
        return self._bulk_sample

    def _monte_carlo_result(self, sample: Observations) -> Result:
        pf = float(sample.failed.mean())
        unfinished = ~sample.finished
        return Result(
            method=self._answer.method,
            status="unreliable",
            pf=pf,
            interval=binomial_interval(int(sample.failed.sum()), len(sample)),
            pf_if_unfinished_safe=pf - float(unfinished.mean()),
        )

    def _record(self, estimate: PooledEstimate) -> None:
        """The estimate stays unreliable until the search finishes."""
        reported = estimate.as_reported()
        pf = max(reported.pf, 0.0)
        result = Result(
            method=self._answer.method,
            status="unreliable",
            pf=pf,
            interval=reported.interval,
            cov=reported.cov if pf else None,
            pf_if_unfinished_safe=pf * (1 - reported.unfinished_share),
        )
        self._answer.record(result)
        self._answer.account.tell_estimate(self._learner.rounds, reported)


def _can_learn_from(observed: Observations) -> bool:
    """Whether enough trials finished, and some margin varies among them."""
    margins = observed.margins[observed.finished]
    return len(margins) >= FEWEST_TO_LEARN_FROM and bool(np.ptp(margins, axis=0).any())
