"""Keeping a model from reading a recorder's file before OpenSees has written all of it.

OpenSees holds a recorder's last rows in memory until it is flushed or closed. A file that is read before then looks
whole, and lacks the very steps at which the structure is closest to failure.
"""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

FAULT = "fera.fault"
"""An audit event, whose argument says why the running trial cannot be trusted."""


class RecorderStillOpen(Exception):
    """The model reads a recorder's file that cannot be whole yet."""


@dataclass(frozen=True)
class _Recorder:
    tag: Any
    writes_only_at_close: bool


class OpenRecorders:
    """Those of one instance of OpenSees."""

    def __init__(self) -> None:
        self._by_path: dict[str, _Recorder] = {}
        self.flush: Callable[[], object] | None = None
        """Set by the engine whenever rows may be waiting in memory. It writes them, or raises if it cannot."""

    @property
    def are_open(self) -> bool:
        return bool(self._by_path)

    def opened(self, tag: Any, names: Sequence[str], arguments: Sequence[Any]) -> None:
        """`names` are the recorder's files, and `arguments` are those of the `recorder` command."""
        words = [argument for argument in arguments if isinstance(argument, str)]
        if "-closeOnWrite" in words:
            return
        writes_only_at_close = words[0].startswith("Envelope") or "-xml" in words
        for path in map(os.path.realpath, names):
            WATCH.forget(path)  # The file is no longer that of an earlier model's recorder.
            self._by_path[path] = _Recorder(tag, writes_only_at_close)
        WATCH.add(self)

    def forget(self, path: str) -> None:
        self._by_path.pop(path, None)

    def closed(self, tag: Any) -> None:
        self._by_path = {path: recorder for path, recorder in self._by_path.items() if recorder.tag != tag}

    def closed_all(self) -> None:
        self._by_path = {}
        self.flush = None
        WATCH.discard(self)

    def make_whole(self, path: str) -> bool:
        """Flush the file if it is one of these recorders'. Returns False if only closing it would make it whole."""
        recorder = self._by_path.get(path)
        if recorder is None:
            return True
        if recorder.writes_only_at_close:
            return False
        if self.flush is not None:
            try:
                self.flush()
            except Exception:
                return False
            self.flush = None
        return True


class _ReadWatch:
    """Hears of each file that Python opens, from the first recorder on."""

    def __init__(self) -> None:
        self._engines: set[OpenRecorders] = set()
        self._is_listening = False
        self.fault: str | None = None
        """Why the running trial cannot be trusted. It is kept, since the model may catch the exception."""

    def add(self, recorders: OpenRecorders) -> None:
        self._engines.add(recorders)
        if not self._is_listening:
            self._is_listening = True
            sys.addaudithook(self._audit)

    def discard(self, recorders: OpenRecorders) -> None:
        self._engines.discard(recorders)

    def forget(self, path: str) -> None:
        for recorders in list(self._engines):
            recorders.forget(path)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not self._engines:
            return
        file, _, flags = arguments
        if isinstance(file, int) or flags & os.O_WRONLY:
            return
        self.before_reading(os.fsdecode(file))

    def before_reading(self, name: str) -> None:
        """Make the file whole if it is a recorder's, or raise `RecorderStillOpen`."""
        path = os.path.realpath(name)
        if not all(recorders.make_whole(path) for recorders in list(self._engines)):
            self.fault = (
                f"The model reads {name} while its recorder is still open, so OpenSees has not written all of it. "
                'Close the recorders first, with remove("recorders") or wipe().'
            )
            sys.audit(FAULT, self.fault)
            raise RecorderStillOpen(self.fault)


WATCH = _ReadWatch()
