"""Digests of live objects: options, and functions from a script or a notebook cell with all that they refer to.

A pickle will not do, as it holds file names, line numbers and the order of sets, which change when nothing has.
"""

import copyreg
import dis
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

_CLASS_CLUTTER = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def importable(thing: Any) -> bool:
    """Whether another process gets this function or class by importing its name."""
    module = getattr(thing, "__module__", None)
    found = sys.modules.get(module) if module and module != "__main__" else None
    for part in getattr(thing, "__qualname__", "?").split("."):
        found = getattr(found, part, None)
    return found is thing


def referents(function: types.FunctionType) -> dict[str, Any]:
    """The globals and the closure's variables that a function uses."""
    found = {
        name: function.__globals__[name] for name in _global_names(function.__code__) if name in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return dict(sorted(found.items()))


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


class Digester:
    """Also collects the names of the modules that the objects come from."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self._open: list[int] = []

    def __call__(self, thing: Any) -> str:
        if id(thing) in self._open:
            return f"cycle {self._open[::-1].index(id(thing))}"
        self._open.append(id(thing))
        try:
            content = self._content(thing)
        finally:
            self._open.pop()
        data = content if isinstance(content, bytes) else content.encode(errors="backslashreplace")
        return hashlib.sha256(type(thing).__name__.encode() + b":" + data).hexdigest()[:32]

    def _content(self, thing: Any) -> str | bytes:
        kind = type(thing)
        if thing is None or thing is Ellipsis or kind in (bool, int, float, complex, str, bytes):
            return repr(thing)
        if kind in (list, tuple):
            return ",".join(map(self, thing))
        if kind in (set, frozenset):
            return ",".join(sorted(map(self, thing)))
        if kind in (dict, types.MappingProxyType):
            return self([list(item) for item in thing.items()])
        if kind is np.ndarray and not thing.dtype.hasobject:
            return f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if isinstance(thing, types.FunctionType | type) and importable(thing):
            self.modules.add(thing.__module__)
            return f"{thing.__module__}.{thing.__qualname__}"
        return self(self._parts(thing))

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, types.FunctionType):
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, vars(thing), referents(thing)]
        if isinstance(thing, types.CodeType):
            self.modules.update(_imported(thing))
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        if isinstance(thing, type):
            members = {key: value for key, value in sorted(vars(thing).items()) if key not in _CLASS_CLUTTER}
            return [thing.__name__, thing.__bases__, members]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if hasattr(thing, "__wrapped__"):  # caches, static methods, numba's dispatchers
            return [thing.__wrapped__, getattr(thing, "targetoptions", None)]
        if isinstance(thing, types.BuiltinFunctionType) and isinstance(thing.__self__, types.ModuleType | None):
            return [thing.__module__, thing.__name__]
        try:
            reducer: Any = copyreg.dispatch_table.get(type(thing))
            reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
        except Exception:
            return cloudpickle.dumps(thing)
        return reduced if isinstance(reduced, str) else [list(p) if isinstance(p, Iterator) else p for p in reduced]


def _imported(code: types.CodeType) -> Iterator[str]:
    """Modules that a function imports in its own body."""
    module = ""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM":
            yield f"{module}.{step.argval}"
