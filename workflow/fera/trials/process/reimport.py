"""Running a local import again in each trial, where importing it is what builds the OpenSees model.

Python runs a module only the first time that it is imported. A function that says `import gravity` to build its model
would therefore have one only in the first trial of a process. Once a module that a trial imports is seen to call
OpenSees, the user's modules that trials import are forgotten after each, so that every trial goes as the first did.
That takes in those which call nothing, since they may hold what was computed from the trial's inputs.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import FrameType, ModuleType
from typing import Any

from fera.trials.engines import watch
from fera.trials.engines.import_hook import find_spec_after
from fera.trials.engines.openseespy import is_compiled_opensees
from fera.trials.identity.files import is_users

_PYTHON_ENGINES = ("xara", "opensees")
"""The packages whose commands are written in Python."""


class LocalImports:
    """A finder for `sys.meta_path`, from the end of loading. `folder` is the model's.

    It does nothing while `is_script` says that the model is a script, whose imports all run again anyway.
    """

    def __init__(self, folder: str, is_script: Callable[[], bool]) -> None:
        self._folder = folder
        self._is_script = is_script
        self._imported: set[str] = set()
        """The user's modules that trials have imported, and that have not been forgotten."""
        self._builds_model = False
        self._followed: str | None = None
        """The module that is being imported, and whose calls are being followed."""
        self._followed_frame: FrameType | None = None
        self._began_without_nodes: set[str] = set()
        """The modules that were first imported into an empty domain."""
        self._is_first_import_of_trial = True

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if self._is_script() or name in sys.modules:  # A module that is reloaded runs again as it is.
            return None
        spec = find_spec_after(self, name, path, target)
        if spec is None or not (spec.origin or "").endswith(".py") or not is_users(str(spec.origin), self._folder):
            return spec
        self._imported.add(name)
        if self._builds_model:
            self._clear_leftovers(name)
        elif self._followed is None and sys.getprofile() is None:
            self._followed = name
            if not _has_nodes():
                self._began_without_nodes.add(name)
            sys.setprofile(self._follow)
        return spec

    def end_trial(self) -> None:
        if self._followed is not None:
            self._stop_following()
        if not self._builds_model:
            return
        for name in self._imported:
            _forget(name)
        self._imported.clear()
        self._is_first_import_of_trial = True

    def _clear_leftovers(self, name: str) -> None:
        """A model that never wipes, since it was only built once, must not be built on top of the last trial's."""
        if self._is_first_import_of_trial and name in self._began_without_nodes and _has_nodes():
            watch.wipe()
        self._is_first_import_of_trial = False

    def _follow(self, frame: FrameType, event: str, argument: Any) -> None:
        """Python calls this for every call and return, so it sees even the commands that are not wrapped."""
        if self._followed_frame is None:
            if event == "call" and frame.f_code.co_name == "<module>" and _module_of(frame) == self._followed:
                self._followed_frame = frame
        elif event == "return" and frame is self._followed_frame:
            self._stop_following()
        elif self._is_call_of_opensees(frame, event, argument):
            self._builds_model = True
            self._is_first_import_of_trial = False
            self._stop_following()

    def _is_call_of_opensees(self, frame: FrameType, event: str, argument: Any) -> bool:
        if event == "c_call":
            owner = getattr(argument, "__self__", None)
            return isinstance(owner, ModuleType) and _is_engine(owner)
        if event != "call" or _module_of(frame).partition(".")[0] not in _PYTHON_ENGINES or frame.f_back is None:
            return False
        return _module_of(frame.f_back) in self._imported and frame.f_code.co_name != "__getattr__"

    def _stop_following(self) -> None:
        sys.setprofile(None)
        self._followed = None
        self._followed_frame = None


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _is_engine(module: ModuleType) -> bool:
    return module.__name__.rpartition(".")[2] == "opensees" and is_compiled_opensees(module)


def _has_nodes() -> bool:
    engines = [module for name, module in list(sys.modules.items()) if name.endswith("opensees") and _is_engine(module)]
    return any(engine.getNodeTags() for engine in engines)


def _forget(name: str) -> None:
    """A package that stays keeps its modules as attributes, where `from package import module` would find them."""
    module = sys.modules.pop(name, None)
    package_name, _, attribute = name.rpartition(".")
    package = sys.modules.get(package_name)
    if module is not None and package is not None and vars(package).get(attribute) is module:
        delattr(package, attribute)
