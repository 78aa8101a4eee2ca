"""Audit trials run in lanes. A lane is some trials that run one after another, in a process that is new."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fera.core.arrays import Array, TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.interference import InterferenceWatch
from fera.trials.job import Job
from fera.trials.process.batches import BatchRunner
from fera.trials.response_layout import without_coordinates

_QUICK_SECONDS = 0.1
"""Trials that take less than this are not worth a process each, which takes longer than that to start."""

_PATIENCE = 20
_LEAST_TIMEOUT_SECONDS = 30.0
"""An audit trial is stopped at this many times the usual duration, or at this time. It may lie where the model hangs,
and the analysis might never have gone there."""


@dataclass(frozen=True)
class Step:
    """A trial to run."""

    point: Array
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Ending:
    """How it ended."""

    status: TrialStatus
    responses: Mapping[str, Array] = field(default_factory=dict)
    gave_up: GaveUp = GaveUp.no
    duration: float = 0.0
    output: str = ""
    read_files: bool = False
    """Whether its process has read any data file."""

    @property
    def finished(self) -> bool:
        return self.status == TrialStatus.ok


Lane = Sequence[Step]


class Bench(Protocol):
    """Somewhere to run lanes."""

    spent: int
    """The trials that it has run."""

    @property
    def slots(self) -> int:
        """How many lanes can run at once."""

    def run(self, job: Job, lanes: Sequence[Lane]) -> list[list[Ending]]:
        """Raises `ModelError` if the model cannot be loaded, or if its data changes meanwhile."""


def run_lane(runner: BatchRunner, lane: Lane, abandoned: Callable[[], bool]) -> list[Ending]:
    endings = []
    for step in lane:
        batch = runner.run(step.point[None], 0, dict(step.options), abandoned)
        if batch.changed:  # The change would otherwise be taken for a fault of the model.
            InterferenceWatch().check(batch)
        (piece,) = batch.pieces
        responses = {name: values[0] for name, values in without_coordinates(piece.responses).items()}
        duration = float(piece.duration[0])
        endings.append(Ending(piece.status, responses, piece.gave_up, duration, piece.output, bool(batch.files)))
    return endings


def run_side_by_side(bench: Bench, job: Job, steps: Sequence[Step], seconds: float) -> list[Ending]:
    """Trials whose order does not matter, each of which takes about `seconds`."""
    if not steps:
        return []
    is_quick = seconds < _QUICK_SECONDS and not job.fresh
    lane_count = 1 if is_quick else min(bench.slots, len(steps))
    bounds = [len(steps) * lane // lane_count for lane in range(lane_count + 1)]
    lanes = [steps[start:stop] for start, stop in itertools.pairwise(bounds)]
    return [ending for endings in bench.run(job, lanes) for ending in endings]


def run_alone(bench: Bench, job: Job, step: Step) -> Ending:
    """One trial in a new process, while no other runs."""
    return bench.run(job, [[step]])[0][0]


def timeout_for(job: Job, seconds: float) -> float:
    """For an audit trial of a model whose trials take about `seconds`."""
    return job.timeout or max(_PATIENCE * seconds, _LEAST_TIMEOUT_SECONDS)
