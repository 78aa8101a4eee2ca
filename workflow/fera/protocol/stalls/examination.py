"""Deciding from its neighbours whether a trial that did not converge is a stall or a collapse.

It is a stall if it lies on a short line between two trials that finish. Where the trials that finish fill a half-space,
or any convex region, no point outside lies between two of them. So the edge of a region of collapse is not worn away,
as it would be if one finished neighbour were enough.

A line can cut across the corner of a region of collapse, as where several members must all be weak. But such a region
goes on outward, away from the origin. So a stall must also have a neighbour farther out that finishes.
"""

import enum
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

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
    outward_step: float
    """That of one more neighbour, in the units of the lines' steps."""


_STAGES = (_Stage(1, 0, 0.05), _Stage(1, 1, 0.1), _Stage(2, 2, 0.2), _Stage(4, 3, 0.3))
"""The first line ends most stalls. Later stages are larger, so that a collapse takes few waves."""
ALL_STAGES = len(_STAGES)
USUAL_STAGES = 3
"""If one neighbour in five stalls too, they take about one stall in a million for a collapse."""

_SECOND_TRY = 2
"""Where only one end of a line finishes, the other is tried again at this many times the step."""


class Verdict(enum.Enum):
    STALL = enum.auto()
    COLLAPSE = enum.auto()
    POCKET = enum.auto()
    """It lies between finished trials, but only far ones, or with none farther out. It could be either of the above."""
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
    """Try lines through the point, until a short one has a finished trial on each side, and one farther out finishes.

    It is a collapse if neither has happened after so many `stages`. Once one has, all the stages are worth running.
    """
    if neighbourhood.is_empty:
        return Finding(Verdict.UNEXAMINED)
    if stages == 0:
        return Finding(Verdict.COLLAPSE)

    evidence = _Evidence(finishes_outward=neighbourhood.is_central)
    for number, stage in enumerate(_STAGES):
        if number >= stages and not evidence.speaks_against_collapse:
            break
        yield from _run_stage(neighbourhood, stage, evidence)
        if evidence.short_line and evidence.finishes_outward:
            return Finding(Verdict.STALL, _between(evidence.short_line, failure), evidence.short_lines_tried > 1)

    closed = evidence.short_line or evidence.long_line
    if closed:
        return Finding(Verdict.POCKET, _between(closed, failure))
    return Finding(Verdict.UNEXAMINED if evidence.is_mostly_faults else Verdict.COLLAPSE)


@dataclass(frozen=True, eq=False)
class _ClosedLine:
    """A line with a finished trial on each side of the point."""

    line: int
    near: Responses
    far: Responses
    distance_ratio: float


@dataclass
class _Evidence:
    """What the neighbours have shown so far."""

    finishes_outward: bool
    short_line: _ClosedLine | None = None
    long_line: _ClosedLine | None = None
    short_lines_tried: int = 0
    statuses: list[int] = field(default_factory=list)

    @property
    def speaks_against_collapse(self) -> bool:
        return self.finishes_outward or self.short_line is not None

    @property
    def is_mostly_faults(self) -> bool:
        not_converged = self.statuses.count(TrialStatus.not_converged)
        faults = len(self.statuses) - self.statuses.count(TrialStatus.ok) - not_converged
        return faults > not_converged


def _run_stage(neighbourhood: Neighbourhood, stage: _Stage, evidence: _Evidence) -> Generator[Array, Outcomes, None]:
    """Run those of a stage's neighbours that could still change the verdict, and add what they show to `evidence`."""
    short_lines = 0 if evidence.short_line else stage.short_lines
    long_lines = stage.long_lines if evidence.finishes_outward and not evidence.long_line else 0
    steps = neighbourhood.next_steps(short_lines, long_lines)
    end_steps = np.vstack([steps, -steps])
    outward_steps = [] if evidence.finishes_outward else [neighbourhood.outward(stage.outward_step)]

    outcomes = yield neighbourhood.points_at(np.vstack([end_steps, *outward_steps]))
    evidence.statuses += outcomes.status.tolist()
    evidence.short_lines_tried += short_lines
    if outward_steps:
        evidence.finishes_outward = bool(outcomes.finished[-1])

    ends = outcomes.take(np.arange(len(end_steps)))
    closed = yield from _first_closed_line(neighbourhood, end_steps, ends, short_lines, evidence.statuses)
    if closed and closed.line < short_lines:
        evidence.short_line = closed
    elif closed:
        evidence.long_line = closed


def _first_closed_line(
    neighbourhood: Neighbourhood, end_steps: Array, ends: Outcomes, short_lines: int, statuses: list[int]
) -> Generator[Array, Outcomes, _ClosedLine | None]:
    """The short lines come first. Unless one of those has closed, lines with one finished end get a second try."""
    count = len(end_steps) // 2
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
