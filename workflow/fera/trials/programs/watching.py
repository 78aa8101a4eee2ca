"""Running a program with an eye on what it reads and logs, and on what OpenSees does in it."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from fera.trials.engines import file_events
from fera.trials.engines.reports import Report, variables_for_reporting
from fera.trials.identity.installed import is_within
from fera.trials.programs.given_files import files_named_by_full_path, read_texts, runs_one_tcl_script, tcl_scripts
from fera.trials.programs.launch import Ending, launch
from fera.trials.programs.signs import Signs, signs_in_files
from fera.trials.programs.tcl_analyses import following_tcl

_TCL_WATCH_VARIABLE = "FERA_TCL_WATCH"
_TCL_WATCH = str(Path(__file__).with_name("tcl_files.tcl"))

_TCL_PROLOGUE = f"catch {{source $::env({_TCL_WATCH_VARIABLE})}}; ".encode()
"""It goes before the first command of the trial's copy of a script, so the command line and all line numbers stay."""

_TCL_HEADER = re.compile(rb"(\xef\xbb\xbf)?([ \t]*(#(\\\r?\n|[^\n])*)?\r?\n)*")
"""A byte-order mark, blank lines and comments. A shell may read the first of those, and a backslash continues one."""


def run_watched(words: Sequence[str], folder: Path, given: Collection[str], signs: Signs) -> tuple[Ending, Report]:
    """Run a command in `folder`, which holds the `given` files, and announce the files that it reads elsewhere."""
    with file_events.unobserved():
        texts = read_texts(folder, given)
        scripts = tcl_scripts(words, texts)
        for name in scripts:
            _add_prologue(folder / name)
        named_texts = read_texts(folder, filter(os.path.isabs, words[1:]))
        all_texts = [*words[1:], *texts.values(), *named_texts.values()]
        times_before = {path: _time_of_change(path) for path in files_named_by_full_path(all_texts)}

    report = Report()
    report_path = f"{folder}.report"
    variables = {**variables_for_reporting(report_path), _TCL_WATCH_VARIABLE: _TCL_WATCH}
    try:
        with contextlib.ExitStack() as watches:
            if signs.follow_the_analysis and runs_one_tcl_script(words, scripts):
                variables |= watches.enter_context(following_tcl(folder, report))
            ending = launch(words, str(folder), [*signs.as_given, *signs.in_engines_words], variables)
    finally:
        with file_events.unobserved():
            report.take_file(report_path)
            _keep_files_from_elsewhere(report, folder, times_before)
        report.announce_files()

    # OpenSees' logFile takes what the script prints too. Any other file is searched only for the engine's own words.
    has_log_file = any("logFile" in text for text in all_texts)
    sought = [*signs.in_engines_words, *(signs.as_given if has_log_file else ())]
    with file_events.unobserved():
        logged = signs_in_files(_new_files(folder, given), sought)
    return dataclasses.replace(ending, signs=ending.signs | logged), report


def _keep_files_from_elsewhere(report: Report, folder: Path, times_before: Mapping[str, int | None]) -> None:
    """Any program may also have read a file that its text names. One that has changed meanwhile is its output."""
    real_folder = os.path.realpath(folder)
    report.files = [event for event in report.files if not is_within(event[1], real_folder)]
    reported = {event[1] for event in report.files}
    for path, time_before in sorted(times_before.items()):
        if path not in reported and _time_of_change(path) == time_before:
            report.files.append([file_events.READ, path])


def _add_prologue(script: Path) -> None:
    content = script.read_bytes()
    header = _TCL_HEADER.match(content)
    assert header
    mode = script.stat().st_mode
    script.unlink()  # The user's file may be read-only, and so then is its copy.
    script.write_bytes(content[: header.end()] + _TCL_PROLOGUE + content[header.end() :])
    script.chmod(mode)


def _time_of_change(path: str) -> int | None:
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return None


def _new_files(folder: Path, given: Collection[str]) -> list[Path]:
    """Those that the program has written. Python's bytecode is left out, since it holds the texts of a script."""
    old = {folder / name for name in given}
    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names if not name.endswith(".pyc")]
    return [path for path in paths if path not in old and not path.is_symlink() and path.is_file()]
