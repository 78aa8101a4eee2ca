"""Where a Python model called `analyze`, and what it does with the code that comes back."""

import os
from collections.abc import Iterator
from types import FrameType
from typing import Any

from fera.errors import NotConverged
from fera.trials.engines import step_events
from fera.trials.engines.analysis_log import LOG, CallSite, Domain, FailedStep, Position
from fera.trials.engines.bytecode import Fate, catches, fate_of_result, is_guarded
from fera.trials.engines.startup.fera_reporter import is_library

_CALLER_OF_MODELS = "fera.trials.process.judging"
"""The frames above this module's are those of fera, or of the user's notebook, and not the model's."""


def note_failure(domain: Domain, code: int, position: Position, caller: FrameType) -> None:
    """Put a failed step in the log. `caller` is the frame that called the engine's `analyze`.

    The model is left to recover, unless it throws the code away and either waits for `NotConverged` or is stuck.
    """
    receiver = _receiver_of_result(caller)
    step = step_events.note_failure(domain, code, position, site_of(caller))
    if _fate(receiver) == Fate.thrown_away and _is_waiting_for_not_converged(receiver):
        LOG.failed_steps.remove(step)  # The model is told, and what it does next is its own verdict.
        step_events.announce_failure(step, is_ignored=False)
        raise NotConverged(step.describe())
    announce_or_stop(step)


def announce_or_stop(step: FailedStep) -> None:
    """For a step that has just failed. Raises `NotConverged` if the model is stuck at it."""
    step_events.announce_failure(step, is_ignored=step.ignored_attempts > 0)
    step.raise_if_stuck()


def site_of(caller: FrameType) -> CallSite:
    """An installed package may keep the code, try other ways, and return the last code. What counts is then whether the
    user's own line keeps that, or is ready for an exception."""
    receiver = _receiver_of_result(caller)
    keeps_code = _fate(receiver) != Fate.thrown_away
    users_frame = next((frame for frame in _models_frames(receiver) if not _is_installed(frame)), receiver)
    if users_frame is not receiver and not is_guarded(users_frame.f_code, users_frame.f_lasti):
        keeps_code = keeps_code and _fate(_receiver_of_result(users_frame)) != Fate.thrown_away
    place = f"line {users_frame.f_lineno} of {os.path.basename(users_frame.f_code.co_filename)}"
    return CallSite(place, keeps_code)


def models_namespace(caller: FrameType) -> dict[str, Any]:
    """The globals of the model's outermost code, which is what fera has called."""
    namespaces = [frame.f_globals for frame in _models_frames(caller)]
    outside_importlib = [names for names in namespaces if "importlib" not in names.get("__name__", "")]
    return outside_importlib[-1] if outside_importlib else caller.f_globals


def is_called_as_the_model(frame: FrameType) -> bool:
    """Whether fera itself has called this code of its own for a trial, with none of the user's in between."""
    for outer in _outwards(frame):
        if _module_name(outer) == _CALLER_OF_MODELS:
            return True
        if not _module_name(outer).startswith("fera."):
            break
    return False


def frame_outside(frame: FrameType, package: str) -> FrameType:
    """The first of this frame and its callers that is neither fera's nor the package's."""
    outside = (outer for outer in _outwards(frame) if _module_name(outer).partition(".")[0] not in ("fera", package))
    return next(outside, frame)


def _outwards(innermost: FrameType) -> Iterator[FrameType]:
    frame: FrameType | None = innermost
    while frame is not None:
        yield frame
        frame = frame.f_back


def _models_frames(innermost: FrameType) -> Iterator[FrameType]:
    for frame in _outwards(innermost):
        if _module_name(frame) == _CALLER_OF_MODELS:
            return
        if not _module_name(frame).startswith("fera."):
            yield frame


def _module_name(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "")


def _is_installed(frame: FrameType) -> bool:
    return is_library(frame.f_code.co_filename)


def _fate(frame: FrameType) -> Fate:
    return fate_of_result(frame.f_code, frame.f_lasti)


def _receiver_of_result(frame: FrameType) -> FrameType:
    """The first caller that does not merely return the result, as a wrapper around OpenSees does."""
    while frame.f_back is not None and _fate(frame) == Fate.returned:
        frame = frame.f_back
    return frame


def _is_waiting_for_not_converged(receiver: FrameType) -> bool:
    """Whether the model makes the call inside a `try` that has `except fera.NotConverged`."""
    return any(catches(frame.f_code, frame.f_lasti, "NotConverged") for frame in _models_frames(receiver))
