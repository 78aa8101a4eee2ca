"""Progress in a notebook's cell."""

import contextlib
import sys
import time
from typing import Any

from fera.reporting.console import ProgressLine

_REDRAW_EVERY = 0.5


def progress_display(*, enabled: bool) -> ProgressLine:
    """The kind that suits where this runs."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return ProgressCell(enabled=True) if enabled and hasattr(shell, "kernel") else ProgressLine(enabled=enabled)


class ProgressCell(ProgressLine):
    """One display an analysis. It stays in the cell that began it, whatever runs later."""

    def begin(self) -> None:
        from IPython.display import display

        self._notes: list[str] = []
        self._state: dict[str, Any] | None = None
        self._shown = 0.0
        self._handle = display({"text/plain": "Starting"}, raw=True, display_id=True)

    def say(self, text: str) -> None:
        self._notes.append(text)
        if self._state:
            self._draw(self._state)

    def show(self, state: dict[str, Any]) -> None:
        self._state = state
        if state["done"] or time.monotonic() - self._shown > _REDRAW_EVERY:
            self._draw(state)

    def close(self) -> None:
        if self._state and not self._state["done"]:
            self._state = self._state | {"seconds_left": None}
            self.say("Stopped. The finished trials are stored; run it again to go on.")

    def _draw(self, state: dict[str, Any]) -> None:
        from fera.reporting.console import describe
        from fera.reporting.views import progress_view

        self._shown = time.monotonic()
        with contextlib.suppress(Exception):  # a kernel that is closing must not end the campaign
            self._handle.update(
                {"text/html": progress_view(state, self._notes), "text/plain": describe(state)}, raw=True
            )
