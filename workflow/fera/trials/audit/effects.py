"""Finding inputs that have no effect on any response.

Each input is first moved once, on a path between two usual points. One that changes nothing there may still matter
where the structure is severely loaded, as a yield stress does. So it is moved again, and further, at the two extremes
that the other inputs' effects point to. Any change at all is an effect, and so is a change of status.

A position gives each input a value in its own standard normal space. A vector's members all move together.
"""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.probability.inputs import Inputs, columns
from fera.probability.streams import stream
from fera.trials.job import Job
from fera.trials.lanes import Bench, Ending, Step, run_side_by_side, timeout_for

Position = Mapping[str, float]
Group = tuple[str, ...]
"""Inputs that are moved at once."""

FAR = 3.0
"""How far to each side an input is moved before it is said to have no effect."""

_PATH_START = -0.4
_PATH_END = 0.6
"""The ends of the first move. Nobody knows yet how long a trial takes, so these have no time limit of the audit's own.
They are therefore nearer the median than the usual trial of any method, and a model that hangs here would hang in
the analysis too. Neither is at the mean, where a response may well be zero."""

_SEVERE_DISTANCE = 5.0
"""From the origin to an extreme, which is beyond most design points. Each input goes at least 1, and at most `FAR`."""

_JITTER = 0.1
"""Each variable moves by up to this share more than the others, so that no two moves cancel."""

_FEWEST_IDLE_MOVES = 2
"""An input is named only once this many moves between finished trials have changed nothing."""

_MOST_LOOKS = 3
"""A look at the extremes is made again if it finds an effect, or if the model does not finish there."""

_MOST_LOOKS_TIMED_OUT = 2
"""Each keeps the user waiting for a result that is in hand. After a second, the hang is not due to the other inputs."""


class EffectSearch:
    """Give it the endings of its `path`, or the `progress` of a search that has had them. Then call `idle_inputs`."""

    def __init__(self, inputs: Inputs, progress: Mapping[str, Any] | None = None) -> None:
        self._inputs = inputs
        generator = stream(0, "audit")
        self._scales = 1 + _JITTER * generator.random(inputs.dimension)
        sides = dict(zip(inputs, generator.choice([-1.0, 1.0], len(inputs)).tolist(), strict=True))
        self._start = {name: side * _PATH_START for name, side in sides.items()}
        self._end = {name: side * _PATH_END for name, side in sides.items()}
        self._raising_side: dict[str, float] = {}
        """For each input that has shown an effect, the side to which it raises a response."""
        self._idle_moves: dict[Group, int] = {}
        """For the others, how many moves have changed nothing."""
        self._looks_timed_out = 0
        if progress:
            self._raising_side = dict(progress["raising_side"])
            self._idle_moves = {tuple(group): moves for group, moves in progress["idle_moves"]}

    @property
    def suspects(self) -> list[str]:
        """The inputs that have shown no effect so far."""
        return [name for group in self._idle_moves for name in group]

    @property
    def progress(self) -> dict[str, Any] | None:
        """As JSON data, or None if every input has shown an effect."""
        if not self._idle_moves:
            return None
        return {"raising_side": self._raising_side, "idle_moves": list(self._idle_moves.items())}

    def suspect_only(self, names: Collection[str]) -> None:
        """The others have shown an effect elsewhere."""
        for group in list(self._idle_moves):
            if not all(name in names for name in group):
                del self._idle_moves[group]
                self._raising_side |= dict.fromkeys(group, 1.0)

    def path(self, groups: Sequence[Group]) -> list[Step]:
        """From one usual point to another, moving one group at each step. The groups cover all the inputs."""
        return [self._step(position) for position in self._positions(groups)]

    def take_path(self, groups: Sequence[Group], endings: Sequence[Ending]) -> None:
        self._idle_moves = dict.fromkeys(groups, 0)
        moves = itertools.pairwise(zip(self._positions(groups), endings, strict=True))
        for group, (before, after) in zip(groups, moves, strict=True):
            self._take_move(group, *before, *after)

    def idle_inputs(self, bench: Bench, job: Job, seconds: float) -> list[str]:
        """Look again at those that have shown no effect. A trial takes about `seconds`."""
        reach = 1.0
        for _ in range(_MOST_LOOKS):
            suspects = list(self._idle_moves)
            if not suspects:
                break
            all_told = self._look_at_extremes(bench, job, seconds, suspects, reach)
            if len(self._idle_moves) < len(suspects):
                continue
            if all_told or self._looks_timed_out >= _MOST_LOOKS_TIMED_OUT:
                break
            reach /= 4 if self._looks_timed_out else 2  # A trial that hangs costs far more than one that fails.
        return [name for group, moves in self._idle_moves.items() if moves >= _FEWEST_IDLE_MOVES for name in group]

    def _positions(self, groups: Sequence[Group]) -> list[Position]:
        positions: list[Position] = [self._start]
        for group in groups:
            positions.append({**positions[-1], **{name: self._end[name] for name in group}})
        return positions

    def _look_at_extremes(self, bench: Bench, job: Job, seconds: float, suspects: list[Group], reach: float) -> bool:
        """Returns whether every move had a finished trial at one end at least."""
        distance = _SEVERE_DISTANCE / math.sqrt(max(len(self._raising_side), 1))
        distance = reach * min(max(distance, 1.0), FAR)
        extremes = {}
        for side in (1.0, -1.0):
            extremes[side] = {name: side * distance * raising for name, raising in self._raising_side.items()}
            extremes[side] |= {name: -side * FAR for group in suspects for name in group}
        endings: dict[bytes, Ending] = {}

        def run_new(positions: Iterable[Position]) -> None:
            steps = {self._key(each): self._step(each) for each in positions if self._key(each) not in endings}
            endings.update(zip(steps, run_side_by_side(bench, job, list(steps.values()), seconds), strict=True))

        run_new(extremes.values())
        all_told = True
        moves = []
        for side, extreme in extremes.items():
            if endings[self._key(extreme)].status == TrialStatus.timed_out:
                all_told = False  # Each move from there would only wait as long again.
            else:
                moves += [(group, extreme, extreme | dict.fromkeys(group, side * FAR)) for group in suspects]
        if not all_told:
            self._looks_timed_out += 1
        run_new(after for _, _, after in moves)
        for group, before, after in moves:
            first = endings[self._key(before)]
            second = endings[self._key(after)]
            all_told &= first.finished or second.finished
            self._take_move(group, before, first, after, second)
        return all_told

    def _take_move(self, group: Group, before: Position, first: Ending, after: Position, second: Ending) -> None:
        if group not in self._idle_moves or self._key(before) == self._key(after):  # A discrete input may not move.
            return
        rise = _rise(first, second)
        if rise:
            del self._idle_moves[group]
            for name in group:
                self._raising_side[name] = math.copysign(1, rise * (after[name] - before[name]))
        elif rise is not None:
            self._idle_moves[group] += 1

    def _step(self, position: Position) -> Step:
        point = np.empty(self._inputs.dimension)
        for name, places in columns(self._inputs).items():
            point[places] = self._inputs[name].from_standard(position[name] * self._scales[places])
        return Step(point)

    def _key(self, position: Position) -> bytes:
        return self._step(position).point.tobytes()


def with_time_limit(job: Job, seconds: float) -> Job:
    """For moves of a model whose trials take about `seconds`. No move is worth a `timeout` of hours."""
    limit = timeout_for(dataclasses.replace(job, timeout=None), seconds)
    return dataclasses.replace(job, timeout=min(limit, job.timeout or limit))


def _rise(first: Ending, second: Ending) -> float | None:
    """1 or -1 if the second trial differs from the first, 0 if it is the same, and None if there is no telling."""
    if TrialStatus.timed_out in (first.status, second.status) and not first.finished:
        return None
    if first.status != second.status or first.gave_up != second.gave_up:
        return 1.0 if (second.status, second.gave_up) > (first.status, first.gave_up) else -1.0
    if not first.finished:
        return None
    for name, values in first.responses.items():
        other_values = second.responses.get(name, np.empty(0))
        if not np.array_equal(values, other_values):
            return 1.0 if _level(other_values) > _level(values) else -1.0
    return 0.0


def _level(values: Array) -> float:
    """A single real number as it is, and anything else by its magnitude."""
    if np.ndim(values) == 0 and not np.iscomplexobj(values):
        return float(values)
    return float(np.linalg.norm(np.ravel(values)))
