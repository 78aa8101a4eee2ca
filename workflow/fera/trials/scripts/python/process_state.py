"""Making the model's process look like a new `python frame.py`, and putting it back afterwards.

Only what scripts commonly change is put back. A script that assigns to an installed module gets a new process for each
trial, and any other state that survives is left for the audit to find.
"""

import atexit
import builtins
import contextlib
import functools
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from fera.trials.engines import watch
from fera.trials.scripts.python.plots import closing_new_figures
from fera.trials.scripts.trial_folder import TrialFolder


@contextlib.contextmanager
def as_new_interpreter(path: str, folder: TrialFolder) -> Iterator[ModuleType]:
    """Gives the module `__main__` for the script at the user's `path`."""
    main = ModuleType("__main__")
    main.__file__ = folder.mirror_of(path)
    import_folder = folder.mirror_of(os.path.dirname(os.path.realpath(path)))
    watch.wipe()
    with (
        _system_settings(main, import_folder),
        _built_in_names(),
        _environment(),
        _working_folder(folder),
        _logging_handlers(),
        closing_new_figures(),
        warnings.catch_warnings(),
        np.errstate(**np.geterr()),
    ):
        try:
            yield main
        finally:
            watch.wipe()


@contextlib.contextmanager
def collecting_exit_handlers(is_users: Callable[[str], bool]) -> Iterator[list[Callable[[], object]]]:
    """Gives the functions that the user's files register with `atexit`. Those of libraries go their usual way."""
    handlers: list[Callable[[], object]] = []
    register = atexit.register

    def register_for_trial(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Callable[..., Any]:
        if not is_users(sys._getframe(1).f_globals.get("__name__", "")):
            return register(function, *arguments, **keywords)
        handlers.append(functools.partial(function, *arguments, **keywords))
        return function

    atexit.register = register_for_trial  # type: ignore[assignment]
    try:
        yield handlers
    finally:
        atexit.register = register


@contextlib.contextmanager
def _system_settings(main: ModuleType, import_folder: str) -> Iterator[None]:
    saved = {name: getattr(sys, name) for name in ("argv", "path", "stdin", "stdout", "stderr", "excepthook")}
    saved_main = sys.modules["__main__"]
    end_process = os._exit
    process_id = os.getpid()

    def end_script(code: int) -> NoReturn:
        if os.getpid() != process_id:  # The script has forked, and this is its child.
            end_process(code)
        raise SystemExit(code)

    sys.modules["__main__"] = main
    sys.argv = [os.path.basename(str(main.__file__))]
    sys.path = [import_folder, *sys.path]
    os._exit = end_script  # type: ignore[assignment]
    try:
        yield
    finally:
        os._exit = end_process
        for added in set(map(str, sys.path)) - {import_folder, *saved["path"]}:
            sys.path_importer_cache.pop(added, None)  # It may be relative, or have been made by the script.
        for name in ("stdout", "stderr"):
            _release_buffer(getattr(sys, name), saved[name])
        vars(sys).update(saved)
        sys.modules["__main__"] = saved_main


def _release_buffer(scripts_stream: Any, own_stream: Any) -> None:
    """A script may print through `io.TextIOWrapper(sys.stdout.buffer)`, which would close that buffer as it goes."""
    if scripts_stream is own_stream or not isinstance(scripts_stream, io.TextIOWrapper):
        return
    if scripts_stream.buffer is getattr(own_stream, "buffer", None):
        with contextlib.suppress(ValueError):  # It is closed.
            scripts_stream.detach()


@contextlib.contextmanager
def _built_in_names() -> Iterator[None]:
    """Python's own `exit` closes the standard input, and nobody is there to answer a last "Press Enter"."""
    names = vars(builtins)
    saved = dict(names)
    names.update(exit=sys.exit, quit=sys.exit, input=_no_answer)
    try:
        yield
    finally:
        for name in names.keys() - saved.keys():
            del names[name]
        names.update(saved)


def _no_answer(prompt: object = "") -> str:
    print(prompt)
    return ""


@contextlib.contextmanager
def _environment() -> Iterator[None]:
    """The variables are compared as the bytes that Python holds, since decoding them all takes long."""
    variables = os.environb._data  # type: ignore[attr-defined]
    saved = dict(variables)
    try:
        yield
    finally:
        if variables != saved:
            for name in variables.keys() - saved.keys():
                del os.environb[name]
            os.environb.update(saved)


@contextlib.contextmanager
def _working_folder(folder: TrialFolder) -> Iterator[None]:
    """Many scripts begin by changing to their own folder, by its full path. That must lead into the mirror too."""
    saved = os.getcwd()
    change_folder = os.chdir

    def change_within_mirror(path: Any) -> None:
        if isinstance(path, str | os.PathLike) and os.path.isabs(path):
            mirror = folder.mirror_of(os.path.realpath(path))
            if os.path.isdir(mirror):
                path = mirror
        change_folder(path)

    change_folder(folder.working_folder)
    os.chdir = change_within_mirror
    try:
        yield
    finally:
        os.chdir = change_folder
        change_folder(saved)


@contextlib.contextmanager
def _logging_handlers() -> Iterator[None]:
    """Each trial would add its own again, and hold one more file open."""
    before = {handler for _, handler in _stream_handlers()}
    try:
        yield
    finally:
        for logger, handler in _stream_handlers():
            if handler not in before:
                logger.removeHandler(handler)
                handler.close()


def _stream_handlers() -> list[tuple[Any, Any]]:
    logging = sys.modules.get("logging")
    if logging is None or not hasattr(logging, "root"):
        return []
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    pairs = [(logger, handler) for logger in loggers for handler in getattr(logger, "handlers", ())]
    return [(logger, handler) for logger, handler in pairs if isinstance(handler, logging.StreamHandler)]
