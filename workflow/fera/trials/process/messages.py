"""What a worker and the model's process say to each other.

The worker first sends a `Job`. The process answers with None once the model is loaded, or else with the text of the
error. After that the worker sends one `Order` at a time, and the process answers with a `CallReport` for each call
that it makes.
"""

import enum
from typing import Any, NamedTuple

from fera.core.arrays import Array


class Order(NamedTuple):
    """Points for the process to run."""

    points: Array
    seconds: float
    """Once this time has passed, the process starts no further call."""
    options: dict[str, Any]
    """Options that take the place of the model's own."""


class Access(enum.IntEnum):
    """How the model has opened a file."""

    read = enum.auto()
    update = enum.auto()
    """Both ways, so it may be data or scratch."""
    scratch = enum.auto()
    """Both ways, after making it."""


class Reading(NamedTuple):
    """What the model found on the disk, at the moment when it looked."""

    stamp: tuple[int, ...]
    digest: str | None
    """None if the worker is to hash the file."""
    access: Access = Access.read


class FileReport(NamedTuple):
    """What one call did with files. Those that it wrote go by their absolute paths."""

    readings: dict[str, Reading]
    """What no earlier report has told of, by the name of each `Fact`."""
    writes: dict[str, tuple[float, float] | None]
    """The files that it wrote, each with its `Writes.span`."""
    read_back: list[str]
    """The files that it read, of those that this process has written."""
    changed: str | None
    """A data file that turns out to have changed while an earlier call used it."""


class CallReport(NamedTuple):
    """How one call of the function ended.

    There is one for every trial, so it travels as a plain tuple of built-in types, which is far cheaper to pickle.
    """

    status: int
    """The code of a `TrialStatus`."""
    duration: float
    """In seconds."""
    value: Any
    """The responses by name if the call finished, and otherwise the text that says why it did not."""
    gave_up: int
    """The code of a `GaveUp`."""
    files: FileReport | None
    """None if there is nothing to tell, as is usual."""
    last: bool
    """Whether the process stops here and waits for another order. It always does after a call that went wrong."""
    spent: bool
    """Whether the process must be replaced before the next call."""
