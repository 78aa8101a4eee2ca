"""Trials in which each that does not converge is held back, until its neighbours have shown what it is.

The method gets a stall as a finished trial, with responses from its neighbours. It gets anything else as it ended.
The store lies beneath all this, and has only real trials with their true statuses.
"""

import dataclasses
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.problem.problem import Problem
from fera.protocol.stalls.examination import USUAL_STAGES, Examination, Finding, Verdict, examine, fails
from fera.protocol.stalls.neighbours import Neighbourhood
from fera.protocol.stalls.tally import StallTally
from fera.protocol.trials import Estimate, Outcomes, Request, Trials, join
from fera.reducers.likelihood import Misfit

_LABEL = "stall-neighbours"


@dataclass(frozen=True)
class RequestWithStages(Request):
    """For a method that knows where a collapse is to be expected, and wants fewer trials spent on confirming it."""

    stages: Array = field(kw_only=True)
    """For each point, how many stages of neighbours to run if it does not converge."""


@dataclass(eq=False)
class _Asked:
    """A request of the method's, whose trials run under consecutive serial numbers."""

    request: Request
    tags: Array
    first_serial: int
    outstanding: int


@dataclass(eq=False)
class _Case:
    """A trial of the method's that did not converge."""

    asked: _Asked
    row: int
    stages: int
    examination: Examination
    neighbours: Array = field(default_factory=lambda: np.empty(0))
    """The points that the examination is waiting for."""
    arrived: list[Outcomes] = field(default_factory=list)


class StallResolver:
    """The `Trials` of a method whose stalls are resolved.

    Tags need not be distinct, so trials run under serial numbers. Those of neighbours are negative, which puts them
    first in the queue, since the method is already waiting for them.
    """

    def __init__(self, trials: Trials, problem: Problem, tally: StallTally) -> None:
        self._trials = trials
        self._problem = problem
        self.tally = tally
        self.outstanding = 0
        """The method's trials that it has not yet collected."""
        self._pay: Callable[[int], None] | None = None
        self._running = 0
        self._next_serial = 0
        self._lowest_serial = 0
        self._asked: list[_Asked] = []
        self._cases_by_serial: dict[int, _Case] = {}
        self._cases_to_send: list[_Case] = []
        self._decided: list[Outcomes] = []
        self._stand_ins: dict[bytes, Verdict] = {}
        """By point, why its responses came from neighbours."""
        self._blank: dict[str, Array] = {}
        """The responses of one unfinished trial. Their names are not known until some trial has finished."""

    def charge_to(self, pay: Callable[[int], None]) -> None:
        """For a method with a budget: `pay` is told of neighbours before they run, and may raise to refuse them.

        They then wait until nothing else is running, so that where the budget ends does not depend on timing.
        """
        self._pay = pay

    def stood_in(self, points: Array, verdicts: Collection[Verdict]) -> Array:
        """Which of these points got their responses from neighbours, for one of these reasons."""
        return np.array([self._stand_ins.get(point.tobytes()) in verdicts for point in points], dtype=bool)

    def submit(self, request: Request, tags: Array) -> None:
        count = len(tags)
        self._trials.submit(request, self._next_serial + np.arange(count))
        kept = dataclasses.replace(request, points=np.array(request.points, float), options=dict(request.options))
        self._asked.append(_Asked(kept, np.array(tags), self._next_serial, outstanding=count))
        self._next_serial += count
        self._running += count
        self.outstanding += count

    def collect(self) -> Outcomes:
        while not (self._decided and self._blank):
            if self._pay is None or self._running == 0:
                self._send_neighbours()
            self._take_in(self._trials.collect())
        if self._pay is None:
            self._send_neighbours()
        outcomes = join([self._with_responses(part) for part in self._decided])
        self._decided = []
        self.outstanding -= len(outcomes)
        return outcomes

    def report(self, estimate: Estimate) -> None:
        if estimate.expected_trials is not None and self._pay is None:
            expected_trials = estimate.expected_trials + self.tally.neighbour_trials
            estimate = dataclasses.replace(estimate, expected_trials=expected_trials)
        self._trials.report(estimate)

    def gradients(self) -> Trials | None:
        """Where the gradient function does not finish, finite differences take over."""
        return self._trials.gradients()

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        return self._trials.coordinate(response)

    def condensed(self, misfit: Misfit) -> Trials:
        without_condition = dataclasses.replace(self._problem, failure=None)
        return StallResolver(self._trials.condensed(misfit), without_condition, self.tally)

    def _take_in(self, outcomes: Outcomes) -> None:
        self._running -= len(outcomes)
        if not self._blank:
            self._blank = {name: np.full((1, *values.shape[1:]), np.nan) for name, values in outcomes.responses.items()}
        is_neighbour = outcomes.tags < 0
        for asked, part in self._by_request(outcomes.take(~is_neighbour)):
            self._take_in_methods_trials(asked, part)
        self._asked = [asked for asked in self._asked if asked.outstanding]
        for row in np.flatnonzero(is_neighbour):
            self._take_in_neighbour(outcomes.take(np.array([row])))

    def _by_request(self, outcomes: Outcomes) -> Iterator[tuple[_Asked, Outcomes]]:
        first_serials = [asked.first_serial for asked in self._asked]
        places = np.searchsorted(first_serials, outcomes.tags, side="right") - 1
        for place in np.unique(places):
            yield self._asked[place], outcomes.take(places == place)

    def _take_in_methods_trials(self, asked: _Asked, outcomes: Outcomes) -> None:
        asked.outstanding -= len(outcomes)
        rows = outcomes.tags - asked.first_serial
        not_converged = outcomes.status == TrialStatus.not_converged
        if not not_converged.all():
            ended = dataclasses.replace(outcomes, tags=asked.tags[rows]).take(~not_converged)
            self._count_finished(ended.take(ended.finished))
            self.tally.faults += int((~ended.finished).sum())
            self._decided.append(ended)
        for row in rows[not_converged]:
            request = asked.request
            stages = int(request.stages[row]) if isinstance(request, RequestWithStages) else USUAL_STAGES
            neighbourhood = Neighbourhood(self._problem, request.points[row])
            self._advance(_Case(asked, row, stages, examine(neighbourhood, self._problem.failure, stages)), None)

    def _count_finished(self, finished: Outcomes) -> None:
        failure = self._problem.failure
        if failure and len(finished):
            failures = int(fails(failure, finished.responses).sum())
            self.tally.finished_failures += failures
            self.tally.finished_safe += len(finished) - failures

    def _take_in_neighbour(self, neighbour: Outcomes) -> None:
        case = self._cases_by_serial.pop(int(neighbour.tags[0]))
        case.arrived.append(neighbour)
        if len(case.arrived) == len(case.neighbours):
            arrived = join([self._with_responses(part) for part in case.arrived])
            case.arrived = []
            self._advance(case, arrived.take(np.argsort(arrived.tags)))

    def _advance(self, case: _Case, neighbours: Outcomes | None) -> None:
        """Begin an examination, or give it the trials that it asked for."""
        try:
            case.neighbours = next(case.examination) if neighbours is None else case.examination.send(neighbours)
        except StopIteration as stop:
            self._decide(case, stop.value)
        else:
            self._cases_to_send.append(case)

    def _decide(self, case: _Case, finding: Finding) -> None:
        failure = self._problem.failure
        tag = case.asked.tags[[case.row]]
        responses = finding.responses
        is_safe = responses is not None and not (failure and fails(failure, responses)[0])
        self.tally.add(finding, case.stages, is_safe=is_safe)
        if responses is not None and self.tally.stands_in(finding.verdict):
            self._stand_ins[case.asked.request.points[case.row].tobytes()] = finding.verdict
            self._decided.append(Outcomes(tag, np.array([TrialStatus.ok], np.int8), responses))
        else:
            self._decided.append(Outcomes(tag, np.array([TrialStatus.not_converged], np.int8), {}))

    def _send_neighbours(self) -> None:
        """They are stored in the group of the trial that they belong to, and run with its options."""
        count = sum(len(case.neighbours) for case in self._cases_to_send)
        if count and self._pay:
            self._pay(count)
        cases_by_request: dict[_Asked, list[_Case]] = {}
        for case in self._cases_to_send:
            cases_by_request.setdefault(case.asked, []).append(case)
        self._cases_to_send = []

        for asked, cases in cases_by_request.items():
            case_of_each_point = [case for case in cases for _ in case.neighbours]
            self._lowest_serial -= len(case_of_each_point)
            serials = self._lowest_serial + np.arange(len(case_of_each_point))
            self._cases_by_serial.update(zip(serials.tolist(), case_of_each_point, strict=True))
            points = np.vstack([case.neighbours for case in cases])
            self._trials.submit(Request(points, _LABEL, asked.request.group, asked.request.options), serials)
        self._running += count
        self.tally.neighbour_trials += count

    def _with_responses(self, outcomes: Outcomes) -> Outcomes:
        """Unfinished trials that have no responses get blank ones, so that they can be joined to others."""
        if outcomes.responses:
            return outcomes
        responses = {name: np.repeat(blank, len(outcomes), axis=0) for name, blank in self._blank.items()}
        return dataclasses.replace(outcomes, responses=responses)


def stood_in(trials: Trials, points: Array, verdicts: Collection[Verdict] = (Verdict.STALL, Verdict.POCKET)) -> Array:
    """As the resolver's method. It is false for every point if the analysis does not resolve stalls."""
    if isinstance(trials, StallResolver):
        return trials.stood_in(points, verdicts)
    return np.zeros(len(points), dtype=bool)
