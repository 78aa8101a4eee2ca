"""Loading the user's function from a job."""

import functools
import importlib
import linecache
import pickle
import sys
from collections.abc import Callable, Mapping
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, spec_from_file_location
from types import CodeType
from typing import Any

from fera.trials.job import Job, Source
from fera.trials.process.derivatives import as_model

_MAX_COPIED_OPTIONS_BYTES = 10_000
"""Options whose pickle is this large are shared by the trials, since a copy for each would slow short trials down."""


class _JobImporter(SourceLoader):
    """Imports the user's modules from the job, not the disk: no edit during a run, and no stale bytecode, gets in."""

    def __init__(self, sources: Mapping[str, Source]) -> None:
        self._sources = sources
        self._code: dict[str, CodeType | None] = {}
        """By module. One that builds the OpenSees model is imported again in every trial."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self._sources.get(name)
        if source is None:
            return None
        # Tracebacks must quote the lines that ran. With None for the file's time, they are never read from disk.
        lines = decode_source(source.text).splitlines(keepends=True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        return spec_from_file_location(name, source.path, loader=self)

    def get_code(self, name: str) -> CodeType | None:
        if name not in self._code:
            self._code[name] = super().get_code(name)
        return self._code[name]

    def get_filename(self, name: str) -> str:
        return self._sources[name].path

    def get_data(self, path: str) -> bytes:
        for source in self._sources.values():
            if source.path == path:
                return source.text
        with open(path, "rb") as file:
            return file.read()


def load(job: Job) -> Callable[..., Any]:
    """The function with its options bound. This changes the imports of this process for good."""
    sys.path[:0] = job.search
    sys.meta_path.insert(0, _JobImporter(job.sources))
    function = _find_function(job)
    if job.derivatives:
        function = as_model(function, job.shapes)
    return _bind_options(function, job.options)


def _find_function(job: Job) -> Any:
    if isinstance(job.function, bytes):
        return pickle.loads(job.function)
    module_name, dotted_name = job.function
    target = importlib.import_module(module_name)
    for attribute in dotted_name.split("."):
        target = getattr(target, attribute)
    return target


def _bind_options(function: Callable[..., Any], pickled_options: bytes) -> Callable[..., Any]:
    """`function` with the options filled in. An argument of the same name takes an option's place."""
    options = pickle.loads(pickled_options)
    immutable = all(isinstance(value, str | int | float) for value in options.values())
    if immutable or len(pickled_options) >= _MAX_COPIED_OPTIONS_BYTES:
        return functools.partial(function, **options)

    def with_copied_options(**inputs: Any) -> Any:
        # They are unpickled for every call, so that a trial which alters an option cannot alter the next trial.
        keywords = pickle.loads(pickled_options) | inputs
        return function(**keywords)

    return with_copied_options
