"""Digests of live objects: options, and functions from a script or a notebook cell with all that they refer to.

A pickle will not do, as it holds file names, line numbers and the order of sets, which change when nothing has.
Stores keep these digests, so what goes into one, and in which order, is part of the store's format.

An object has two hashes. The literal one is the first release's. The essential one leaves out what cannot bear on a
response: docstrings, and the caches and shared random state of libraries. An object is unchanged if either is.
"""

import contextlib
import copyreg
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from fera.core.origin import is_feras
from fera.core.paths import absolute
from fera.results.details import Details
from fera.trials.identity import bytecode, library_objects
from fera.trials.identity.files import DIGEST_LENGTH, is_library
from fera.trials.identity.stable_names import stable_attributes, stable_name, stable_type_name

_SCALARS = (types.NoneType, types.EllipsisType, bool, int, float, complex, str, bytes)

_CLASS_CLUTTER = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}
"""Members of a class that say where it was written or how Python keeps it, and not what it does."""

_PASSING_CLASS_MEMBERS = {"__static_attributes__", "_value2member_map_"}
"""Python 3.13.0 orders the first differently in each process, and a flag's class adds to the second as it is used."""

_PICKLE_PROTOCOL = 4
"""Objects describe their state differently under each protocol, so this must not follow Python's default."""


def importable(thing: Any) -> bool:
    """Whether another process gets this function or class by importing its name."""
    module = getattr(thing, "__module__", None)
    if not module or module == "__main__":
        return False
    imported = sys.modules.get(module)
    for name in getattr(thing, "__qualname__", "?").split("."):
        imported = getattr(imported, name, None)
    return imported is thing


def referents(function: types.FunctionType) -> dict[str, Any]:
    """The globals and the closure's variables that a function uses, in the order of their names."""
    namespace = function.__globals__
    values = {name: namespace[name] for name in bytecode.global_names(function.__code__) if name in namespace}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # the enclosing function has not assigned it yet
            continue
    return dict(sorted(values.items()))


def definition(function: types.FunctionType) -> list[Any]:
    """What makes up a function, apart from its `referents`."""
    return [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]


class Digester:
    """Call it with any object to get that object's digest.

    That is the literal hash. With `for_store` it is both hashes where they differ, to compare with `digests_match`.
    """

    def __init__(self, *, for_store: bool = False) -> None:
        self.modules: set[str] = set()
        """The names of the modules that the objects so far come from."""
        self._for_store = for_store
        self._keeps_docstrings = False
        """Whether any code so far may read a docstring."""

    def __call__(self, thing: Any) -> str:
        if not self._for_store:
            return _LiteralHasher(self.modules)(thing)
        hasher = _EssentialHasher(self.modules, self._keeps_docstrings)
        essential = hasher(thing)
        if hasher.reads_docstrings and not self._keeps_docstrings:
            self._keeps_docstrings = True
            return self(thing)
        hashes = [essential]
        if hasher.is_unlike_literal and not hasher.met_canvas:
            with contextlib.suppress(Exception):  # then no store holds a literal hash of it
                literal = _LiteralHasher(self.modules)(thing)
                # The last hash names folders in a store, so it is the released one unless that differs in each run.
                hashes = [literal, essential] if hasher.met_passing_state else [essential, literal]
        return "/".join(dict.fromkeys(hashes))


class _LiteralHasher:
    """Hashes an object with all that it holds. It adds to `modules` the names of those that the objects come from."""

    def __init__(self, modules: set[str]) -> None:
        self.modules = modules
        self._enclosing: list[int] = []
        """The ids of the objects that are being digested, outermost first."""

    def __call__(self, thing: Any) -> str:
        if id(thing) in self._enclosing:
            levels_up = self._enclosing[::-1].index(id(thing))
            return f"cycle {levels_up}"
        self._enclosing.append(id(thing))
        if isinstance(thing, Details):
            # Typed details say no more than the dictionary that they are, and that the first release gave.
            thing = dict(thing)
        try:
            content = self._content(thing)
        finally:
            self._enclosing.pop()
        if isinstance(content, str):
            content = content.encode(errors="backslashreplace")
        type_name = stable_type_name(thing).encode()
        return hashlib.sha256(type_name + b":" + content).hexdigest()[:DIGEST_LENGTH]

    def _content(self, thing: Any) -> str | bytes:
        """What is hashed. Types are compared exactly, since a subclass may have state of its own."""
        cls = type(thing)
        if cls in _SCALARS:
            return repr(thing)
        if cls in (list, tuple):
            return ",".join(map(self, thing))
        if cls in (set, frozenset):
            return ",".join(sorted(map(self, thing)))
        if cls in (dict, types.MappingProxyType):
            return self([list(item) for item in thing.items()])
        if cls is np.ndarray and not thing.dtype.hasobject:
            return f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if isinstance(thing, types.FunctionType | type) and importable(thing):
            self.modules.add(thing.__module__)
            return stable_name(thing)
        return self(self._parts(thing))

    def _parts(self, thing: Any) -> Any:
        """Simpler objects that together stand for `thing`."""
        if isinstance(thing, types.FunctionType):
            return [*definition(thing), referents(thing)]
        if isinstance(thing, types.CodeType):
            self.modules.update(bytecode.imported_modules(thing))
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable]
        if isinstance(thing, type):
            members = {name: member for name, member in sorted(vars(thing).items()) if name not in _CLASS_CLUTTER}
            return [thing.__name__, thing.__bases__, members]
        if isinstance(thing, types.MethodType):
            return _method_parts(thing)
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if hasattr(thing, "__wrapped__"):  # caches, static methods, numba's dispatchers
            return [thing.__wrapped__, getattr(thing, "targetoptions", None)]
        if isinstance(thing, types.BuiltinFunctionType) and isinstance(thing.__self__, types.ModuleType | None):
            return [thing.__module__, thing.__name__]
        return self._state(thing)

    def _state(self, thing: Any) -> Any:
        return _pickled_state(thing)


class _EssentialHasher(_LiteralHasher):
    """Hashes only what can bear on a response."""

    def __init__(self, modules: set[str], keeps_docstrings: bool) -> None:
        super().__init__(modules)
        self._keeps_docstrings = keeps_docstrings
        self.reads_docstrings = False
        self.is_unlike_literal = False
        self.met_passing_state = False
        """Whether something was left out that differs between processes."""
        self.met_canvas = False

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, types.CodeType):
            self.is_unlike_literal = True
            self.modules.update(bytecode.imported_modules(thing))
            if bytecode.reads_docstrings(thing) and not is_library(absolute(thing.co_filename)):
                self.reads_docstrings = True
            if not self._keeps_docstrings:
                return bytecode.behaviour(thing)
        elif isinstance(thing, type):
            self.is_unlike_literal = True
            name, bases, members = super()._parts(thing)
            docstring = thing.__doc__ if self._keeps_docstrings else None
            return [name, bases, _without(members, _PASSING_CLASS_MEMBERS), docstring]
        return super()._parts(thing)

    def _state(self, thing: Any) -> Any:
        stand_in = library_objects.lasting_stand_in(thing)
        if stand_in is not None:
            self.is_unlike_literal = True
            self.met_passing_state = True
            self.met_canvas |= library_objects.is_canvas(thing)
            return stand_in
        contents = library_objects.table_contents(thing)
        if contents is not None:
            self.is_unlike_literal = True
            return contents
        state = _pickled_state(thing)
        passing = library_objects.passing_attributes(thing)
        if not passing or not isinstance(state, list):
            return state
        self.is_unlike_literal = True
        return [_without(part, passing) if isinstance(part, dict) else part for part in state]


def _without(attributes: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name not in names}


def _method_parts(method: types.MethodType) -> list[Any]:
    """A class method's function is not `importable`, so one of fera's would go by code that any release may edit."""
    if isinstance(method.__self__, type) and is_feras(method.__func__):
        return [method.__name__, method.__self__]
    return [method.__func__, method.__self__]


def _pickled_state(thing: Any) -> Any:
    """What pickle would rebuild an object from: a constructor, its arguments, the attributes and any items."""
    try:
        reducer: Any = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:
        return cloudpickle.dumps(thing)
    if isinstance(reduced, str):  # the name of a global
        return reduced
    parts: list[Any] = []
    for part in reduced:
        if isinstance(part, Iterator):
            parts.append(list(part))
        elif isinstance(part, dict):
            parts.append(stable_attributes(type(thing), part))
        else:
            parts.append(part)
    return parts
