"""Running the trials that a search asks for."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from fera.algorithms.design_point.waves import DerivativeQuery, MarginQuery, Query, StallQuery, Waves
from fera.core.arrays import Array
from fera.errors import InputError
from fera.problem.comparisons import Comparison
from fera.problem.expressions import Term
from fera.problem.failure import Failure
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.stalls.resolver import stood_in
from fera.protocol.trials import Estimate, Outcomes, Request, Trials, join

T = TypeVar("T")

_Points = dict[bytes, Array]
"""Physical points by their bytes, in the order in which they were asked for."""


class Evaluator:
    """Answers queries through the method protocol, and asks for no point twice."""

    def __init__(self, problem: Problem, trials: Trials) -> None:
        assert problem.failure
        self._inputs = problem.inputs
        self._failure = problem.failure
        self._trials = trials
        self._known_margins: dict[bytes, Array] = {}
        self._known_derivatives: dict[bytes, Array] = {}
        self._known_outcomes: dict[bytes, Outcomes] = {}
        """Kept only for a condition with arithmetic, whose derivatives and branches depend on the responses."""
        self._unfinished: dict[bytes, Array] = {}
        self._tolerates_missing_values = False
        self.trials_elsewhere = 0
        """Those that the method has run by other means, which reports of progress must count too."""

    @property
    def trial_count(self) -> int:
        """The trials so far, including calls of the model's gradient function."""
        return len(self._known_margins) + len(self._known_derivatives)

    @property
    def unfinished_points(self) -> Array:
        """The points of standard normal space whose trials gave no margin, a row each."""
        return np.reshape(list(self._unfinished.values()), (-1, self._inputs.dimension))

    @property
    def model_has_gradients(self) -> bool:
        return self._trials.gradients() is not None

    def run(self, search: Waves[T]) -> T:
        """Answer each of a search's waves in turn, and return what it returns."""
        try:
            queries = next(search)
            while True:
                queries = search.send(self._answer(queries))
        except StopIteration as stop:
            return stop.value

    def run_within(self, search: Waves[None], most_trials: int) -> bool:
        """As `run`, but stop before a wave that could take more than `most_trials` in all. Returns whether it ended."""
        last_trial = self.trial_count + most_trials
        try:
            queries = next(search)
            while self.trial_count + sum(map(_most_trials, queries)) <= last_trial:
                queries = search.send(self._answer(queries))
        except StopIteration:
            return True
        return False

    def responses_at(self, u: Array, label: str) -> tuple[Mapping[str, Array], Array]:
        """The responses that a condition with arithmetic reads at these points, and whether each trial finished."""
        query = MarginQuery(u, label)
        self._answer([query])
        outcomes = join([self._known_outcomes[point.tobytes()] for point in self._physical_points(query)])
        return outcomes.responses, outcomes.finished

    def answer_for(self, failure: Failure) -> None:
        """Go on with another form of the same condition. It must be called before any derivative is asked for."""
        self._failure = failure
        margins = failure.margins(join(list(self._known_outcomes.values())).responses)
        self._known_margins = dict(zip(self._known_outcomes, margins, strict=True))

    def tolerate_missing_values(self) -> None:
        """From now on, take a trial at which the condition's arithmetic has no value for one that did not finish.

        Probes go to inputs that may be too unlikely to matter, where a root of a negative number is no reason to stop.
        """
        self._tolerates_missing_values = True

    def _answer(self, queries: Sequence[Query]) -> list[Array]:
        asked = [(query, self._physical_points(query)) for query in queries]

        new_margin_points: _Points = {}
        new_derivative_points: _Points = {}
        labels = []
        for query, points in asked:
            if isinstance(query, MarginQuery):
                new_margin_points.update(_unknown(points, self._known_margins))
                labels.append(query.label)
            elif isinstance(query, DerivativeQuery):
                new_derivative_points.update(_unknown(points, self._known_derivatives))
                if self._failure.has_arithmetic:  # The chain rule needs the responses there too.
                    new_margin_points.update(_unknown(points[:, : self._inputs.dimension], self._known_margins))

        new_trials = len(new_margin_points) + len(new_derivative_points)
        self._trials.report(Estimate(self.trials_elsewhere + self.trial_count + new_trials))

        # Calls of the gradient function are the slow ones, so they start first and are collected last.
        gradient_trials = self._submit_derivatives(new_derivative_points)
        if new_margin_points:
            self._evaluate_margins(new_margin_points, labels[0])
        if gradient_trials is not None:
            self._collect_derivatives(gradient_trials, new_derivative_points)

        answers = [self._look_up(query, points) for query, points in asked]
        for query, answer in zip(queries, answers, strict=True):
            if isinstance(query, MarginQuery):
                is_unfinished = np.isnan(answer).any(axis=1)
                self._unfinished.update((u.tobytes(), u) for u in query.u[is_unfinished])
        return answers

    def _physical_points(self, query: Query) -> Array:
        """A row for each trial. A point for the gradient function ends with the flags of the wanted inputs."""
        # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
        x = self._inputs.from_standard(query.u) + 0.0
        if isinstance(query, DerivativeQuery):
            return np.append(x, query.wanted)[None]
        return x

    def _evaluate_margins(self, points: _Points, label: str) -> None:
        outcomes = evaluate(self._trials, Request(np.array(list(points.values())), label))
        margins = self._margins_of(outcomes)
        self._known_margins.update(zip(points, margins, strict=True))
        if self._failure.has_arithmetic:
            responses = {name: outcomes.responses[name] for name in self._failure.response_names}
            needed = Outcomes(outcomes.tags, outcomes.status, responses)
            for row, key in enumerate(points):
                self._known_outcomes[key] = needed.take(np.array([row]))

    def _margins_of(self, outcomes: Outcomes) -> Array:
        try:
            return self._failure.margins(outcomes.responses)
        except InputError:
            if not self._tolerates_missing_values:
                raise
        if len(outcomes) == 1:
            return np.full((1, len(self._failure.comparisons)), np.nan)
        return np.vstack([self._margins_of(outcomes.take(np.array([row]))) for row in range(len(outcomes))])

    def _submit_derivatives(self, points: _Points) -> Trials | None:
        """Start calls of the gradient function, and return where to collect them. None if there are none."""
        if not points:
            return None
        gradient_trials = self._trials.gradients()
        assert gradient_trials is not None
        request = Request(np.array(list(points.values())), "model-gradient")
        gradient_trials.submit(request, np.arange(len(points)))
        return gradient_trials

    def _collect_derivatives(self, gradient_trials: Trials, points: _Points) -> None:
        keys = list(points)
        while any(key not in self._known_derivatives for key in keys):
            outcomes = gradient_trials.collect()
            for row, tag in enumerate(outcomes.tags):
                supplied = {name: values[row] for name, values in outcomes.responses.items()}
                self._known_derivatives[keys[tag]] = self._margin_derivatives(points[keys[tag]], supplied)

    def _look_up(self, query: Query, points: Array) -> Array:
        if isinstance(query, StallQuery):
            return stood_in(self._trials, points)
        if isinstance(query, MarginQuery):
            margins = [self._known_margins[point.tobytes()] for point in points]
            # The shape is stated because a query may have no points.
            return np.reshape(margins, (len(points), len(self._failure.comparisons)))
        return self._known_derivatives[points[0].tobytes()]

    def _margin_derivatives(self, point: Array, supplied: Mapping[str, Array]) -> Array:
        """A row for each comparison and a column for each variable, from one call of the gradient function."""
        dimension = self._inputs.dimension
        comparisons = self._failure.comparisons
        if not self._failure.has_arithmetic:
            return np.array([_difference_of_derivatives(comparison, supplied, dimension) for comparison in comparisons])

        responses = self._known_outcomes[point[:dimension].tobytes()].responses

        def derivatives_of(term: Term) -> Array:
            shape = term.members(responses).shape[:-1]
            return np.broadcast_to(_supplied_derivatives(term, supplied), (*shape, dimension))

        return self._failure.margin_derivatives(responses, derivatives_of)


def _most_trials(query: Query) -> int:
    """A call of the gradient function may need a trial of the model at its point too."""
    return len(query.u) if isinstance(query, MarginQuery) else 2


def _difference_of_derivatives(comparison: Comparison, supplied: Mapping[str, Array], dimension: int) -> Array:
    """The derivatives of side·(limit - term), for a comparison without arithmetic."""
    assert isinstance(comparison.term, Term)
    of_limit = np.zeros(dimension)
    if isinstance(comparison.limit, Term):
        of_limit = of_limit + _supplied_derivatives(comparison.limit, supplied)
    return comparison.side * (of_limit - _supplied_derivatives(comparison.term, supplied))


def _supplied_derivatives(term: Term, supplied: Mapping[str, Array]) -> Array:
    """A response's derivatives, with the variables along the last axis. NaN where the model gives none."""
    if term.name not in supplied:
        return np.array([np.nan])
    # The axes are (*response, 2, variable). The pair is a derivative, and a 1 if the model gave it.
    member = supplied[term.name][term.index]
    is_supplied = member[..., 1, :] == 1
    return np.where(is_supplied, member[..., 0, :], np.nan)


def _unknown(points: Array, known: Mapping[bytes, Array]) -> _Points:
    return {point.tobytes(): point for point in points if point.tobytes() not in known}
