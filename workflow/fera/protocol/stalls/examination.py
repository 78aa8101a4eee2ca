"""Deciding from its neighbours whether a trial that did not converge is a stall or a collapse.

It is a stall if it lies on a line between two trials that finish. Where the trials that finish fill a half-space, or
any convex region, no point outside lies between two of them. So the edge of a region of collapse is not worn away,
as it would be if one finished neighbour were enough.
"""

import enum
from collections.abc import Generator, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.errors import InputError
from fera.problem.failure import Failure
from fera.protocol.stalls.neighbours import Neighbourhood
from fera.protocol.trials import Outcomes

USUAL_LINES = 6
"""If one neighbour in five stalls too, so many lines take about one stall in a million for a collapse."""

_FIRST_BATCHES = (1, 2)
"""The lines that are tried together, before all the rest. One ends most stalls, and batches spare a collapse waves."""
_SECOND_TRY = 2
"""Where only one end of a line finishes, the other is tried again at this many times the step."""


class Verdict(enum.Enum):
    STALL = enum.auto()
    COLLAPSE = enum.auto()
    UNDECIDED = enum.auto()
    """The point has no neighbours, or they mostly ended in errors, crashes or timeouts."""


@dataclass(frozen=True, eq=False)
class Finding:
    verdict: Verdict
    lines_allowed: int
    needed_several_lines: bool = False
    responses: Mapping[str, Array] | None = None
    """For a stall, those that stand in for its own, with one row. They are never stored."""


Examination = Generator[Array, Outcomes, Finding]
"""It yields physical points, is sent their outcomes in the same order, and returns what it found."""


def examine(neighbourhood: Neighbourhood, failure: Failure | None, most_lines: int) -> Examination:
    """Try lines through the point, until one has a finished trial on each side. With no lines, it is a collapse."""
    if most_lines == 0:
        return Finding(Verdict.COLLAPSE, most_lines)
    if neighbourhood.is_empty:
        return Finding(Verdict.UNDECIDED, most_lines)

    statuses: list[Array] = []
    for batch, count in enumerate(_batch_sizes(most_lines)):
        steps = neighbourhood.next_steps(count)
        responses = yield from _try_lines(neighbourhood, steps, failure, statuses)
        if responses is not None:
            return Finding(Verdict.STALL, most_lines, needed_several_lines=batch > 0, responses=responses)

    status = np.concatenate(statuses)
    not_converged = np.sum(status == TrialStatus.not_converged)
    faults = np.sum(status != TrialStatus.ok) - not_converged
    return Finding(Verdict.COLLAPSE if not_converged > faults else Verdict.UNDECIDED, most_lines)


def _batch_sizes(most_lines: int) -> Iterator[int]:
    lines_left = most_lines
    for size in (*_FIRST_BATCHES, most_lines):
        if lines_left > 0:
            yield min(size, lines_left)
        lines_left -= size


def _try_lines(
    neighbourhood: Neighbourhood, steps: Array, failure: Failure | None, statuses: list[Array]
) -> Generator[Array, Outcomes, Mapping[str, Array] | None]:
    """The responses between the ends of the first line that finishes on both sides, or None. It adds to `statuses`."""
    count = len(steps)
    end_steps = np.vstack([steps, -steps])
    ends = yield neighbourhood.points_at(end_steps)
    statuses.append(ends.status)
    ahead_finished, behind_finished = np.split(ends.finished, 2)
    both_finished = ahead_finished & behind_finished
    if both_finished.any():
        line = int(both_finished.argmax())
        return _between(_row(ends, line), _row(ends, count + line), 1, failure)

    finished_ends = np.flatnonzero(ends.finished)
    if len(finished_ends) == 0:
        return None
    far_ends = yield neighbourhood.points_at(-_SECOND_TRY * end_steps[finished_ends])
    statuses.append(far_ends.status)
    if not far_ends.finished.any():
        return None
    place = int(far_ends.finished.argmax())
    return _between(_row(ends, finished_ends[place]), _row(far_ends, place), _SECOND_TRY, failure)


def _row(outcomes: Outcomes, row: int) -> Mapping[str, Array]:
    return outcomes.take(np.array([row])).responses


def _between(
    near: Mapping[str, Array], far: Mapping[str, Array], distance_ratio: float, failure: Failure | None
) -> Mapping[str, Array]:
    """The responses by linear interpolation, whose error is of second order in the step.

    They are the near neighbour's own if interpolating would overturn the verdict of both. That happens where a
    response jumps between them, as when a column buckles to either side.
    """
    far_weight = 1 / (1 + distance_ratio)
    interpolated = {name: (1 - far_weight) * near[name] + far_weight * far[name] for name in near}
    if failure is None:
        return interpolated
    verdicts = {bool(failure.holds(neighbour)[0]) for neighbour in (near, far)}
    try:
        agrees = bool(failure.holds(interpolated)[0]) in verdicts
    except InputError:  # The condition's arithmetic has no value between them.
        agrees = False
    return interpolated if agrees else near
