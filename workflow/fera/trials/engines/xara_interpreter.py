"""Following one of xara's Tcl interpreters, in which every command ends up however the model has written it."""

import contextlib
import functools
import itertools
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from fera.trials.engines import call_site, file_events, step_events
from fera.trials.engines.analysis_log import LOADING_COMMANDS, LOG, STRUCTURE_COMMANDS, CallSite, Domain, Position
from fera.trials.engines.definitions import digests_of_series
from fera.trials.engines.last_look import LAST_LOOKS
from fera.trials.engines.recorders import WATCH, OpenRecorders

_TELL = "::fera_xara_tell"

_STRUCTURE_COMMANDS = (*STRUCTURE_COMMANDS, "material")
_LOADING_COMMANDS = (*LOADING_COMMANDS, "nodalLoad")
_WRITING_COMMANDS = (*file_events.WRITING_COMMANDS, "print")
_TOLD_BEFORE = (*file_events.READING_COMMANDS, *_WRITING_COMMANDS, "source", "open", "glob", "reset")
_TOLD_AFTER = (
    "analyze",
    "integrator",
    "reactions",
    "record",
    "recorder",
    "remove",
    "responseSpectrumAnalysis",
    "wipeAnalysis",
)

_FLAG = re.compile(r"-[a-zA-Z]+")
_FILE_IN_SERIES = re.compile(r"-file\w*\s+(\{[^{}]*\}|[^\s{}]+)")
"""A series may be written inside another command's argument, as in `-accel {Series -filePath record.txt}`."""


class WatchedInterpreter:
    """`tcl` is the interpreter as `tkinter` has it, in the attribute `tk`."""

    def __init__(self, tcl: Any) -> None:
        self._tcl = tcl
        self._domain = Domain()
        self._recorders = OpenRecorders()
        tcl.createcommand(_TELL, self._hear)
        tcl.eval(_traces())
        tcl.call("::fera_xara::start", _STRUCTURE_COMMANDS, _LOADING_COMMANDS, _TOLD_BEFORE, _TOLD_AFTER)

    def stop(self) -> None:
        self._tcl.call("::fera_xara::stop")
        self._tcl.deletecommand(_TELL)
        self._recorders.closed_all()

    def forget_definitions(self) -> None:
        self._tcl.eval("set ::fera_xara::structure {}; set ::fera_xara::loading {}")
        self._domain.forget_definitions()

    def close_recorders(self) -> None:
        if LAST_LOOKS:  # They are about to ask whether a model has been built since the wipe.
            self._take_definitions()
        if self._recorders.are_open:  # After a wipe, this command would crash xara.
            self._tcl.eval("remove recorders")

    def update_reactions(self) -> None:
        if self._domain.has_old_reactions:
            self._tcl.eval("reactions")

    def wipe(self) -> None:
        self._tcl.eval("wipe")

    def _hear(self, moment: str, name: str, command: str, result: str) -> str:
        """Tcl would lose the text of an exception, so that is returned."""
        try:
            arguments = self._tcl.splitlist(command)[1:]
            if moment == "before":
                self._before(name, arguments)
            else:
                self._after(name, arguments, result)
        except Exception as error:
            return str(error) or type(error).__name__
        return ""

    def _before(self, name: str, arguments: Sequence[str]) -> None:
        if name == "wipe":
            self._note_wipe()
        elif name == "reset":
            self._domain.restart()
        elif name in file_events.READING_COMMANDS:
            words = _flags_with_values(arguments)
            file_events.announce_reads(words)
            # The commands themselves are taken only once a step has failed, so these have to go before them all.
            self._domain.loading[:0] = digests_of_series(words)
        elif name in _WRITING_COMMANDS:
            file_events.announce_writes("printModel" if name == "print" else name, arguments)
        elif arguments:
            self._announce_tcl_file(name, arguments)

    def _after(self, name: str, arguments: Sequence[str], result: str) -> None:
        if name == "integrator":
            self._domain.set_integrator(arguments)
        elif name == "reactions":
            self._domain.has_old_reactions = False
        elif name == "wipeAnalysis":
            self._domain.wipe_analysis()
        elif name == "recorder":
            self._recorders.opened(result, file_events.announce_writes(name, arguments), arguments)
        elif name == "remove":
            self._note_removal(arguments)
        else:
            self._recorders.flush = _cannot_flush
            if name == "analyze" and result.lstrip("-").isdigit():
                self._note_analysis(int(result))

    def _announce_tcl_file(self, name: str, arguments: Sequence[str]) -> None:
        if name == "glob":
            has_folder = "-directory" in arguments[:-1]
            start = arguments[arguments.index("-directory") + 1] if has_folder else ""
            folder, pattern = os.path.split(os.path.join(start, arguments[-1]))
            sys.audit(file_events.LIST, folder or os.curdir, pattern)
            return
        file = arguments[-1] if name == "source" else arguments[0]
        access = arguments[1] if name == "open" and len(arguments) > 1 else "r"
        if file.startswith(("|", self._tcl.eval("info library") + os.sep)):
            return
        if access in ("r", "rb") or "RDONLY" in access:
            WATCH.before_reading(file)
            sys.audit(file_events.READ, file)
        elif access.startswith("w") or "TRUNC" in access:
            sys.audit(file_events.OVERWRITE, file)
        else:
            sys.audit(file_events.APPEND, file)

    def _note_wipe(self) -> None:
        if LOG.failed_steps or LAST_LOOKS:  # A failed step is compared with the whole of its structure.
            self._take_definitions()
        if self._domain.structure:
            for last_look in LAST_LOOKS:
                last_look.before_wipe(self._domain)
        self.forget_definitions()
        self._domain.wipe()
        self._recorders.closed_all()

    def _note_removal(self, arguments: Sequence[str]) -> None:
        if arguments[0] == "recorders":
            self._recorders.closed_all()
        elif arguments[0] == "recorder":
            self._recorders.closed(arguments[1])
        elif arguments[0] in ("loadPattern", "pattern"):
            self._take_definitions()
            self._domain.loading.append(arguments)

    def _note_analysis(self, code: int) -> None:
        self._domain.has_old_reactions = True
        for last_look in LAST_LOOKS:
            last_look.forget()
        if code == 0 and not LOG.failed_steps:
            return
        self._take_definitions()
        if code == 0:
            step_events.note_success(self._domain, self._position())
        else:
            step = step_events.note_failure(self._domain, code, self._position(), self._site())
            call_site.announce_or_stop(step)

    def _take_definitions(self) -> None:
        self._domain.structure += self._tcl.splitlist(self._tcl.eval("::fera_xara::take structure"))
        self._domain.loading += self._tcl.splitlist(self._tcl.eval("::fera_xara::take loading"))

    def _position(self) -> Position:
        displacement = 0.0
        if self._domain.control_dof:
            with contextlib.suppress(Exception):  # The node may have been removed.
                displacement = float(self._tcl.call("nodeDisp", *self._domain.control_dof))
        return Position(float(self._tcl.call("getTime")), displacement)

    def _site(self) -> CallSite:
        """The code is kept by Tcl if the call is in brackets, and reaches Python if the call is the last command."""
        command, file, line, body = self._tcl.splitlist(self._tcl.eval("::fera_xara::analyze_site"))
        in_python = call_site.site_of(call_site.frame_outside(sys._getframe(), "opensees"))
        text = Path(file).read_text(errors="replace") if os.path.isfile(file) else body or _evaluated_text()
        is_in_brackets = re.search(r"\[\s*" + re.escape(command), text) is not None
        is_last = not text or text.rstrip("; \t\r\n").endswith(command.rstrip())
        place = f"line {line} of {os.path.basename(file)}" if file else in_python.place
        if _is_run_from_command_line():
            place = place if file else ""
        return CallSite(place, keeps_code=is_in_brackets or (is_last and in_python.keeps_code))


@functools.cache
def _traces() -> str:
    return Path(__file__).with_name("xara_traces.tcl").read_text(encoding="utf-8")


def _flags_with_values(arguments: Sequence[str]) -> list[str]:
    """Every argument is text here, and a series may have thousands, so only those that follow a flag may name files."""
    pairs = [pair for pair in itertools.pairwise(arguments) if _FLAG.fullmatch(pair[0])]
    pairs += [("-file", name.strip("{}")) for word in arguments for name in _FILE_IN_SERIES.findall(word)]
    return [word for pair in pairs for word in pair]


def _evaluated_text() -> str:
    """What xara's Python has given to Tcl. It is empty if that was a command's words, and not a script."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("fera."):
        frame = frame.f_back
    text = frame.f_locals.get("string") or frame.f_locals.get("script")
    return text.partition("; # ")[0] if isinstance(text, str) else ""


def _is_run_from_command_line() -> bool:
    """For `python -m opensees`, no line of Python is the user's."""
    return getattr(sys.modules["__main__"], "__package__", None) in ("opensees", "xara")


def _cannot_flush() -> NoReturn:
    raise NotImplementedError("xara writes a recorder's last rows only when it is closed.")
