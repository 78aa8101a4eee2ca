"""Loading the user's function, and calling it."""

import functools
import importlib
import linecache
import pickle
import sys
from collections.abc import Callable, Mapping
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, spec_from_file_location
from typing import Any

import numpy as np

from fera.arrays import Array
from fera.names import MAX_NAMES, name_fault
from fera.trials.process.job import Job, Source, split_points


class BadResponse(Exception):
    """The function returned something that is no response."""


class _Snapshot(SourceLoader):
    """Imports the user's modules from the job, not the disk: no edit during a run, and no stale bytecode, gets in."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is None:
            return None
        lines = decode_source(source.text).splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        return spec_from_file_location(name, source.path, loader=self)

    def get_filename(self, name: str) -> str:
        return self._sources[name].path

    def get_data(self, path: str) -> bytes:
        for source in self._sources.values():
            if source.path == path:
                return source.text
        with open(path, "rb") as file:
            return file.read()


def load(job: Job) -> Callable[..., Any]:
    """The function with its options bound. Changes this process's imports for good."""
    sys.path[:0] = job.search
    sys.meta_path.insert(0, _Snapshot(job.sources))
    if isinstance(job.function, bytes):
        function = pickle.loads(job.function)
    else:
        module, name = job.function
        function = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    # Unpickled for every call, so that a trial which alters an option cannot alter the next trial.
    if len(job.options) < 10_000 and not all(
        isinstance(v, str | int | float) for v in pickle.loads(job.options).values()
    ):
        return lambda **inputs: function(**inputs, **pickle.loads(job.options))
    return functools.partial(function, **pickle.loads(job.options))


def call(function: Callable[..., Any], job: Job, points: Array) -> dict[str, Array]:
    """Responses with a leading trial axis. Unless the model is vectorized, `points` has one row."""
    inputs: dict[str, Any] = {name: values.copy() for name, values in split_points(points, job.shapes).items()}
    if not job.vectorized:
        inputs = {name: values[0] if values.ndim > 1 else float(values[0]) for name, values in inputs.items()}
    returned = function(**inputs)
    named = returned if isinstance(returned, Mapping) else {"y": returned}
    if not 0 < len(named) <= MAX_NAMES:
        raise BadResponse(
            f"The model returned {len(named)} responses. Return from 1 to {MAX_NAMES}; arrays count as one."
        )
    responses = {}
    for name, value in named.items():
        if fault := name_fault(name) or (name in job.shapes and "is also the name of an input. Rename one of them."):
            raise BadResponse(f"The response {name!r} {fault}")
        values = _numbers(name, value)
        if job.vectorized and values.shape[:1] != (len(points),):
            raise BadResponse(
                f"The response {name!r} has the shape {values.shape} for {len(points)} trials. A vectorized model "
                "returns a row for each trial. If this one takes a trial at a time, set vectorized to false."
            )
        responses[name] = values if job.vectorized else values[None]
    return responses


def _numbers(name: str, value: Any) -> Array:
    try:
        values = (
            np.ma.filled(value.astype(float), np.nan) if type(value).__name__ == "MaskedArray" else np.asarray(value)
        )
    except (ValueError, TypeError):
        values = np.empty(0)
    if values.dtype.kind not in "biuf" or not values.size:
        hint = "Is a `return` missing?" if value is None else 'Return real numbers or arrays of them: {"drift": 0.1}.'
        raise BadResponse(f"The response {name!r} is {repr(value)[:80]}. {hint}")
    return values.astype(float)
