"""Hearing what happened in the processes that a trial has started. The other end is in the folder `startup`."""

import contextlib
import os
import posix
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from fera.trials.engines import file_events, recorders, step_events
from fera.trials.engines.startup import fera_reporter

_STARTUP_FOLDER = os.path.dirname(fera_reporter.__file__)


class ReportedStep(NamedTuple):
    description: str
    keeps_code: bool


@dataclass
class Report:
    has_failures: bool = False
    """Whether any step was seen to fail, even if it was passed later."""
    given_up: dict[str, ReportedStep] = field(default_factory=dict)
    """The steps that were never passed, by their keys, oldest first."""
    fault: str | None = None
    """Why a recorder's file was not whole when it was read."""
    files: list[list[str]] = field(default_factory=list)
    """Each is one of the `file_events`, and then its arguments."""

    def take_file(self, path: str) -> None:
        """Add the records of a file, and remove it. There is none if there was nothing to tell."""
        if not os.access(path, os.F_OK):
            return
        with open(path, "rb") as file:
            text = file.read().decode(errors="surrogateescape")
        os.remove(path)
        for record in text.split(fera_reporter.RECORD_END)[:-1]:
            self._add(*record.split(fera_reporter.FIELD_END))

    def _add(self, event: str, *arguments: str) -> None:
        if event == step_events.FAILED:
            key, description, fate = arguments
            self.has_failures = True
            self.given_up[key] = ReportedStep(description, keeps_code=fate == step_events.KEPT)
        elif event == step_events.RECOVERED:
            self.given_up.pop(arguments[0], None)
        elif event == recorders.FAULT:
            self.fault = arguments[0]
        else:
            self.files.append([event, *arguments])

    def announce_files(self) -> None:
        """As if this process had opened them."""
        for event, *arguments in self.files:
            sys.audit(event, *arguments)


def variables_for_reporting(path: str) -> dict[str, str]:
    """With these in its environment, any Python appends to the report at `path`."""
    folders = os.environ.get("PYTHONPATH", "")
    if _STARTUP_FOLDER not in folders.split(os.pathsep):
        folders = os.pathsep.join(filter(None, [_STARTUP_FOLDER, folders]))
    return {"PYTHONPATH": folders, fera_reporter.REPORT_VARIABLE: path}


class _ModelsChildren:
    """The Pythons that a function or a script starts or forks, as `multiprocessing` does."""

    def __init__(self) -> None:
        self._path: str | None = None
        self._is_told_of_forks = False

    def follow(self) -> None:
        self._path = os.path.join(tempfile.gettempdir(), f"fera-{os.urandom(16).hex()}.report")
        os.environ.update(variables_for_reporting(self._path))
        if not self._is_told_of_forks:
            self._is_told_of_forks = True
            os.register_at_fork(after_in_child=self._report_from_fork)

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        saved = {name: os.environ.get(name) for name in variables_for_reporting("")}
        self.follow()
        try:
            yield
        finally:
            self._path = None
            for name, value in saved.items():
                os.environ.pop(name, None)
                if value is not None:
                    os.environ[name] = value

    def collect(self) -> None:
        """Take what they have reported as this process's own."""
        # This runs after every trial, and the `access` that is in `os` is watched, which makes it slow.
        if self._path is None or not posix.access(self._path, os.F_OK):
            return
        report = Report()
        with file_events.unobserved():
            report.take_file(self._path)
        for step in report.given_up.values():
            step_events.note_reported_step(step.description, keeps_code=step.keeps_code)
        recorders.WATCH.fault = recorders.WATCH.fault or report.fault
        report.announce_files()

    def _report_from_fork(self) -> None:
        if self._path is not None and fera_reporter.REPORT_VARIABLE in os.environ:
            self._path = None
            fera_reporter.report_events()


CHILDREN = _ModelsChildren()
