"""Failed steps and recoveries as audit events, by which a process that a trial has started tells of them."""

import os
import sys
from dataclasses import dataclass

from fera.trials.engines.analysis_log import LOG, CallSite, Control, Domain, FailedStep, Position

FAILED = "fera.step_failed"
"""Its arguments are a key for the step, its description, and `IGNORED` or `KEPT`."""
RECOVERED = "fera.step_recovered"
"""Its argument is the step's key."""

IGNORED = "ignored"
KEPT = "kept"


@dataclass
class _ReportedStep(FailedStep):
    description: str = ""

    def describe(self) -> str:
        return self.description


def announce_failure(step: FailedStep, *, is_ignored: bool) -> None:
    # A model that runs a program may read its output, or run it again, so it may know whatever the program did.
    fate = IGNORED if is_ignored and _is_in_multiprocessing_child() else KEPT
    sys.audit(FAILED, _key(step), step.describe(), fate)


def note_failure(domain: Domain, code: int, position: Position, site: CallSite) -> FailedStep:
    """As the log's method, but this also announces each earlier step that has now been passed."""
    before = list(LOG.failed_steps)
    step = LOG.note_failure(domain, code, position, site)
    _announce_recoveries(before)
    return step


def note_success(domain: Domain, position: Position) -> None:
    """As the log's method, but this also announces each step that has now been passed."""
    before = list(LOG.failed_steps)
    LOG.note_success(domain, position)
    _announce_recoveries(before)


def _announce_recoveries(before: list[FailedStep]) -> None:
    remaining = set(map(id, LOG.failed_steps))
    for step in before:
        if id(step) not in remaining:
            sys.audit(RECOVERED, _key(step))


def note_reported_step(description: str, *, keeps_code: bool) -> None:
    """Put in the log a step at which another process gave up. Nothing that happens in this one can recover from it."""
    step = _ReportedStep(
        code=-1,
        site=CallSite("", keeps_code),
        position=Position(0.0, 0.0),
        control=Control(),
        control_dof=None,
        structure=[],
        loading=[object()],  # No domain has these loads.
        ignored_attempts=0 if keeps_code else 1,
        description=description,
    )
    LOG.failed_steps.append(step)


def _key(step: FailedStep) -> str:
    return f"{os.getpid()}:{id(step)}"


def _is_in_multiprocessing_child() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None
