"""What travels between the driver, a worker and the model's process.

The driver is the process that runs the campaign. It describes the model once, as a `Job`. It then sends the points of
its `Work` to the workers, and each worker answers with a `Batch`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fera.core.arrays import Array, TrialStatus
from fera.trials.engines.verdict import GaveUp

Shapes = Mapping[str, tuple[int, ...]]
"""The shape of each input by name, in the order of a point's columns. A scalar's shape is ()."""


class BadResponse(Exception):
    """The function returned something that is no response, or a program gave none."""


class Crashed(Exception):
    """A program that the model ran was killed."""


@dataclass(frozen=True)
class Source:
    """One of the user's modules, as it was when the analysis began."""

    path: str
    text: bytes

    @property
    def is_package(self) -> bool:
        return self.path.endswith("__init__.py")


@dataclass(frozen=True)
class Job:
    """All that a process needs to run the model. The user's objects stay pickled, so no worker imports them."""

    function: tuple[str, str] | bytes
    """The name of a module and the function's name in it, or the pickled function."""
    options: bytes
    """The pickled dictionary of the model's options."""
    sources: Mapping[str, Source]
    """The user's modules, by the names under which they are imported."""
    search: tuple[str, ...]
    """Folders to put first on `sys.path`."""
    folder: str
    """The folder that holds the model."""
    cwd: str
    """The folder in which trials run."""
    files: tuple[str, ...]
    """The data files that the model declares."""
    shapes: Shapes
    vectorized: bool
    """Whether one call of the function takes many trials."""
    timeout: float | None
    """The seconds that one call may take."""
    memory: int | None
    """The bytes that the model's process may use."""
    fresh: bool
    """Whether each trial gets a new process."""
    scratch: bool
    """Whether each process runs in a temporary folder of its own, in place of `cwd`."""
    gave_up: str | None = None
    """How a trial is judged whose analysis gave up: see `keeps_responses`."""
    derivatives: bool = False
    """Whether the function is the model's gradient function."""
    condense: bytes | None = None
    """A pickled function from a trial's responses to those that are kept."""
    cache: str | None = None
    """The folder for what `fera.cached` functions return."""


@dataclass(frozen=True)
class Work:
    """Points that the store lacks, and so have to be run. Each array has a row for each point."""

    points: Array
    tags: Array
    """The number by which the method knows each point."""
    retry_of: Array
    """The stored trial that each point tries again, or -1."""
    label: str
    """What the points are for. It names their Dask tasks."""
    group: int
    options: Mapping[str, Any]
    """Options that take the place of the model's own."""

    def __len__(self) -> int:
        return len(self.tags)

    def __getitem__(self, rows: slice) -> "Work":
        return Work(self.points[rows], self.tags[rows], self.retry_of[rows], self.label, self.group, self.options)


@dataclass(frozen=True)
class Piece:
    """Consecutive trials that ended alike: finished with responses of the same shapes, or unfinished for one cause."""

    status: TrialStatus
    duration: Array
    """The seconds that each trial took."""
    responses: Mapping[str, Array] = field(default_factory=dict)
    """For finished trials, each response with a leading trial axis."""
    output: str = ""
    """For unfinished trials, the end of what the model printed, and then the cause."""
    gave_up: GaveUp = GaveUp.no
    """Whether the analysis gave up. It is set only where the job's `gave_up` has decided the status."""
    if_finished: "Piece | None" = None
    """The same trials with their responses, if all that is wrong with them is that one single number is infinite."""


def not_finite_cause(response: str) -> str:
    """Stored trials are recognised by these words, so they must stay as they are."""
    return f"The response {response!r} is NaN or infinite."


class Writes(NamedTuple):
    """How the trials of a batch wrote to one file."""

    trials: int
    span: tuple[float, float] | None
    """From the first one's writing to its reading, by `time.time`. None if it wrote as one fills a cache."""


@dataclass(frozen=True)
class Batch:
    """A worker's answer. It may cover only the first of the points sent, if they took longer than expected."""

    pieces: list[Piece]
    files: Mapping[str, str]
    """The digest of each data file that the model has read, and of each other `Fact`, by name."""
    read_back: frozenset[str]
    """Files that a trial read, and that its process has written."""
    worker: str
    """The worker's host, process and thread, joined by colons."""
    writes: Mapping[str, Writes] = field(default_factory=dict)
    """The files that the trials wrote."""
    changed: str | None = None
    """The name of a fact that stopped being true while these trials, or the worker's earlier ones, relied on it."""
    runner: str | None = None
    """Names the model's process and its successors, which a worker's threads take turns to use."""

    @property
    def host(self) -> str:
        return self.worker.partition(":")[0]

    def __len__(self) -> int:
        return sum(len(piece.duration) for piece in self.pieces)


def split_points(points: Array, shapes: Shapes) -> dict[str, Array]:
    """Points as inputs by name, each with a leading trial axis."""
    inputs = {}
    start = 0
    for name, shape in shapes.items():
        stop = start + math.prod(shape)
        inputs[name] = points[:, start:stop].reshape(len(points), *shape)
        start = stop
    return inputs
