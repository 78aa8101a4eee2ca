"""Work that every trial of a campaign shares, such as reducing a model, done once for all its workers.

A value is kept in the file "CALL-N.pickle", where CALL is a digest of the function and its arguments. The file holds
two pickles: the digests of the data files that had been read, and then the value. A third holds the failed steps, if an
analysis gave up in the function. N counts from 0, with one file for each content that those data files have had.
"""

import contextlib
import dataclasses
import fcntl
import functools
import itertools
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

from fera.errors import NotConverged
from fera.trials.engines.analysis_log import LOG, FailedStep

F = TypeVar("F", bound=Callable[..., Any])
_Call = tuple[tuple[Any, ...], tuple[tuple[str, Any], ...]]
"""The positional arguments, and the keywords in the order of their names."""


@dataclass(frozen=True)
class _Sharing:
    folder: Path
    """Within the store's cache, the folder for this version of the model."""
    data_files: Callable[[], Mapping[str, str] | None]
    """The digests of what this process has learned from the disk, as it found it. None if that is no longer known."""
    adopt: Callable[[dict[str, str]], bool]
    """Says whether such digests still hold. If so it puts them in the fingerprint, as running the function would."""


@dataclass(frozen=True)
class _Computed:
    value: Any
    failed_steps: tuple[FailedStep, ...] = ()
    """Those at which an analysis gave up. They count against every trial that uses the value."""


_sharing: _Sharing | None = None


def cached(function: F) -> F:
    """Run `function` once for each set of arguments. In a campaign, one worker runs it and the store keeps it.

    The value must pickle, and trials must not alter it.
    """
    return cast(F, _Cached(function))


def share_through(
    folder: str,
    data_files: Callable[[], Mapping[str, str] | None],
    adopt: Callable[[dict[str, str]], bool] = lambda digests: not digests,
) -> None:
    """For a trial's process. See `_Sharing` for the arguments."""
    global _sharing
    _sharing = _Sharing(Path(folder), data_files, adopt)


class _Cached:
    """A function that remembers its values. This class's name is in the fingerprint of a cell that uses one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._values: dict[str, _Computed] = {}
        functools.update_wrapper(self, function, updated=())

    def __reduce__(self) -> Any:
        """What it remembers does not travel with it."""
        return cached, (self._function,)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        call = (arguments, tuple(sorted(keywords.items())))
        is_simple = all(type(value) in (str, int, float, bool) for value in (*arguments, *keywords.values()))
        key = repr(call) if is_simple else _digest(call)
        if key not in self._values:
            self._values[key] = _load_or_compute(self._function, call)
        computed = self._values[key]
        LOG.failed_steps += [step for step in computed.failed_steps if step not in LOG.failed_steps]
        return computed.value


class _OtherData(Exception):
    """A kept value was computed from data files that have since changed."""


def _load_or_compute(function: Callable[..., Any], call: _Call) -> _Computed:
    arguments, keywords = call
    compute = functools.partial(_computed_whole, function, arguments, dict(keywords))
    # A worker that cannot see the store, or write to it, does the work itself.
    if _sharing is None or not os.access(_sharing.folder.parent.parent, os.W_OK):
        return compute()

    folder = _sharing.folder
    folder.mkdir(parents=True, exist_ok=True)
    stem = _digest([function, call, sys.version_info[:2]])
    with _locked(folder / f"{stem}.lock"):
        free_paths = []
        for number in itertools.count():
            path = folder / f"{stem}-{number}.pickle"
            if not path.exists():
                free_paths.append(path)
                break
            try:
                return _load(path, _sharing.adopt)
            except _OtherData:
                continue
            except Exception:
                # A pickle that is damaged, or that names a class which has moved, can raise anything. It is replaced.
                free_paths.append(path)
        computed = compute()
        data_files = _sharing.data_files()
        if data_files is not None:
            _save(computed, data_files, free_paths[0])
        return computed


def _computed_whole(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> _Computed:
    """Every trial will rest on the value, so it must not come from a failed analysis that went unnoticed."""
    failed_before = len(LOG.failed_steps)
    value = function(*arguments, **keywords)
    failed_steps = LOG.failed_steps[failed_before:]
    for step in failed_steps:
        if step.ignored_attempts:
            raise NotConverged(f"In the cached function {function.__name__}, {step.describe()}")
    del LOG.failed_steps[failed_before:]
    return _Computed(value, tuple(map(_beyond_recovery, failed_steps)))


def _beyond_recovery(step: FailedStep) -> FailedStep:
    """No later analysis has these loads. None could mend the value, whatever it got beyond."""
    return dataclasses.replace(step, structure=[], loading=["cached"])


def _load(path: Path, adopt: Callable[[dict[str, str]], bool]) -> _Computed:
    with path.open("rb") as file:
        if not adopt(dict(pickle.load(file))):
            raise _OtherData
        value = pickle.load(file)
        has_failed_steps = bool(file.peek())
        return _Computed(value, pickle.load(file) if has_failed_steps else ())


def _save(computed: _Computed, data_files: Mapping[str, str], path: Path) -> None:
    """The file appears whole or not at all. If it cannot be written, the next process does the work again."""
    from fera.probability import scipy_pickling

    staged = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        with contextlib.suppress(OSError):
            with staged.open("wb") as file:
                pickle.dump(dict(data_files), file)
                file.write(scipy_pickling.dumps(computed.value))
                if computed.failed_steps:
                    pickle.dump(computed.failed_steps, file)
            staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def _digest(thing: Any) -> str:
    from fera.trials.identity.values import Digester

    return Digester()(thing)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Where the file system has no locks, workers that start together each do the work."""
    with path.open("a") as file:
        with contextlib.suppress(OSError):
            fcntl.lockf(file, fcntl.LOCK_EX)
        yield
