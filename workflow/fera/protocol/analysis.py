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
from fera.protocol.stalls.option import RESOLVE, chosen_stalls, fits_responses
from fera.protocol.stalls.resolver import StallResolver
from fera.protocol.stalls.tally import StallTally
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.protocol.unfinished import with_unfinished_explained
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
    tally = None
    if chosen_stalls(method, problem) == RESOLVE:
        tally = StallTally(bridges_pockets=fits_responses(method))
        trials = StallResolver(trials, problem, tally)
    result = method.run(problem, trials)
    if not is_feras(type(method)):
        result = checked_result(method.name, result)
    view = view_of(method)
    result = dataclasses.replace(
        with_view(result, view),
        failure=problem.failure.text if problem.failure else None,
        trials=int(counts.sum()),
        unfinished={status.name: int(counts[status]) for status in UNFINISHED_STATUSES},
    )
    return with_unfinished_explained(result, view.unfinished_note, tally)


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
