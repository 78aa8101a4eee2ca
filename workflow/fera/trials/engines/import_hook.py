"""Acting on a module as soon as it has been imported, before anything can take names from it."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class AfterImport:
    """A finder for `sys.meta_path`. It gives `act` each module whose name it `wants`, once that has been run."""

    def __init__(self, wants: Callable[[str], bool], act: Callable[[ModuleType], None]) -> None:
        self._wants = wants
        self._act = act

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not self._wants(name):
            return None
        spec = find_spec_after(self, name, path, target)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_act(module: ModuleType) -> None:
            execute(module)
            self._act(module)

        spec.loader.exec_module = execute_and_act  # type: ignore[method-assign]
        return spec


def find_spec_after(finder: Any, name: str, path: Any, target: Any) -> ModuleSpec | None:
    """What the finders that follow `finder` make of a module."""
    for later in sys.meta_path[sys.meta_path.index(finder) + 1 :]:
        spec = later.find_spec(name, path, target) if hasattr(later, "find_spec") else None
        if spec is not None:
            return spec
    return None
