"""M-DRM's check of itself, and the probability of each tail that comes out of it.

1. One wave puts every variable at a node, in the bulk and near each limit that has a density.
2. A tail with no density, or with one that is in doubt, gets a second look.
3. The moments and Sobol indices are judged, with further trials if the first wave leaves a doubt.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fera.methods.mdrm import tail_warnings
from fera.methods.mdrm.bulk_check import FURTHER_WAVES, check_bulk
from fera.methods.mdrm.check_design import NEGLIGIBLE_SHARE, draw_check_design
from fera.methods.mdrm.check_trials import CheckFindings, CheckTrials, NodeTrials
from fera.methods.mdrm.limit_check import GROSS_FACTOR, NOTABLE_FACTOR, SecondLook, Verdict
from fera.methods.mdrm.node_check import NodeVerdict, judge_at_nodes
from fera.methods.mdrm.tails import Condition, FailureEstimate, Tail
from fera.reducers.cuts import Cuts

_LIMIT_WAVES = (4, 6)
"""The trials of a second look: a few for the first form, and a few more if it had to be fitted anew."""

_MOST_SECOND_LOOKS = 4
"""So many tails get trials of their own, which keeps the check of a large system cheap."""


@dataclass(frozen=True)
class Budget:
    """The trials that the check may spend."""

    count: int
    """Those of the first wave, or of all waves if the count is fixed."""
    is_fixed: bool

    def most(self, has_failure: bool) -> int:
        if self.is_fixed:
            return self.count
        near_limits = _MOST_SECOND_LOOKS * sum(_LIMIT_WAVES) if has_failure else 0
        return self.count + sum(FURTHER_WAVES) + near_limits

    def kept_for_second_looks(self, tails: Sequence[Tail]) -> int:
        """Tails get two thirds of a fixed count. The share of those without a density is kept from the first wave."""
        if not self.is_fixed or not tails:
            return 0
        without_density = sum(tail.density is None for tail in tails)
        return math.ceil(2 * self.count / 3) * without_density // len(tails)


def run_check(
    runner: CheckTrials, cuts: Mapping[str, Cuts], condition: Condition | None, budget: Budget
) -> tuple[CheckFindings, FailureEstimate]:
    """What the check finds, and the estimate of pf in the light of it."""
    findings = CheckFindings()
    tails = condition.tails if condition else []
    kept = budget.kept_for_second_looks(tails)
    at_nodes, node_verdicts = _first_wave(findings, runner, tails, budget.count - kept)

    estimate = FailureEstimate()
    if condition:
        looks = [SecondLook(tail, at_nodes) for tail in tails]
        doubted = _looks_needed(looks, condition, node_verdicts, runner, budget)
        probabilities = {look.tail: _first_probability(look) for look in looks}
        for look in doubted:
            node_verdicts.pop(look.tail, None)
        for tail, verdict in node_verdicts.items():
            _report_at_nodes(findings, tail, verdict)
        for place, look in enumerate(doubted):
            near_limit = look.verify(runner, _waves(budget, kept, place, len(doubted)))
            probabilities[look.tail] = _report_second_look(findings, look.tail, near_limit, runner.grid.inputs.labels)
        estimate = _estimate(condition, probabilities)

    # Once the product has failed near a limit, the warning covers the indices too, and more trials would add little.
    product_failed = any(_times_off(verdict.factor) > GROSS_FACTOR for verdict in node_verdicts.values())
    check_bulk(findings, runner, cuts, at_nodes, may_add_trials=not budget.is_fixed and not product_failed)

    # A trial that does not finish may stand for a collapse, of which the cuts know nothing.
    if tails and not runner.all_finished:
        findings.unreliable = True
    return findings, estimate


def _first_wave(
    findings: CheckFindings, runner: CheckTrials, tails: Sequence[Tail], count: int
) -> tuple[list[NodeTrials], dict[Tail, NodeVerdict]]:
    """The batches of trials at nodes, with that in the bulk first, and what they say of the tails."""
    if count == 0 or len(runner.grid.rules) == 1:
        return [], {}
    with_density = [tail for tail in tails if tail.density is not None]
    design = draw_check_design(runner.grid, with_density, count, runner.stream())
    batches = runner.at_nodes([design.bulk, *design.near_limits])
    verdicts = {}
    for tail, batch in zip(design.tails, batches[1:], strict=True):
        if not batch.outcomes.finished.any() or tail.pf == 0:
            continue
        verdict = judge_at_nodes(tail, batch.finished())
        if verdict is None:
            findings.warnings.append(
                f"The arithmetic in {tail.comparison} has no finite value in a trial of the check."
            )
            findings.unreliable = True
        else:
            verdicts[tail] = verdict
    return batches, verdicts


def _first_probability(look: SecondLook) -> float:
    return look.first_form.pf if look.tail.density is None else look.tail.pf


def _looks_needed(
    looks: Sequence[SecondLook],
    condition: Condition,
    node_verdicts: Mapping[Tail, NodeVerdict],
    runner: CheckTrials,
    budget: Budget,
) -> list[SecondLook]:
    """Those of tails that are in doubt and may bear on pf, with the likeliest first."""
    highest = {look.tail: max(_first_probability(look), look.first_form.pf) for look in looks}
    lowest = {look.tail: min(_first_probability(look), look.first_form.pf) for look in looks}
    negligible = NEGLIGIBLE_SHARE * condition.upper_bound(lowest)
    needed = []
    for look in sorted(looks, key=lambda look: -highest[look.tail]):
        if highest[look.tail] < negligible:
            continue
        verdict = node_verdicts.get(look.tail)
        times_off = _times_off(verdict.factor) if verdict else None
        if look.is_needed(times_off, runner.stream("reach"), may_add_trials=not budget.is_fixed):
            needed.append(look)
    return needed


def _waves(budget: Budget, kept: int, place: int, looks: int) -> Sequence[int]:
    """The sizes of the waves for one of so many second looks."""
    if budget.is_fixed:
        share = len(range(place, kept, looks))
        return [share] if share > 0 else []
    return _LIMIT_WAVES if place < _MOST_SECOND_LOOKS else []


def _times_off(factor: float) -> float:
    return max(factor, 1 / factor)


def _report_at_nodes(findings: CheckFindings, tail: Tail, verdict: NodeVerdict) -> None:
    findings.factors[str(tail.comparison)] = verdict.factor
    if _times_off(verdict.factor) > NOTABLE_FACTOR:
        findings.warnings.append(tail_warnings.product_is_off(tail, verdict))
    if _times_off(verdict.factor) > GROSS_FACTOR:
        findings.unreliable = True


def _report_second_look(findings: CheckFindings, tail: Tail, verdict: Verdict, labels: Sequence[str]) -> float:
    """Add what a second look found to the findings, and return the tail's probability.

    That is the density's if the trials bear it out, and otherwise the form's.
    """
    form = verdict.form
    if not form.reaches_limit:
        findings.warnings.append(tail_warnings.out_of_reach(tail))
        findings.unreliable = True
        if tail.density is not None and 0 < tail.pf < 1:
            return tail.pf
        return float(form.beta < 0)

    density_holds = tail.density is not None and verdict.times_off(tail.pf) <= NOTABLE_FACTOR
    pf = tail.pf if density_holds else form.pf
    if len(verdict.betas) > 0:
        findings.factors[str(tail.comparison)] = verdict.pf / pf
    if verdict.times_off(pf) > NOTABLE_FACTOR:
        findings.warnings.append(tail_warnings.form_is_off(tail, verdict))
    if verdict.times_off(pf) > GROSS_FACTOR:
        findings.unreliable = True
    if not density_holds:
        findings.notes.append(tail_warnings.not_from_density(tail, labels))
    return pf


def _estimate(condition: Condition, probabilities: Mapping[Tail, float]) -> FailureEstimate:
    """A pf of zero that comes from the cuts' reach, and not from a constant, is no figure."""
    estimate = condition.estimate(probabilities)
    if estimate.pf == 0 and 0 in probabilities.values():
        return FailureEstimate(warnings=("M-DRM gives no pf, since its cuts show no way to fail.",))
    return estimate
