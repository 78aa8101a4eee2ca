"""How a method asks for trials at points, and receives their responses, each with a status."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.reducers.likelihood import Misfit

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
    """In place of the model's own, as plain JSON values. A stored trial serves only a request with the same ones."""


@dataclass(frozen=True)
class Outcomes:
    """Trials that have ended. The responses of an unfinished one are NaN."""

    tags: Array
    """Those that the trials were submitted with."""
    status: Array
    """Each trial's `TrialStatus`."""
    responses: Mapping[str, Array]
    """By name, with a row a trial."""

    def __len__(self) -> int:
        return len(self.status)

    @property
    def finished(self) -> Array:
        return self.status == TrialStatus.ok

    def take(self, which: Array) -> "Outcomes":
        """Some of the trials, by mask or by position."""
        responses = {name: values[which] for name, values in self.responses.items()}
        return Outcomes(self.tags[which], self.status[which], responses)

    def as_not_converged(self, which: Array) -> "Outcomes":
        """A copy in which the trials of this mask did not converge."""
        status = self.status.copy()
        status[which] = TrialStatus.not_converged
        responses = {name: values.astype(np.result_type(values, float)) for name, values in self.responses.items()}
        for values in responses.values():
            values[which] = np.nan
        return Outcomes(self.tags, status, responses)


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


def join(parts: Sequence[Outcomes]) -> Outcomes:
    """One set of outcomes from several."""
    if not parts:
        return Outcomes(np.empty(0, dtype=int), np.empty(0, dtype=np.int8), {})
    if len(parts) == 1:
        return parts[0]
    return Outcomes(
        np.concatenate([part.tags for part in parts]),
        np.concatenate([part.status for part in parts]),
        {name: np.concatenate([part.responses[name] for part in parts]) for name in parts[0].responses},
    )
