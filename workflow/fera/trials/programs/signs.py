"""Judging how a program ended, from what it printed and logged and from what OpenSees was seen to do."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fera.errors import NotConverged
from fera.trials.engines.reports import Report
from fera.trials.job import BadResponse
from fera.trials.programs.launch import Ending, SignSearch

ANALYZE_FAILED = "analyze failed"
WHILE_EXECUTING = "while executing"

_XARA_FAILURES = ("FAILURE :: ", "FAILURE\x1b[0m :: ")
"""xara prints this, plain or in colour, where other builds of OpenSees print "analyze failed"."""

FAILED_STEP_SIGNS = ("analyze failed, returned", *_XARA_FAILURES)

_OTHER_TCL_ERRORS = ("\n    invoked from within\n", '\n    (file "')
"""Tcl leaves out "while executing" if the command that failed has written the start of the account itself."""

_ENGINES_WORDS = {
    ANALYZE_FAILED: FAILED_STEP_SIGNS,
    WHILE_EXECUTING: ("\n    while executing\n", *_OTHER_TCL_ERRORS),
}
"""The forms in which OpenSees and Tcl themselves give each default sign. A copy of a script would hold none of them."""

_READ_BYTES = 2**20

_MISSING_LIBRARY = re.compile(r"cannot open shared object|Library not loaded|Failed to import openseespy")
_MISSING_FILE = re.compile(
    r"no such file|not found|not exist|No module named|(can ?not|can't|could ?not|couldn't|unable to|failed to) "
    r"(open|read|find)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Signs:
    """As for `Command`."""

    not_converged: Sequence[str | int]
    errors: Sequence[str]

    @property
    def as_given(self) -> list[str]:
        return [sign for sign in (*self.not_converged, *self.errors) if isinstance(sign, str)]

    @property
    def in_engines_words(self) -> list[str]:
        return [form for sign in self.as_given for form in _ENGINES_WORDS.get(sign, ())]

    @property
    def follow_the_analysis(self) -> bool:
        """The default signs have one fingerprint whether or not they are written out, so they have one meaning too."""
        return tuple(self.not_converged) == (ANALYZE_FAILED,)


def signs_in_files(paths: Iterable[Path], signs: Sequence[str]) -> set[str]:
    seen: set[str] = set()
    for path in paths if signs else ():
        search = SignSearch(signs)
        with path.open("rb") as file:
            for chunk in iter(lambda: file.read(_READ_BYTES), b""):
                search.feed(chunk)
        seen |= search.seen
    return seen


def cause_of_giving_up(signs: Signs, ending: Ending, report: Report) -> str | None:
    """Under the default signs, why the analysis is taken to have given up, or None if it did not.

    The user's own signs raise `NotConverged`, and an error's raise `BadResponse`. The first that applies decides.
    """
    if ending.exit_code in signs.not_converged:
        raise NotConverged(f"{ending.name} ended with exit code {ending.exit_code}.")
    error_sign = _first_seen(signs.errors, ending)
    if error_sign:
        raise BadResponse(report.fault or f"{ending.name} printed {error_sign!r}.{_advice(ending)}")

    cause = None
    failure_sign = _first_seen(signs.not_converged, ending)
    if report.given_up and ANALYZE_FAILED in signs.not_converged:
        cause = next(iter(report.given_up.values())).description
    elif failure_sign and not (signs.follow_the_analysis and report.has_failures):
        cause = (
            f"{ending.name} printed {failure_sign!r}. If the script recovers from that, set not_converged to what "
            "it prints when it gives up."
        )
    if cause and not signs.follow_the_analysis:
        raise NotConverged(cause)
    return cause


def raise_if_failed(ending: Ending, report: Report) -> None:
    """For a program that has given no sign of an error."""
    if report.fault:
        raise BadResponse(report.fault)
    if ending.exit_code != 0:
        raise BadResponse(f"{ending.name} ended with exit code {ending.exit_code}.{_advice(ending)}")


def _first_seen(signs: Sequence[str | int], ending: Ending) -> str | None:
    """As the program gave it, but for colours and margins."""
    texts = sorted(sign for sign in signs if isinstance(sign, str))
    for sign in texts:
        if sign in ending.signs:
            return sign
    for sign in texts:
        for form in _ENGINES_WORDS.get(sign, ()):
            if form in ending.signs:
                return form.replace("\x1b[0m", "").strip()
    return None


def _advice(ending: Ending) -> str:
    if _MISSING_LIBRARY.search(ending.last_words):
        return " A compiled library that it needs cannot be loaded on this machine. Its output says more."
    if _MISSING_FILE.search(ending.last_words):
        return " It runs in an empty folder: list what it reads under files."
    return ""
