"""Letting a response use a variable of `main()`, which is gone by the time that the script has ended."""

import builtins
import contextlib
import functools
import symtable
import sys
import warnings
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any

from fera.trials.engines.startup.fera_reporter import is_library


@functools.lru_cache(maxsize=1)
def names_in_functions(expressions: tuple[str, ...], sources: tuple[bytes, ...]) -> frozenset[str]:
    """Those that the expressions use, and that only functions assign. The first of the `sources` is the script."""
    if not any(b"def " in source for source in sources):
        return frozenset()
    used = {name for text in expressions for name in _global_names(symtable.symtable(text, "<response>", "eval"))}
    tables = [_table_of(source) for source in sources]
    at_top_level = {symbol.get_name() for symbol in tables[0].get_symbols() if symbol.is_local()}
    in_functions = {name for table in tables for name in _local_names(table)}
    return frozenset((used & in_functions) - at_top_level - vars(builtins).keys())


class FunctionResults:
    """The last values of these `names` in the functions that the top level of the script calls.

    Tracing slows Python down, so it is on only if there are such names.
    """

    def __init__(self, names: frozenset[str], namespace: dict[str, Any]) -> None:
        self._names = names
        self._namespace = namespace
        self._calls: list[tuple[str, dict[str, Any]]] = []
        """The function and its variables, for each call that has ended."""
        self._running: FrameType | None = None

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        if not self._names:
            yield
            return
        earlier_tracer = sys.gettrace()
        sys.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(earlier_tracer)

    def namespace(self) -> dict[str, Any]:
        """The script's own, with each variable that just one call has had."""
        if not self._names:
            return self._namespace
        calls = [variables for _, variables in self._calls]
        if self._running:
            calls.append(self._variables_of(self._running))
        found = {}
        for name in self._names:
            values = [variables[name] for variables in calls if name in variables]
            if len(values) == 1:
                found[name] = values[0]
        return found | self._namespace

    def callers_with(self, name: str) -> list[str]:
        """The function of each call that had this variable."""
        return [function for function, variables in self._calls if name in variables]

    def _on_call(self, frame: FrameType, _event: str, _argument: Any) -> Any:
        caller = frame.f_back
        if caller is None or caller.f_globals is not self._namespace or caller.f_code.co_name != "<module>":
            return None
        if self._names.isdisjoint(_variable_names(frame.f_code)) or not _is_scripts(frame.f_code):
            return None
        frame.f_trace_lines = False
        self._running = frame
        return self._on_event

    def _on_event(self, frame: FrameType, event: str, _argument: Any) -> Any:
        if event == "return":  # An exception ends a call with this event too.
            self._calls.append((frame.f_code.co_name, self._variables_of(frame)))
            self._running = None
        return self._on_event

    def _variables_of(self, frame: FrameType) -> dict[str, Any]:
        return {name: value for name, value in frame.f_locals.items() if name in self._names}


def _is_scripts(code: CodeType) -> bool:
    """A library's function or a comprehension may happen to have a variable of the same name."""
    return not code.co_name.startswith("<") and not is_library(code.co_filename)


def _variable_names(code: CodeType) -> tuple[str, ...]:
    return code.co_varnames + code.co_cellvars


def _table_of(source: bytes) -> symtable.SymbolTable:
    """If a file is not valid and is ever imported, Python will name the fault."""
    with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return symtable.symtable(source, "<script>", "exec")  # type: ignore[arg-type]
    return symtable.symtable("", "<script>", "exec")


def _global_names(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global())
    for inner in table.get_children():
        yield from _global_names(inner)


def _local_names(table: symtable.SymbolTable) -> Iterator[str]:
    for inner in table.get_children():
        if isinstance(inner, symtable.Function):
            yield from inner.get_locals()
        yield from _local_names(inner)
