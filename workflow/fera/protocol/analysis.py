"""Run any method, and count its trials in the same way for all."""

import contextlib
import dataclasses
import math

import numpy as np

from fera.core.arrays import UNFINISHED_STATUSES, Array, TrialStatus, count_statuses
from fera.core.origin import is_feras
from fera.problem.problem import Problem
from fera.protocol.method import Method, view_of
from fera.protocol.result import Result, with_view
from fera.protocol.result_checks import checked_result
from fera.protocol.stalls.option import RESOLVE, chosen_stalls
from fera.protocol.stalls.resolver import StallResolver
from fera.protocol.stalls.summary import what_neighbours_showed, with_stalls
from fera.protocol.stalls.tally import StallTally
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.reducers.likelihood import Misfit


class TooManyTrials(BaseException):
    """A method asked for more trials than it was allowed. It is no `Exception`, so that the method cannot catch it."""


@dataclasses.dataclass
class _Allowance:
    trials_left: float


def analyse(method: Method, problem: Problem, trials: Trials, most_trials: float = math.inf) -> Result:
    """The method's result, with its counts of trials and what unfinished ones mean for it."""
    method.validate(problem)
    counts = np.zeros(len(TrialStatus), dtype=int)
    trials = _CountedTrials(trials, counts, _Allowance(most_trials))
    tally = StallTally() if chosen_stalls(method, problem) == RESOLVE else None
    result = method.run(problem, trials if tally is None else StallResolver(trials, problem, tally))
    if not is_feras(type(method)):
        result = checked_result(method.name, result)
    view = view_of(method)
    result = dataclasses.replace(
        with_view(result, view),
        failure=problem.failure.text if problem.failure else None,
        trials=int(counts.sum()),
        unfinished={status.name: int(counts[status]) for status in UNFINISHED_STATUSES},
    )
    if tally is not None:
        result = with_stalls(result, tally)
    elif result.interval and result.posterior is None:
        result = dataclasses.replace(result, pf_if_unfinished_failed=result.pf)
    if not any(result.unfinished.values()):
        return result
    left_unfinished = tally.left_unfinished if tally else sum(result.unfinished.values())
    result = _with_warning(result, _unfinished_warning(result, view.unfinished_note, left_unfinished))
    if _faults_may_decide_pf(result):
        advice = (
            "The reading of the unfinished trials matters more than the sampling error, and some of them are errors, "
            "crashes or timeouts. `fera status` lists them; retry them, or mend the model."
        )
        result = dataclasses.replace(_with_warning(result, advice), status="unreliable")
    return result


def _with_warning(result: Result, warning: str) -> Result:
    return dataclasses.replace(result, warnings=(*result.warnings, warning))


def _unfinished_warning(result: Result, methods_note: str | None, left_unfinished: int) -> str:
    by_status = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.unfinished.items() if count)
    counted = f"{sum(result.unfinished.values()):,} of {result.trials:,} trials did not finish ({by_status})."
    if result.stalls and result.stalls["resolved"]:
        meaning = _meaning_with_stalls_resolved(result, methods_note, left_unfinished)
    else:
        meaning = methods_note or _meaning_for_pf(result)
    sentences = (counted, what_neighbours_showed(result), meaning)
    return " ".join(sentence for sentence in sentences if sentence)


def _meaning_for_pf(result: Result) -> str:
    if result.pf_if_unfinished_safe is None:
        return ""
    if result.interval:
        return f"They count as failures in pf; if they are safe, pf is {result.pf_if_unfinished_safe:.3g}."
    return "This method steps around them, so pf leaves out any collapse that they stand for."


def _meaning_with_stalls_resolved(result: Result, methods_note: str | None, left_unfinished: int) -> str:
    sentences = []
    if left_unfinished and methods_note:
        sentences.append(f"The rest stay unfinished. {methods_note}")
    elif left_unfinished and result.pf is not None and result.interval is None:
        sentences.append("This method steps around the rest, so pf leaves out any collapse that they stand for.")
    elif left_unfinished and result.pf is not None:
        sentences.append("All but the stalls count as failures.")
    if result.pf_if_unfinished_failed is not None and result.pf_if_unfinished_safe is not None:
        sentences.append(
            f"With every unfinished trial as a failure, pf would be about {result.pf_if_unfinished_failed:.2g}, and "
            f"with every one as safe, {result.pf_if_unfinished_safe:.3g}."
        )
    return " ".join(sentences)


def _faults_may_decide_pf(result: Result) -> bool:
    """A collapse explains a trial that does not converge. Nothing structural explains a bug, a crash or a hang."""
    faults = sum(result.unfinished.values()) - result.unfinished["not_converged"]
    if not faults or result.status != "ok" or not result.interval or result.pf_if_unfinished_safe is None:
        return False
    return result.pf_if_unfinished_safe < result.interval[0]


class _CountedTrials:
    """Passes everything on, and adds the status of each trial that ends to `counts`."""

    def __init__(self, trials: Trials, counts: Array, allowance: _Allowance) -> None:
        self._allowance = allowance
        self._trials = trials
        self._counts = counts
        self.outstanding = 0
        """The trials that have been submitted and not yet collected."""

    def submit(self, request: Request, tags: Array) -> None:
        with contextlib.suppress(TypeError):  # Tags without a length are about to be refused.
            self._allowance.trials_left -= len(tags)
        if self._allowance.trials_left < 0:
            while self.outstanding:  # They are paid for, and a replay would ask for them again.
                self.collect()
            raise TooManyTrials
        self._trials.submit(request, tags)
        self.outstanding += len(tags)

    def collect(self) -> Outcomes:
        outcomes = self._trials.collect()
        self.outstanding -= len(outcomes)
        self._counts += count_statuses(outcomes.status)
        return outcomes

    def report(self, estimate: Estimate) -> None:
        self._trials.report(estimate)

    def gradients(self) -> Trials | None:
        gradients = self._trials.gradients()
        return None if gradients is None else _CountedTrials(gradients, self._counts, self._allowance)

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        return self._trials.coordinate(response)

    def condensed(self, misfit: Misfit) -> Trials:
        return _CountedTrials(self._trials.condensed(misfit), self._counts, self._allowance)
