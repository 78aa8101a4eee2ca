"""Following the analyses of a command that is one Tcl interpreter, with the watch that Tcl scripts have."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from fera.trials.engines import tcl_events
from fera.trials.engines.analysis_log import LOG
from fera.trials.engines.reports import Report, ReportedStep
from fera.trials.engines.tcl_files import TclFiles
from fera.trials.engines.tcl_recorders import describe_early_reading

_VARIABLE = "FERA_TCL_ANALYSES"
"""`tcl_files.tcl` runs the Tcl that is in this environment variable."""

_TELL_OF_FAILURES = """
trace add variable ::fera::watch::has_failed_step write {apply {args {
    if {$::fera::watch::has_failed_step} {::fera::watch::tell has_failures}
}}}
"""


_FLAGS_OF_TEXT_FILES = ("-file", "-fileCSV", "-csv", "-xml")


class _OnlyRecorders(TclFiles):
    """A command's files are in its report, where those of the trial's own folder can be left out."""

    def __init__(self) -> None:
        super().__init__()
        self.fault: str | None = None

    def announce_series(self, folder: str, *words: str) -> None:
        pass

    def announce(self, folder: str, command: str, *words: str) -> None:
        self._folder = folder
        if command == "recorder" and words:
            names = [name for flag, name in itertools.pairwise(words) if flag in _FLAGS_OF_TEXT_FILES]
            self.recorders.making([self._path(name) for name in names], words)
        elif command == "open" and words:
            is_read = len(words) == 1 or words[1].startswith("r") or "RD" in words[1]
            if is_read and self.recorders.is_plainly_cut_short(self._path(words[0])):
                self.fault = describe_early_reading(words[0])


@contextlib.contextmanager
def following_tcl(folder: Path, report: Report) -> Iterator[dict[str, str]]:
    """Gives the variables to run the command with. Its failed steps go into the report, and not into the log."""
    earlier_steps = LOG.failed_steps
    LOG.failed_steps = []
    files = _OnlyRecorders()
    try:
        with tcl_events.listening(str(folder.parent), files) as events:
            yield {_VARIABLE: events.preamble() + _TELL_OF_FAILURES}
        for number, step in enumerate(LOG.failed_steps):
            report.given_up[str(number)] = ReportedStep(step.describe(), step.site.keeps_code)
        report.has_failures = bool(report.given_up or events.messages)
        report.fault = files.fault
    finally:
        LOG.failed_steps = earlier_steps
