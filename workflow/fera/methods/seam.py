"""The one seam: a method asks for trials at points, and receives responses, each with a status."""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from fera.arrays import Array, TrialStatus
from fera.failure import Failure
from fera.probability.inputs import Inputs
from fera.reducers.likelihood import Misfit
from fera.result import Result

SHARED = 0
"""The group of points that any analysis might ask for again, such as the means."""


@dataclass(frozen=True)
class Request:
    """Points at which to run the model."""

    points: Array
    """Physical values, a row a trial."""
    label: str
    """What they are for, such as "subset-level-3": the name of their tasks, and their source in the store."""
    group: int = SHARED
    """The store looks for a point only within its group, so it needs no index of everything. Random points, which
    recur only when their stream is replayed, use `stream_key` of that stream."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """In place of the model's own, as plain JSON values. `group` must then differ whenever these do."""


@dataclass(frozen=True)
class Outcomes:
    """Trials that have ended. The responses of an unfinished one are NaN."""

    tags: Array
    status: Array
    responses: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.status)

    @property
    def finished(self) -> Array:
        return self.status == TrialStatus.ok

    def take(self, which: Array) -> "Outcomes":
        """Some of the trials, by mask or by position."""
        return Outcomes(self.tags[which], self.status[which], {k: v[which] for k, v in self.responses.items()})


@dataclass(frozen=True)
class Estimate:
    """A method's view of its own progress, for the progress line and the dashboard."""

    expected_trials: int | None = None
    pf: float | None = None
    interval: tuple[float, float] | None = None


class Trials(Protocol):
    """Whatever runs the model."""

    def submit(self, request: Request, tags: Array) -> None:
        """Start trials without waiting. Each comes back with its tag, a whole number. Lower tags go first."""

    def collect(self) -> Outcomes:
        """Wait for at least one submitted trial. The order is arbitrary, and no digit may depend on it."""

    def report(self, estimate: Estimate) -> None:
        """Tell whoever is watching how the analysis stands."""

    def gradients(self) -> "Trials | None":
        """Calls of the model's gradient function, if it has one.

        A point there ends with a flag for each named input, set if its derivatives are wanted. A response has the
        shape (*response, 2, variables): the derivatives, and a 1 for each that was given.
        """

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        """The name and values of a series' coordinate, once a trial has finished."""

    def condensed(self, misfit: Misfit) -> "Trials":
        """Trials of the same model whose arrays are reduced to `misfit` where they are made, and never stored."""


@dataclass(frozen=True)
class Problem:
    """What an analysis is about."""

    inputs: Inputs
    failure: Failure | None
    seed: int
    options: tuple[str, ...] = ()
    """The names of the model's options."""
    folder: str = "."
    """What the paths in a method's options start from."""


@runtime_checkable
class Method(Protocol):
    """A frozen dataclass of options. Given the seed it must be deterministic, because resuming is replaying."""

    name: ClassVar[str]

    def validate(self, problem: Problem) -> None:
        """Raise `InputError` if this method cannot answer the problem. Runs no trial."""

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The fewest and the most trials that it may need."""

    def run(self, problem: Problem, trials: Trials) -> Result:
        """The answer. Counts of trials are filled in by `analyse`."""


def join(parts: Sequence[Outcomes]) -> Outcomes:
    """One set of outcomes from several."""
    if len(parts) == 1:
        return parts[0]
    return Outcomes(
        np.concatenate([part.tags for part in parts]),
        np.concatenate([part.status for part in parts]),
        {name: np.concatenate([part.responses[name] for part in parts]) for name in parts[0].responses},
    )


def evaluate(trials: Trials, request: Request) -> Outcomes:
    """Run one wave of trials, and return them in the order asked."""
    return next(in_order(trials, [request]))


def in_order(
    trials: Trials, requests: Iterable[Request], watch: Callable[[Outcomes], None] | None = None
) -> Iterator[Outcomes]:
    """Each request's outcomes in turn, with enough requests under way that no worker waits at their seams.

    Memory stays bounded however many requests there are. `watch` sees trials as they arrive.
    """
    requests = iter(requests)
    under_way: collections.deque[tuple[int, int, list[Outcomes]]] = collections.deque()
    asked = arrived = 0
    while True:
        # A slow trial holds back the reduction of its own request, while up to 15 later ones go on.
        while len(under_way) < 16 and (not under_way or asked - arrived < 3 * (under_way[0][1] - under_way[0][0])):
            if (request := next(requests, None)) is None:
                break
            under_way.append((asked, asked + len(request.points), []))
            trials.submit(request, np.arange(asked, asked + len(request.points)))
            asked += len(request.points)
        if not under_way:
            return
        start, stop, parts = under_way[0]
        if sum(map(len, parts)) == stop - start:
            whole = join(under_way.popleft()[2])
            yield whole.take(np.argsort(whole.tags))
            continue
        outcomes = trials.collect()
        arrived += len(outcomes)
        if watch:
            watch(outcomes)
        for start, stop, parts in under_way:
            if (mine := (start <= outcomes.tags) & (outcomes.tags < stop)).any():
                parts.append(outcomes.take(mine))
