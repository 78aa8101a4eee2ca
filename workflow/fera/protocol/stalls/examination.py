"""Deciding from its neighbours whether a trial that did not converge is a stall or a collapse.

It is a stall if it lies on a short line between two trials that finish. Where the trials that finish fill a half-space,
or any convex region, no point outside lies between two of them. So the edge of a region of collapse is not worn away,
as it would be if one finished neighbour were enough.
"""

import enum
from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.problem.failure import Failure
from fera.protocol.stalls.neighbours import Neighbourhood
from fera.protocol.trials import Outcomes

Responses = Mapping[str, Array]


@dataclass(frozen=True)
class _Stage:
    """Lines that are tried together, at two or three trials each."""

    short_lines: int
    long_lines: int


_STAGES = (_Stage(1, 0), _Stage(1, 1), _Stage(2, 2), _Stage(4, 2))
"""The first line ends most stalls. Later stages are larger, so that a collapse takes few waves."""
ALL_STAGES = len(_STAGES)
USUAL_STAGES = 3
"""If one neighbour in five stalls too, their seven lines take about one stall in ten million for a collapse."""

_SECOND_TRY = 2
"""Where only one end of a line finishes, the other is tried again at this many times the step."""


class Verdict(enum.Enum):
    STALL = enum.auto()
    COLLAPSE = enum.auto()
    POCKET = enum.auto()
    """Only a long line has finished trials on both sides. A solver has such pockets, but a structure might too."""
    UNEXAMINED = enum.auto()
    """The point has no neighbours, or they mostly ended in errors, crashes or timeouts."""


@dataclass(frozen=True, eq=False)
class Finding:
    verdict: Verdict
    responses: Responses | None = None
    """For a stall or a pocket, those that may stand in for its own, with one row. They are never stored."""
    needed_several_lines: bool = False


Examination = Generator[Array, Outcomes, Finding]
"""It yields physical points, is sent their outcomes in the same order, and returns what it found."""


def lines_in(stages: int) -> int:
    return sum(stage.short_lines + stage.long_lines for stage in _STAGES[:stages])


def examine(neighbourhood: Neighbourhood, failure: Failure | None, stages: int) -> Examination:
    """Try lines through the point, until a short one has a finished trial on each side.

    It is a collapse if no line has after so many `stages`. Once a long one has, all the short ones are worth trying.
    """
    if neighbourhood.is_empty:
        return Finding(Verdict.UNEXAMINED)

    statuses: list[int] = []
    across_pocket: Responses | None = None
    for number, stage in enumerate(_STAGES):
        if number >= stages and across_pocket is None:
            break
        long_lines = stage.long_lines if across_pocket is None else 0
        steps = neighbourhood.next_steps(stage.short_lines, long_lines)
        closed = yield from _try_lines(neighbourhood, steps, stage.short_lines, statuses)
        if closed is None:
            continue
        responses = _between(closed, failure)
        if closed.line < stage.short_lines:
            return Finding(Verdict.STALL, responses, needed_several_lines=number > 0)
        across_pocket = responses

    if across_pocket is not None:
        return Finding(Verdict.POCKET, across_pocket)
    not_converged = statuses.count(TrialStatus.not_converged)
    faults = len(statuses) - statuses.count(TrialStatus.ok) - not_converged
    return Finding(Verdict.UNEXAMINED if faults > not_converged else Verdict.COLLAPSE)


@dataclass(frozen=True, eq=False)
class _ClosedLine:
    """A line with a finished trial on each side of the point."""

    line: int
    near: Responses
    far: Responses
    distance_ratio: float


def _try_lines(
    neighbourhood: Neighbourhood, steps: Array, short_lines: int, statuses: list[int]
) -> Generator[Array, Outcomes, _ClosedLine | None]:
    """The first of the lines that closes, or None. The short ones come first. Each trial is added to `statuses`."""
    count = len(steps)
    end_steps = np.vstack([steps, -steps])
    ends = yield neighbourhood.points_at(end_steps)
    statuses += ends.status.tolist()
    ahead_finished, behind_finished = np.split(ends.finished, 2)
    closed_lines = np.flatnonzero(ahead_finished & behind_finished).tolist()
    closed = [_ClosedLine(line, _row(ends, line), _row(ends, count + line), 1) for line in closed_lines]
    if closed and closed[0].line < short_lines:
        return closed[0]

    lone_ends = np.flatnonzero(ends.finished & np.tile(ahead_finished != behind_finished, 2))
    if len(lone_ends):
        far_ends = yield neighbourhood.points_at(-_SECOND_TRY * end_steps[lone_ends])
        statuses += far_ends.status.tolist()
        for place in np.flatnonzero(far_ends.finished).tolist():
            end = int(lone_ends[place])
            closed.append(_ClosedLine(end % count, _row(ends, end), _row(far_ends, place), _SECOND_TRY))
    return min(closed, key=lambda each: each.line, default=None)


def _row(outcomes: Outcomes, row: int) -> Responses:
    return outcomes.take(np.array([row])).responses


def _between(closed: _ClosedLine, failure: Failure | None) -> Responses:
    """The responses by linear interpolation, whose error is of second order in the step.

    They are the near neighbour's own if interpolating would overturn the verdict of both. That happens where a
    response jumps between them, as when a column buckles to either side.
    """
    near = closed.near
    far = closed.far
    far_weight = 1 / (1 + closed.distance_ratio)
    interpolated = {name: (1 - far_weight) * near[name] + far_weight * far[name] for name in near}
    if failure is None:
        return interpolated
    verdicts = {bool(fails(failure, neighbour)[0]) for neighbour in (near, far)}
    agrees = not failure.lacks_value(interpolated)[0] and bool(fails(failure, interpolated)[0]) in verdicts
    return interpolated if agrees else near


def fails(failure: Failure, responses: Responses) -> Array:
    """Whether each trial fails, or leaves the condition without a value. The method decides if that is an error."""
    if not failure.has_arithmetic:
        return failure.holds(responses)
    lacks_value = failure.lacks_value(responses)
    verdicts = lacks_value.copy()
    verdicts[~lacks_value] = failure.holds({name: values[~lacks_value] for name, values in responses.items()})
    return verdicts
