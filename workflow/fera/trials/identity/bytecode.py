"""What a function's compiled code does and refers to. A cell's function may have no source that can be read."""

import bisect
import dis
import inspect
import types
from collections.abc import Iterator
from typing import Any

from fera.trials.identity.docstrings import DOCSTRING_READERS

_IDLE_OPERATIONS = ("NOP", "EXTENDED_ARG")
"""The first marks a line that does nothing, and the second comes with a long table of constants."""

_CLASS_ANNOTATIONS = ("__doc__", "__firstlineno__", "__static_attributes__")
"""The constants that the compiler stores in each class. Python 3.13.0 orders the last differently in each process."""

_VARIADIC_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


def behaviour(code: types.CodeType) -> list[Any]:
    """The instructions, without docstrings or lines.

    A docstring moves the other constants and names along in their tables, and may move the instructions. So constants
    and names go by value, and places by the count of instructions before them.
    """
    instructions = _working_instructions(code)
    offsets = [instruction.offset for instruction in instructions]

    def place(offset: int) -> int:
        return bisect.bisect_left(offsets, offset)

    steps = []
    constants = []
    for instruction in instructions:
        argument: Any = instruction.arg
        if instruction.opcode in dis.hasconst:
            constants.append(code.co_consts[argument])
            argument = None
        elif instruction.opcode in dis.hasjrel:
            argument = place(instruction.argval)
        elif instruction.opcode in dis.hasname:
            argument = instruction.argrepr
        steps.append((instruction.opname, argument))

    handlers = [
        (place(entry.start), place(entry.end), place(entry.target), entry.depth, entry.lasti)
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    variables = (code.co_varnames, code.co_cellvars, code.co_freevars)
    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_flags & _VARIADIC_FLAGS)
    return [repr((steps, handlers, variables, signature)), constants]


def reads_docstrings(code: types.CodeType) -> bool:
    """Whether this code may read the docstring of a function or a class."""
    for instruction in dis.get_instructions(code):
        is_read = instruction.opname.startswith(("LOAD_", "IMPORT_"))
        if is_read and isinstance(instruction.argval, str) and instruction.argval in DOCSTRING_READERS:
            return True
    return False


def global_names(code: types.CodeType) -> Iterator[str]:
    """The globals that some code reads, with those of the functions and comprehensions inside it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from global_names(constant)


def imported_modules(code: types.CodeType) -> Iterator[str]:
    """Modules that a function imports in its own body."""
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            module = instruction.argval
            yield module
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"


def _working_instructions(code: types.CodeType) -> list[dis.Instruction]:
    kept: list[dis.Instruction] = []
    for instruction in dis.get_instructions(code):
        annotates_class = instruction.opname == "STORE_NAME" and instruction.argval in _CLASS_ANNOTATIONS
        if annotates_class and kept[-1].opname == "LOAD_CONST":
            kept.pop()
        elif instruction.opname not in _IDLE_OPERATIONS:
            kept.append(instruction)
    return kept
