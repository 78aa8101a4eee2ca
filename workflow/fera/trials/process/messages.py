"""What a worker and the model's process say to each other.

The worker first sends a `Job`. The process answers with None once the model is loaded, or else with the text of the
error. After that the worker sends one `Order` at a time, and the process answers with a `CallReport` for each call
that it makes.
"""

from typing import Any, NamedTuple

from fera.core.arrays import Array


class Order(NamedTuple):
    """Points for the process to run."""

    points: Array
    seconds: float
    """Once this time has passed, the process starts no further call."""
    options: dict[str, Any]
    """Options that take the place of the model's own."""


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
    new_data_files: list[str]
    """The data files that the model has read, and that no earlier report has named."""
    read_back: set[str]
    """The files that this call wrote and then read."""
    last: bool
    """Whether the process stops here and waits for another order. It always does after a call that went wrong."""
    spent: bool
    """Whether the process must be replaced before the next call."""
