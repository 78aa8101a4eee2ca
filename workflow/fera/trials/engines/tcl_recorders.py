"""Which files of a Tcl interpreter's recorders are whole, and so may be read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from fera.trials.engines import file_events

_KINDS_THAT_WRITE_ROWS = ("Node", "Element", "Drift")
"""Others, such as an envelope, may write nothing until they are closed."""


@dataclass(frozen=True)
class _Recorder:
    tag: str
    writes_rows: bool


class TclRecorders:
    """Those of one run that are still open."""

    def __init__(self) -> None:
        self._by_path: dict[str, _Recorder] = {}
        self._next_paths: Sequence[str] = ()
        self._next_writes_rows = False
        self._are_flushed = False

    def making(self, paths: Sequence[str], arguments: Sequence[str]) -> None:
        """Before a `recorder` command, which may yet fail."""
        self._next_paths = () if "-closeOnWrite" in arguments else paths
        self._next_writes_rows = arguments[0] in _KINDS_THAT_WRITE_ROWS and "-xml" not in arguments

    def made(self, tag: str) -> None:
        self._by_path |= dict.fromkeys(self._next_paths, _Recorder(tag, self._next_writes_rows))

    def removed(self, tag: str | None = None) -> None:
        """Without a tag, all have been."""
        self._by_path = {path: each for path, each in self._by_path.items() if tag not in (None, each.tag)}

    def renamed(self, origin: str, target: str) -> None:
        if origin in self._by_path:
            self._by_path[target] = self._by_path.pop(origin)

    def note_flush(self, are_flushed: str) -> None:
        """As Tcl gives it: "1" if OpenSees is known to have flushed them since their last row."""
        self._are_flushed = are_flushed == "1"

    def is_open(self, path: str) -> bool:
        return path in self._by_path

    def may_be_cut_short(self, path: str) -> bool:
        return self.is_plainly_cut_short(path) or (self.is_open(path) and not self._are_flushed)

    def is_plainly_cut_short(self, path: str) -> bool:
        """Whether the recorder's kind or the file's end shows it, whatever the build of OpenSees."""
        if not self.is_open(path):
            return False
        return not (self._by_path[path].writes_rows and _ends_with_whole_row(path))


def describe_early_reading(path: str) -> str:
    return (
        f"The script reads {os.path.basename(path)} while its recorder is still open, so OpenSees has not "
        "written all of it. Close the recorders first, with `remove recorders` or `wipe`."
    )


def _ends_with_whole_row(path: str) -> bool:
    try:
        with file_events.unobserved(), open(path, "rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read() == b"\n"
    except OSError:  # It is empty, or not there yet.
        return False
