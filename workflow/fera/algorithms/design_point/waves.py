"""Searches as generators, so that several of them share each wave of trials.

A wave is a set of trials that can run at the same time. A search yields a list of queries, and is sent a list of their
answers. So `g = yield from ask_margins(u, comparisons, label)` reads like a call of the model, while `together` runs
any number of searches in step.
"""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from fera.core.arrays import Array
from fera.problem.failure import Failure

T = TypeVar("T")


@dataclass(frozen=True)
class MarginQuery:
    """Asks for each comparison's margin at some points of standard normal space.

    The answer has a row for each point and a column for each comparison. It is NaN where a trial does not finish.
    """

    u: Array
    label: str
    """What the trials are for."""


@dataclass(frozen=True)
class DerivativeQuery:
    """Asks for the model's own derivatives of the margins by the physical variables, at one point.

    The answer has a row for each comparison and a column for each variable. It is NaN where the model gives none.
    """

    u: Array
    wanted: Array
    """A flag for each named input."""


@dataclass(frozen=True)
class StallQuery:
    """Asks which of some points stalled, and have their neighbours' margins. It runs no trial."""

    u: Array


Query = MarginQuery | DerivativeQuery | StallQuery

Waves = Generator[list[Query], list[Any], T]
"""A computation that waits for trials on its way to a value of the type T."""


def ask_margins(u: Array, comparisons: Sequence[int], label: str) -> Waves[Array]:
    """The margins of some comparisons at one point or several: a row for each point, a column for each comparison."""
    (margins,) = yield [MarginQuery(np.atleast_2d(u), label)]
    return margins[:, list(comparisons)]


def ask_system_margins(u: Array, failure: Failure, label: str) -> Waves[Array]:
    """The whole condition's margin at each point. It is NaN where a trial does not finish."""
    margins = yield from ask_margins(u, range(len(failure.comparisons)), label)
    is_unfinished = np.isnan(margins).any(axis=1)
    return np.where(is_unfinished, np.nan, failure.combine(margins))


def together(searches: Iterable[Waves[T]]) -> Waves[list[T]]:
    """Run searches in step, with the queries of them all in each wave, and return what each returns."""
    running = dict(enumerate(searches))
    answers: dict[int, Any] = dict.fromkeys(running)  # a generator is started by sending it None
    returned: dict[int, T] = {}
    while True:
        queries = {}
        for index, search in list(running.items()):
            try:
                queries[index] = search.send(answers[index])
            except StopIteration as stop:
                returned[index] = stop.value
                del running[index]
        if not running:
            return [returned[index] for index in sorted(returned)]
        answers = yield from _share_wave(queries)


def _share_wave(queries_by_search: dict[int, list[Query]]) -> Waves[dict[int, list[Any]]]:
    """Ask the queries of several searches as one wave, and give each search its part of the answers."""
    wave = []
    for queries in queries_by_search.values():
        wave.extend(queries)

    all_answers = yield wave

    answers_by_search = {}
    start = 0
    for index, queries in queries_by_search.items():
        stop = start + len(queries)
        answers_by_search[index] = all_answers[start:stop]
        start = stop
    return answers_by_search
