"""Watching OpenSeesPy, by wrapping some commands of its compiled module.

Every form of import, every pickle and every package that wraps OpenSeesPy takes its commands from that module. The
wrappers of the commands that build a model run hundreds of times a trial, so they do the least that they can.
"""

import contextlib
import functools
import sys
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from types import FunctionType, ModuleType
from typing import Any

from fera.trials.engines import call_site, file_events, step_events
from fera.trials.engines.analysis_log import LOADING_COMMANDS, LOG, STRUCTURE_COMMANDS, Domain, Position
from fera.trials.engines.definitions import digests_of_series
from fera.trials.engines.last_look import LAST_LOOKS
from fera.trials.engines.path_series import with_pairs_in_place_of_file
from fera.trials.engines.recorders import OpenRecorders

Command = Callable[..., Any]

_RECORDING_COMMANDS = ("record", "responseSpectrumAnalysis")
"""These give the recorders rows, and unlike `analyze` do not flush them."""


def is_compiled_opensees(module: ModuleType) -> bool:
    """Each platform's wheel has it in a package of its own, and one that the user has compiled is in none."""
    is_compiled = str(getattr(module, "__file__", "")).endswith(tuple(EXTENSION_SUFFIXES))
    return is_compiled and hasattr(module, "analyze")


class WatchedOpenSeesPy:
    """`commands` are the wrappers by name, to be put in the place of the `originals`."""

    def __init__(self, module: ModuleType) -> None:
        self._domain = Domain()
        self._recorders = OpenRecorders()
        self.originals: dict[str, Command] = {name: value for name, value in vars(module).items() if callable(value)}
        self._units: dict[str, float] = {}
        self._last_analysis: tuple[Any, ...] = ()
        """The arguments of the latest `analyze`."""

        wrappers: dict[str, Command] = {
            "analyze": self._analyze,
            "defaultUnits": self._default_units,
            "integrator": self._integrator,
            "reactions": self._reactions,
            "recorder": self._recorder,
            "remove": self._remove,
            "reset": self._reset,
            "wipe": self.wipe,
            "wipeAnalysis": self._wipe_analysis,
        }
        for name in self.originals.keys() - wrappers.keys():
            if name in STRUCTURE_COMMANDS:
                wrappers[name] = self._structure_command(name)
            elif name in LOADING_COMMANDS:
                wrappers[name] = functools.partial(self._loading_command, name)
            elif name in _RECORDING_COMMANDS:
                wrappers[name] = functools.partial(self._recording_command, name)
            elif name in file_events.WRITING_COMMANDS:
                wrappers[name] = functools.partial(self._writing_command, name)
        self.commands = {name: _named_like(self.originals[name], wrapper) for name, wrapper in wrappers.items()}

    def begin_trial(self) -> None:
        """A model that is built once, and loaded anew in each trial, must not fill the memory with its loads."""
        self._domain.forget_definitions()

    def close_recorders(self) -> None:
        self._remove("recorders")

    def update_reactions(self) -> None:
        if self._domain.has_old_reactions:
            self._reactions()

    def _reactions(self, *arguments: Any) -> Any:
        self._domain.has_old_reactions = False
        return self.originals["reactions"](*arguments)

    def _analyze(self, *arguments: Any) -> int:
        code = self.originals["analyze"](*arguments)
        self._domain.has_old_reactions = True
        self._last_analysis = arguments
        has_flushed = code == 0 and "-noFlush" not in arguments
        self._recorders.flush = None if has_flushed else self._flush
        if code:
            call_site.note_failure(self._domain, code, self._position(), caller=sys._getframe(1))
        elif LOG.failed_steps:
            step_events.note_success(self._domain, self._position())
        return code

    def _flush(self) -> None:
        """An analysis of no steps does nothing but flush the recorders."""
        time_steps = [argument for argument in self._last_analysis[1:] if not isinstance(argument, str)]
        self.originals["analyze"](0, *time_steps)

    def _position(self) -> Position:
        displacement = 0.0
        if self._domain.control_dof:
            with contextlib.suppress(Exception):  # The node may have been removed.
                displacement = self.originals["nodeDisp"](*self._domain.control_dof)
        return Position(self.originals["getTime"](), displacement)

    def _default_units(self, *arguments: Any) -> Any:
        """OpenSees puts the names of units in `__main__`, which a function's file is only when it is run by hand."""
        main = sys.modules["__main__"]
        receiver = ModuleType("__main__")
        usual_names = set(vars(receiver))
        sys.modules["__main__"] = receiver
        try:
            returned = self.originals["defaultUnits"](*arguments)
        finally:
            sys.modules["__main__"] = main
        units = {name: value for name, value in vars(receiver).items() if name not in usual_names}
        namespace = call_site.models_namespace(sys._getframe(1))
        for name, value in units.items():
            # A name that a function's file has given its own value keeps it, as it does when the file is imported.
            if namespace is vars(main) or namespace.get(name) is self._units.get(name) or name not in namespace:
                namespace[name] = value
        self._units = units
        return returned

    def _integrator(self, *arguments: Any) -> Any:
        returned = self.originals["integrator"](*arguments)
        self._domain.set_integrator(arguments)
        return returned

    def wipe(self, *arguments: Any) -> Any:
        if self._domain.structure:
            for last_look in LAST_LOOKS:
                last_look.before_wipe(self._domain)
        self._domain.wipe()
        self._recorders.closed_all()
        return self.originals["wipe"](*arguments)

    def _reset(self, *arguments: Any) -> Any:
        self._domain.restart()
        return self.originals["reset"](*arguments)

    def _wipe_analysis(self, *arguments: Any) -> Any:
        if self._recorders.flush:  # It needs the analysis that is about to go.
            with contextlib.suppress(Exception):
                self._flush()
                self._recorders.flush = None
        self._domain.wipe_analysis()
        return self.originals["wipeAnalysis"](*arguments)

    def _recording_command(self, name: str, *arguments: Any) -> Any:
        self._recorders.flush = self._flush
        return self.originals[name](*arguments)

    def _recorder(self, *arguments: Any) -> Any:
        names = file_events.announce_writes("recorder", arguments)
        tag = self.originals["recorder"](*arguments)
        self._recorders.opened(tag, names, arguments)
        return tag

    def _remove(self, *arguments: Any) -> Any:
        returned = self.originals["remove"](*arguments)
        if arguments[:1] == ("recorders",):
            self._recorders.closed_all()
        elif arguments[:1] == ("recorder",):
            self._recorders.closed(arguments[1])
        elif arguments[:1] in (("loadPattern",), ("pattern",)):
            self._domain.loading.append(arguments)
        return returned

    def _structure_command(self, name: str) -> Command:
        command = self.originals[name]
        domain = self._domain

        def define(*arguments: Any) -> Any:
            returned = command(*arguments)
            domain.structure.append(arguments)
            return returned

        return define

    def _loading_command(self, name: str, *arguments: Any) -> Any:
        if name in file_events.READING_COMMANDS:
            file_events.announce_reads(arguments)
            self._domain.loading += digests_of_series(arguments)
        if name == "timeSeries":
            arguments = with_pairs_in_place_of_file(arguments)
        returned = self.originals[name](*arguments)
        self._domain.loading.append(arguments)
        return returned

    def _writing_command(self, name: str, *arguments: Any) -> Any:
        file_events.announce_writes(name, arguments)
        return self.originals[name](*arguments)


class _StandIn(functools.partial[Any]):
    """Unlike a method, it can be given a command's name. Unlike a function, it adds no frame to the stack."""

    def __reduce__(self) -> str:  # type: ignore[override]
        """It is pickled by name, as OpenSees' own command is, and so without the state of the watch."""
        return vars(self)["__name__"]


def _named_like(original: Command, wrapper: Command) -> Command:
    """A package that wraps OpenSees may ask for a command's name."""
    if not isinstance(wrapper, FunctionType):
        wrapper = _StandIn(wrapper)
    return functools.update_wrapper(wrapper, original)
