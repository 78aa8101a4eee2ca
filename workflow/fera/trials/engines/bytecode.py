"""What the code round a call does with its result and its exceptions, read from Python's bytecode."""

import dis
import enum
import functools
import itertools
from types import CodeType

_REMEMBERED_SITES = 256
"""Reading bytecode is slow beside a small analysis, and a model calls `analyze` from only a few places."""


class Fate(enum.Enum):
    """What becomes of a call's result."""

    thrown_away = enum.auto()
    returned = enum.auto()
    """It is handed to the next caller, and never looked at."""
    kept = enum.auto()


@functools.lru_cache(maxsize=_REMEMBERED_SITES)
def fate_of_result(code: CodeType, offset: int) -> Fate:
    """For the call that is running at this offset."""
    instructions = list(dis.get_instructions(code))
    following = next(instruction for instruction in instructions if instruction.offset > offset)
    if following.opname == "POP_TOP":
        return Fate.thrown_away
    if following.opname == "RETURN_VALUE":
        return Fate.returned
    if following.opname.startswith("STORE_FAST") and _is_only_returned(_variables(following)[0], instructions):
        return Fate.returned
    return Fate.kept


def _is_only_returned(variable: str, instructions: list[dis.Instruction]) -> bool:
    after_loads = {
        following.opname
        for instruction, following in itertools.pairwise(instructions)
        if "LOAD_FAST" in instruction.opname and variable in _loaded_variables(instruction)
    }
    return after_loads == {"RETURN_VALUE"}


def _variables(instruction: dis.Instruction) -> tuple[str, ...]:
    """From Python 3.13 on, one instruction may store or load two."""
    return instruction.argval if isinstance(instruction.argval, tuple) else (instruction.argval,)


def _loaded_variables(instruction: dis.Instruction) -> tuple[str, ...]:
    variables = _variables(instruction)
    return variables[1:] if instruction.opname.startswith("STORE_FAST") else variables


@functools.lru_cache(maxsize=_REMEMBERED_SITES)
def is_guarded(code: CodeType, offset: int) -> bool:
    """Whether the offset is inside a `try` or a `with`."""
    guarded_ranges = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return any(guarded.start <= offset < guarded.end for guarded in guarded_ranges)


@functools.lru_cache(maxsize=_REMEMBERED_SITES)
def catches(code: CodeType, offset: int, exception_name: str) -> bool:
    """Whether the offset is guarded, in code that has a handler for the exception of this name."""
    if exception_name not in code.co_names or not is_guarded(code, offset):
        return False
    # A handler loads the classes that it names, and then matches the exception against them.
    for _, on_one_line in itertools.groupby(dis.get_instructions(code), key=_line_of):
        instructions = list(on_one_line)
        is_handler = any(instruction.opname == "CHECK_EXC_MATCH" for instruction in instructions)
        if is_handler and any(instruction.argval == exception_name for instruction in instructions):
            return True
    return False


def _line_of(instruction: dis.Instruction) -> int | None:
    return instruction.positions.lineno if instruction.positions else None
