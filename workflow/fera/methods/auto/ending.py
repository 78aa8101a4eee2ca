"""What is left to do once the rounds agree on pf."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.methods.auto import readings, strays
from fera.methods.auto.answer import Answer
from fera.methods.auto.fallback import Fallback
from fera.methods.auto.learner import Learner, reliability_index
from fera.methods.auto.pooling import PooledEstimate
from fera.methods.auto.rare_values import has_surprising_rare_value
from fera.methods.auto.rounds import Round
from fera.methods.auto.strays import BulkSample
from fera.methods.auto.unseen_stalls import allow_for_unseen_stalls, trials_to_rule_out_stalls
from fera.protocol.stalls.summary import CURE

_LEAST_BETA_FOR_IMPORTANCE = 1
"""Nearer to the origin than this, failure hardly moves any variable."""
_GREATEST_POCKETS_OVER_PF = 0.5
"""If pockets would add more than this share of pf, it matters too much whether they are collapses."""


@dataclasses.dataclass(frozen=True)
class Ending:
    design: ExperimentalDesign
    learner: Learner
    answer: Answer
    target_cov: float

    def conclude(
        self, estimate: PooledEstimate, rounds: Sequence[Round], bulk_sample: BulkSample | None
    ) -> Fallback | None:
        """Make the answer final, unless a last check calls for another method. `rounds` are those of the `estimate`."""
        if has_surprising_rare_value(self.design, self.learner, estimate.pf):
            return Fallback("a rare value of a discrete input fails where the others do not", is_monte_carlo=True)
        if not self.design.resolves_stalls:
            bulk_sample = self._sample_to_bound_stalls(estimate.pf, bulk_sample)
            if bulk_sample.has_strays:
                return self.give_way_to_monte_carlo()
            allow_for_unseen_stalls(self.answer, bulk_sample.trials, self.target_cov)

        if reliability_index(estimate.pf) > _LEAST_BETA_FOR_IMPORTANCE:
            self.answer.importance = self._importance(rounds)
        components = self.learner.component_probabilities()
        if components:
            self.answer.account.tell_components()
        self.answer.best = dataclasses.replace(self.answer.best, status="ok", components=components)
        self._allow_for_resolved_stalls(estimate.pf)
        if self.learner.surrogate.collapse is not None:
            self._read_unfinished_as_safe(estimate)
        return None

    def give_way_to_monte_carlo(self) -> Fallback:
        """Strays lie in the bulk. Monte Carlo will count those, but may meet no failure that finishes."""
        if_safe, _ = readings.by_further_rounds(self.learner, self.learner.surrogate_pf_if_unfinished_safe())
        reason = "trials in the bulk do not finish, at points that nothing predicts"
        return Fallback(reason, is_monte_carlo=True, pf_if_unfinished_safe=if_safe)

    def read_without_trials(self) -> None:
        """For an answer that the budget has cut short, pf with unfinished trials as safe is the surrogate's own."""
        best = self.answer.best
        if best.pf is not None and self.learner.surrogate.collapse is not None:
            if_safe = min(self.learner.surrogate_pf_if_unfinished_safe(), best.pf)
            self.answer.best = dataclasses.replace(best, pf_if_unfinished_safe=if_safe)

    def _sample_to_bound_stalls(self, pf: float, earlier: BulkSample | None) -> BulkSample:
        """The trials that speak against stalls in the bulk. More are run only if they could be enough."""
        if self.design.collapse_training_set.finished.all():
            # A solver has at least as much trouble near failure as in the bulk, so every trial speaks for the bulk.
            in_hand = len(self.design.collapse_training_set)
        else:
            in_hand = earlier.trials if earlier else 0
        lacking = trials_to_rule_out_stalls(pf, self.target_cov) - in_hand
        if not 0 < lacking <= strays.MOST_BULK_TRIALS:
            return BulkSample(in_hand, has_strays=False)
        further = self.learner.sample_bulk(lacking)
        return BulkSample(in_hand + further.trials, further.has_strays)

    def _allow_for_resolved_stalls(self, pf: float) -> None:
        """Work out what those that count as safe would add to pf. The interval allows for those in pockets."""
        training_set = self.design.training_set
        safe = training_set[~training_set.failed]
        if readings.keep_near_limit_state(self.learner, safe):
            of_stalls = readings.probability_of_stalls(self.learner, safe, safe.stalled)
            self.answer.best = dataclasses.replace(self.answer.best, pf_if_unfinished_failed=min(pf + of_stalls, 1.0))

        of_pockets = readings.probability_of_stalls(self.learner, safe, safe.in_pocket)
        self.answer.raise_upper_bound(of_pockets)
        if of_pockets > _GREATEST_POCKETS_OVER_PF * pf:
            self.answer.doubts.append(
                f"Near neighbours did not converge either for {safe.in_pocket.sum():,} of the trials, though farther "
                "ones are safe. pf takes such pockets for the solver's. If they are collapses, it is roughly "
                f"{min(pf + of_pockets, 1):.1g}. {CURE}"
            )

    def _read_unfinished_as_safe(self, estimate: PooledEstimate) -> None:
        spent_before = self.design.spent
        if_safe, is_precise = readings.pf_if_unfinished_safe(self.learner, estimate.pf, estimate.unfinished_share)
        if self.design.spent > spent_before:
            self.answer.account.tell_rounds_with_unfinished_safe(self.design.spent - spent_before)
        warnings = self.answer.best.warnings
        if not is_precise:
            warnings += ("Few trials both finished and failed, so pf with unfinished trials as safe is only rough.",)
        self.answer.best = dataclasses.replace(self.answer.best, pf_if_unfinished_safe=if_safe, warnings=warnings)

    def _importance(self, rounds: Sequence[Round]) -> dict[str, float] | None:
        """Each variable's share of E[u² - 1 | failure]. For a plane limit state, that is its α²."""
        shifts = np.sum([each.variance_shifts for each in rounds], axis=0)
        shifts = np.maximum(shifts, 0)
        if not shifts.any():
            return None
        shares = shifts / shifts.sum()
        return dict(zip(self.design.problem.inputs.labels, shares.tolist(), strict=True))
