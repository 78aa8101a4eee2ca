"""What a Python model does with the code that `analyze` returns, read from the bytecode of its callers."""

import dis
import functools
import itertools
import os
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any

from fera.errors import NotConverged
from fera.trials.engines.analysis_log import LOG, CallSite, Domain, Position

_MOST_IGNORED_ATTEMPTS = 10_000
"""A loop that waits for the time to advance, and never looks at the code, would repeat a failed step for ever.

No script that means to recover tries one step this often.
"""

_CALLER_OF_MODELS = "fera.trials.process.judging"
"""The frames above this module's are those of fera, or of the user's notebook, and not the model's."""

_REMEMBERED_SITES = 256
"""Reading bytecode is slow beside a small analysis, and a model calls `analyze` from only a few places."""


def note_failure(domain: Domain, code: int, position: Position, caller: FrameType) -> None:
    """Put a failed step in the log. `caller` is the frame that called the engine's `analyze`.

    The model is left to recover, unless it throws the code away and either waits for `NotConverged` or is stuck.
    """
    receiver = _receiver_of_result(caller)
    place = f"line {receiver.f_lineno} of {os.path.basename(receiver.f_code.co_filename)}"
    keeps_code = _next_instruction(receiver.f_code, receiver.f_lasti) != "POP_TOP"
    step = LOG.note_failure(domain, code, position, CallSite(place, keeps_code))
    if keeps_code:
        return
    if _is_waiting_for_not_converged(receiver):
        LOG.failed_steps.remove(step)  # The model is told, and what it does next is its own verdict.
        raise NotConverged(step.describe())
    if step.ignored_attempts >= _MOST_IGNORED_ATTEMPTS:
        raise NotConverged(f"{step.describe()} It was tried {step.ignored_attempts:,} times.")


def models_namespace(caller: FrameType) -> dict[str, Any]:
    """The globals of the model's outermost code, which is what fera has called."""
    namespaces = [frame.f_globals for frame in _models_frames(caller)]
    outside_importlib = [names for names in namespaces if "importlib" not in names.get("__name__", "")]
    return outside_importlib[-1] if outside_importlib else caller.f_globals


def _models_frames(innermost: FrameType) -> Iterator[FrameType]:
    frame: FrameType | None = innermost
    while frame is not None and frame.f_globals.get("__name__") != _CALLER_OF_MODELS:
        if not frame.f_globals.get("__name__", "").startswith("fera."):
            yield frame
        frame = frame.f_back


def _receiver_of_result(frame: FrameType) -> FrameType:
    """The first caller that does not merely return the result, as a wrapper around OpenSees does."""
    while frame.f_back is not None and _next_instruction(frame.f_code, frame.f_lasti) == "RETURN_VALUE":
        frame = frame.f_back
    return frame


@functools.lru_cache(maxsize=_REMEMBERED_SITES)
def _next_instruction(code: CodeType, offset: int) -> str:
    later = (instruction for instruction in dis.get_instructions(code) if instruction.offset > offset)
    return next(later).opname


def _is_waiting_for_not_converged(receiver: FrameType) -> bool:
    """Whether the model makes the call inside a `try` that has `except fera.NotConverged`."""
    return any(_catches_not_converged(frame.f_code, frame.f_lasti) for frame in _models_frames(receiver))


@functools.lru_cache(maxsize=_REMEMBERED_SITES)
def _catches_not_converged(code: CodeType, offset: int) -> bool:
    if "NotConverged" not in code.co_names:
        return False
    bytecode = dis.Bytecode(code)
    guarded_ranges = bytecode.exception_entries  # type: ignore[attr-defined]
    if not any(guarded.start <= offset < guarded.end for guarded in guarded_ranges):
        return False
    # A handler loads the classes that it names, and then matches the exception against them.
    for _, on_one_line in itertools.groupby(bytecode, key=_line_of):
        instructions = list(on_one_line)
        is_handler = any(instruction.opname == "CHECK_EXC_MATCH" for instruction in instructions)
        if is_handler and any(instruction.argval == "NotConverged" for instruction in instructions):
            return True
    return False


def _line_of(instruction: dis.Instruction) -> int | None:
    return instruction.positions.lineno if instruction.positions else None
