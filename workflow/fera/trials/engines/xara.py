"""Watching xara, whose package `opensees` gives each `Model` a Tcl interpreter of its own.

xara keeps every interpreter until Python ends, at half a megabyte each and with its recorders open. So between trials
those that the model has let go of are ended here.
"""

import atexit
import contextlib
import functools
import gc
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fera.trials.engines.xara_interpreter import WatchedInterpreter

MODULE = "opensees.tcl"

_COMMANDS_THAT_ARE_METHODS = {"=": "_pyexpr", "export": "export"}
"""Through these Tcl commands, an interpreter keeps its Python object alive."""

_COMMANDS_OF_TKINTER = ("tkerror", "exit")


@dataclass(eq=False)
class _Instance:
    """One interpreter."""

    root: Any
    """The `tkinter.Tk` that holds it."""
    watched: WatchedInterpreter
    owner: Any = None
    """xara's `Interpreter`, which wipes the model when it dies. `opensees.tcl.eval` makes none."""
    thread: threading.Thread = field(default_factory=threading.current_thread)
    """Tcl can be used, and ended, only by the thread that started it."""
    has_outlived_a_trial: bool = False
    commands_when_clean: int | None = None
    """For the interpreter that `opensees.openseespy` shares: how many commands it had run when it was as new."""


class WatchedXara:
    """`module` is `opensees.tcl`. Every interpreter that it makes from now on is watched."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self._instances: list[_Instance] = []
        self._earlier: list[_Instance] = []
        """Those that a notebook had before the watch began. They are followed, and otherwise left alone."""
        self._create = self._module._create_interp
        self._initialize = self._module.Interpreter.__init__

        @functools.wraps(self._create)
        def create(*arguments: Any, **keywords: Any) -> Any:
            root = self._create(*arguments, **keywords)
            self._instances.append(_Instance(root, WatchedInterpreter(root.tk)))
            return root

        @functools.wraps(self._initialize)
        def initialize(owner: Any, *arguments: Any, **keywords: Any) -> None:
            self._initialize(owner, *arguments, **keywords)
            for instance in self._instances:
                if instance.root is owner._tcl:
                    instance.owner = owner

        self._module._create_interp = create
        self._module.Interpreter.__init__ = initialize

    @contextlib.contextmanager
    def for_now(self) -> Iterator[None]:
        """Watch the interpreters that there already are too, and put everything back after the block."""
        for owner in gc.get_referrers(self._module.Interpreter):
            if type(owner) is self._module.Interpreter and hasattr(owner, "_tcl"):
                with contextlib.suppress(RuntimeError):  # It is another thread's.
                    self._earlier.append(_Instance(owner._tcl, WatchedInterpreter(owner._tcl.tk), owner))
        try:
            yield
        finally:
            self.close_recorders()
            for instance in self._usable() + self._earlier:
                instance.watched.stop()
            self._module._create_interp = self._create
            self._module.Interpreter.__init__ = self._initialize

    def begin_trial(self) -> None:
        self._end_unused()
        for instance in self._usable():
            if not _is_clean(instance):
                instance.watched.forget_definitions()

    def close_recorders(self) -> None:
        for instance in self._in_the_trial():
            if not _is_clean(instance):
                instance.watched.close_recorders()

    def update_reactions(self) -> None:
        for instance in self._in_the_trial():
            instance.watched.update_reactions()

    def wipe(self) -> None:
        """The shared interpreter is replaced, since `wipe` leaves Tcl's variables and the tags that xara has given."""
        used = [instance for instance in self._in_the_trial() if not _is_clean(instance)]
        for instance in used:
            instance.watched.wipe()
        shared = _shared_engine()
        if shared is not None and any(instance.owner is shared._interp for instance in used):
            vars(shared).clear()
            shared.__init__()  # In place, since an installed package may hold its methods.
            replacement = self._instances[-1]
            replacement.commands_when_clean = _commands_run(replacement)

    def _usable(self) -> list[_Instance]:
        return [instance for instance in self._instances if instance.thread is threading.current_thread()]

    def _in_the_trial(self) -> list[_Instance]:
        shared_owner = getattr(_shared_engine(), "_interp", None)
        return self._usable() + [instance for instance in self._earlier if instance.owner is shared_owner]

    def _end_unused(self) -> None:
        """Owners are held during a trial, so that none dies, and writes its recorders' rows, in the midst of one."""
        shared_owner = getattr(_shared_engine(), "_interp", None)
        candidates = [
            instance for instance in self._usable() if not instance.owner or instance.owner is not shared_owner
        ]
        owners = [_let_go(instance) for instance in candidates]
        pairs = list(zip(candidates, owners, strict=True))
        if any(owner() is not None and not instance.has_outlived_a_trial for instance, owner in pairs):
            gc.collect()  # It may be held only by a circle of references.
        for instance, owner in pairs:
            instance.owner = owner()
            instance.has_outlived_a_trial = True
            if instance.owner is None:
                self._instances.remove(instance)
                _end(instance)


def _shared_engine() -> Any:
    """What `import opensees.openseespy as ops` sends its commands to, if that has been imported."""
    module = sys.modules.get("opensees.openseespy")
    return vars(module).get("_openseespy") if module else None


def _commands_run(instance: _Instance) -> int:
    return int(instance.root.tk.eval("info cmdcount"))


def _is_clean(instance: _Instance) -> bool:
    """Whether it has run no command but those that have asked this."""
    if instance.commands_when_clean is None:
        return False
    count = _commands_run(instance)
    cost_of_asking = _commands_run(instance) - count
    is_clean = count == instance.commands_when_clean + cost_of_asking
    instance.commands_when_clean = _commands_run(instance) if is_clean else None
    return is_clean


def _let_go(instance: _Instance) -> Callable[[], Any]:
    """Leave the owner to whatever the model holds. Returns a weak reference to it."""
    owner = instance.owner
    if owner is None:
        return lambda: None
    if not instance.has_outlived_a_trial:
        atexit.unregister(owner.cleanup)
        _weaken_commands(instance.root.tk, owner)
    instance.owner = None
    return weakref.ref(owner)


def _weaken_commands(tcl: Any, owner: Any) -> None:
    proxy = weakref.proxy(owner)
    for command, method in _COMMANDS_THAT_ARE_METHODS.items():
        if tcl.call("namespace", "which", command) and hasattr(type(owner), method):
            tcl.createcommand(command, functools.partial(getattr(type(owner), method), proxy))
    if "veux.tcl" in sys.modules:  # xara lets this viewer add commands of its own.
        sys.modules["veux.tcl"].add_commands(proxy)


def _end(instance: _Instance) -> None:
    instance.watched.wipe()
    instance.watched.stop()
    root = instance.root
    for timer in root.tk.splitlist(root.tk.call("after", "info")):
        root.after_cancel(timer)
    # Each command that is written in Python keeps the interpreter alive.
    viewers_commands = root.tk.splitlist(root.tk.eval("info commands ::veux::*"))
    for command in (*_COMMANDS_THAT_ARE_METHODS, *_COMMANDS_OF_TKINTER, *viewers_commands):
        if root.tk.call("namespace", "which", command):
            root.tk.deletecommand(command)
    root.tk = None  # It is in a circle of references, which might otherwise be collected by another thread.
