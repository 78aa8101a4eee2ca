"""Progress on standard error: one line that is redrawn on a terminal, or a line now and then in a log."""

import contextlib
import shutil
import sys
import time
from collections.abc import Mapping
from typing import Any

from fera.core import words

_BAR_WIDTH = 20
_FALLBACK_COLUMNS = 160

# A weekend's run should not fill its log, so the lines thin out as it goes on. All are in seconds.
_SILENT_AT_FIRST = 3
_SHORTEST_LOG_GAP = 5
_LONGEST_LOG_GAP = 600
_LOG_GAP_SHARE_OF_RUN = 0.1


class ProgressLine:
    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled
        self._drawn_width = 0
        self._began = time.monotonic()
        self._logged_at = 0.0
        self._logged_waiting: str | None = ""

    def begin(self) -> None:
        """An analysis starts."""
        self._began = time.monotonic()

    def say(self, text: str) -> None:
        """A message that stays."""
        self._write(self._wipe() + words.printable(text) + "\n")

    def show(self, state: dict[str, Any]) -> None:
        if state["done"]:
            self.say(f"{describe(state)}, in {words.span(time.monotonic() - self._began)}")
        elif sys.stderr.isatty():
            self._redraw(state)
        else:
            self._log_if_due(state)

    def close(self) -> None:
        """Clear the line, at the end of an analysis."""
        self._write(self._wipe())

    def _redraw(self, state: Mapping[str, Any]) -> None:
        width = shutil.get_terminal_size((_FALLBACK_COLUMNS, 1)).columns - 1
        filled = "#" * (_BAR_WIDTH * state["trials"] // max(state["expected"], 1))
        bar = f"[{filled.ljust(_BAR_WIDTH, '-')}] "
        line = describe(state)
        if len(bar) + len(line) < width:
            line = bar + line
        line = line[:width]
        self._write(self._wipe() + line)
        self._drawn_width = len(line)

    def _log_if_due(self, state: Mapping[str, Any]) -> None:
        now = time.monotonic()
        elapsed = now - self._began
        gap = min(_SHORTEST_LOG_GAP + _LOG_GAP_SHARE_OF_RUN * elapsed, _LONGEST_LOG_GAP)
        is_due = now - self._logged_at > gap or state["waiting"] != self._logged_waiting
        if is_due and elapsed > _SILENT_AT_FIRST:
            self._logged_at = now
            self._logged_waiting = state["waiting"]
            self.say(describe(state))

    def _wipe(self) -> str:
        """What blanks the line that is drawn, if there is one."""
        blanks = " " * self._drawn_width
        self._drawn_width = 0
        return f"\r{blanks}\r" if blanks else ""

    def _write(self, text: str) -> None:
        if self._enabled and text:
            with contextlib.suppress(OSError, ValueError):  # a closed terminal must not end the campaign
                sys.stderr.write(text)
                sys.stderr.flush()


def describe(state: Mapping[str, Any]) -> str:
    """An analysis' state in one line."""
    if state["done"]:
        return f"{state['method']}: {state['trials']:,} trials, {state['new_trials']:,} of them new"
    if state["waiting"] and not state["expected"]:
        return f"{state['label']}: {state['waiting']}"
    parts = [f"{state['label']}: {state['trials']:,} of {state['expected']:,} trials"]
    unfinished = state["trials"] - state["statuses"]["ok"]
    if unfinished:
        parts.append(f"{unfinished:,} unfinished")
    if state["waiting"]:
        parts.append(state["waiting"])
    if state["seconds_left"] is not None and state["workers"]:
        rate = state["rate"]
        parts.append(f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s")
        parts.append(f"{words.span(max(state['seconds_left'], 1))} left")
    if state["pf"] is not None:
        parts.append(f"pf {words.probability(state['pf'])}")
    return ", ".join(parts)
