"""Following the analyses of a command that is one Tcl interpreter, with the watch that Tcl scripts have."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from fera.trials.engines import tcl_events
from fera.trials.engines.analysis_log import LOG
from fera.trials.engines.reports import Report, ReportedStep
from fera.trials.engines.tcl_files import TclFiles

_VARIABLE = "FERA_TCL_ANALYSES"
"""`tcl_files.tcl` runs the Tcl that is in this environment variable."""

_TELL_OF_FAILURES = """
trace add variable ::fera::watch::has_failed_step write {apply {args {
    if {$::fera::watch::has_failed_step} {::fera::watch::tell has_failures}
}}}
"""


class _NoFiles(TclFiles):
    """A command's files are in its report, where those of the trial's own folder can be left out."""

    def announce_series(self, folder: str, *words: str) -> None:
        pass

    def announce(self, folder: str, command: str, *words: str) -> None:
        pass


@contextlib.contextmanager
def following_tcl(folder: Path, report: Report) -> Iterator[dict[str, str]]:
    """Gives the variables to run the command with. Its failed steps go into the report, and not into the log."""
    earlier_steps = LOG.failed_steps
    LOG.failed_steps = []
    try:
        with tcl_events.listening(str(folder.parent), _NoFiles()) as events:
            yield {_VARIABLE: events.preamble() + _TELL_OF_FAILURES}
        for number, step in enumerate(LOG.failed_steps):
            report.given_up[str(number)] = ReportedStep(step.describe(), step.site.keeps_code)
        report.has_failures = bool(report.given_up or events.messages)
    finally:
        LOG.failed_steps = earlier_steps
