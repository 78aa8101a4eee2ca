"""The engines that this process has imported, and what a trial asks of them all."""

import contextlib
import gc
import sys
from collections.abc import Iterator, Mapping
from types import CellType, ModuleType
from typing import Any, Protocol

from fera.trials.engines import xara
from fera.trials.engines.analysis_log import LOG
from fera.trials.engines.import_hook import AfterImport
from fera.trials.engines.openseespy import WatchedOpenSeesPy, is_compiled_opensees
from fera.trials.engines.recorders import WATCH
from fera.trials.engines.reports import CHILDREN


class Engine(Protocol):
    def begin_trial(self) -> None: ...

    def close_recorders(self) -> None: ...

    def update_reactions(self) -> None: ...

    def wipe(self) -> None: ...


_engines: list[Engine] = []


def watch_engines() -> None:
    """For the life of a process that has yet to import any."""
    watch_imports()
    CHILDREN.follow()


def watch_imports() -> None:
    """The same for a Python that a trial has started, whose own children report to that trial."""
    if _LASTING_HOOK not in sys.meta_path:
        sys.meta_path.insert(0, _LASTING_HOOK)


@contextlib.contextmanager
def watching_engines() -> Iterator[None]:
    """For the length of a block, in a process such as a notebook's, which may have imported them already."""
    with contextlib.ExitStack() as undo:

        def watch_for_now(module: ModuleType) -> None:
            undo.enter_context(_watched_for_now(module))

        for name, module in list(sys.modules.items()):
            if _may_be_an_engine(name):
                watch_for_now(module)
        hook = AfterImport(_may_be_an_engine, watch_for_now)
        sys.meta_path.insert(0, hook)
        undo.callback(sys.meta_path.remove, hook)
        undo.enter_context(CHILDREN.following())
        yield


def begin_trial() -> None:
    LOG.failed_steps = []
    WATCH.fault = None
    for engine in _engines:
        engine.begin_trial()


def end_trial() -> None:
    """What has happened in the processes that the model started is part of the trial."""
    CHILDREN.collect()


def update_reactions() -> None:
    """`nodeReaction` gives what `reactions` last computed, or zero. This calls that, if there has been a step since."""
    for engine in _engines:
        engine.update_reactions()


def close_recorders() -> None:
    for engine in _engines:
        engine.close_recorders()


def wipe() -> None:
    for engine in _engines:
        engine.wipe()


def _may_be_an_engine(module_name: str) -> bool:
    return module_name == xara.MODULE or module_name.rpartition(".")[2] == "opensees"


def _watch(module: ModuleType) -> None:
    if module.__name__ == xara.MODULE:
        _engines.append(xara.WatchedXara(module))
    elif is_compiled_opensees(module):
        engine = WatchedOpenSeesPy(module)
        vars(module).update(engine.commands)
        _engines.append(engine)


_LASTING_HOOK = AfterImport(_may_be_an_engine, _watch)


def _watched_for_now(module: ModuleType) -> contextlib.AbstractContextManager[None]:
    if getattr(module, "__name__", None) == xara.MODULE:
        return _xara_watched_for_now(module)
    if is_compiled_opensees(module):
        return _openseespy_watched_for_now(module)
    return contextlib.nullcontext()


@contextlib.contextmanager
def _xara_watched_for_now(module: ModuleType) -> Iterator[None]:
    engine = xara.WatchedXara(module)
    with engine.for_now():
        _engines.append(engine)
        try:
            yield
        finally:
            _engines.remove(engine)


@contextlib.contextmanager
def _openseespy_watched_for_now(module: ModuleType) -> Iterator[None]:
    """Commands that were imported by name are in other namespaces too, so they are replaced wherever they are."""
    engine = WatchedOpenSeesPy(module)
    originals = {name: engine.originals[name] for name in engine.commands}
    _replace_everywhere(originals, engine.commands)
    _engines.append(engine)
    try:
        yield
    finally:
        _engines.remove(engine)
        engine.close_recorders()
        _replace_everywhere(engine.commands, originals)


def _replace_everywhere(old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """In the namespaces of modules and notebooks, and in the closures of functions that are not the wrappers."""
    replacements = {id(old[name]): new[name] for name in old}
    wrappers_cells = {id(cell) for command in new.values() for cell in getattr(command, "__closure__", None) or ()}
    for holder in gc.get_referrers(*old.values()):
        if isinstance(holder, dict) and "__spec__" in holder:
            holder.update({key: replacements[id(value)] for key, value in holder.items() if id(value) in replacements})
        elif isinstance(holder, CellType) and id(holder) not in wrappers_cells:
            holder.cell_contents = replacements[id(holder.cell_contents)]
