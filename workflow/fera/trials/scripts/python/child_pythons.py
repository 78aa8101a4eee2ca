"""Giving a trial's values to the Pythons that its script starts, which run the rewritten files too."""

import contextlib
import functools
import os
import pickle
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from fera.trials.engines import file_events
from fera.trials.engines.startup.fera_values import FILE_VARIABLE
from fera.trials.scripts.python.assignments import Container
from fera.trials.scripts.python.rewriting import trials_value
from fera.trials.scripts.python.sources import may_start_programs


@contextlib.contextmanager
def passing_on(values: Mapping[str, Any], sources: Mapping[str, bytes], root: str) -> Iterator[None]:
    """`root` is the trial folder's. The file takes time to write, so most scripts get none."""
    if not _starts_programs(tuple(sources.values())):
        yield
        return
    path = os.path.join(root, "fera-values.pickle")
    # Each is pickled by itself, so that a Python without NumPy can read those that are no arrays.
    pickles = {
        (name, container): pickle.dumps(trials_value(value, container))
        for name, value in values.items()
        for container in typing.get_args(Container)
    }
    with file_events.unobserved(), open(path, "wb") as file:
        pickle.dump(pickles, file)
    os.environ[FILE_VARIABLE] = path
    try:
        yield
    finally:
        os.environ.pop(FILE_VARIABLE, None)


@functools.lru_cache(maxsize=1)
def _starts_programs(sources: tuple[bytes, ...]) -> bool:
    return any(map(may_start_programs, sources))
