"""Running a program once, without a shell."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from fera.trials.engines.startup.fera_reporter import REPORT_VARIABLE
from fera.trials.job import BadResponse, Crashed

_MAX_KEPT_BYTES = 32 * 2**20
"""The most output that is kept for responses to be read from. It bounds the memory that a talkative program costs."""

_READ_BYTES = 2**16
"""The most output that is read at once, which is what a pipe holds on Linux."""

_LAST_WORDS_BYTES = 4000
"""Enough of the end of the output to hold the message of an error."""

_SIGNALS_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGHUP)

_GRACE_SECONDS = 3.0
"""The wait after one of those signals. If a batch job is ending, this process goes too, and no trial is blamed."""


@dataclass(frozen=True)
class Ending:
    """How a program ended."""

    name: str
    exit_code: int
    printed: str | None
    """All of its output, or None if that was too long to keep."""
    last_words: str
    signs: set[str]
    """The signs that occur in its output."""


class SignSearch:
    """Looks for several texts in bytes that come a chunk at a time."""

    def __init__(self, signs: Iterable[str]) -> None:
        self._signs = [sign.encode() for sign in signs]
        self._overlap = max(map(len, self._signs), default=0)  # A sign may begin in one chunk and end in the next.
        self._latest = b""
        self.seen: set[str] = set()

    def feed(self, chunk: bytes) -> None:
        self._latest = self._latest[-(self._overlap + 1) :] + chunk
        self.seen.update(sign.decode() for sign in self._signs if sign in self._latest)


def launch(words: Sequence[str], folder: str, signs: Collection[str], variables: Mapping[str, str]) -> Ending:
    """Run a command in `folder`, with these `variables` added to its environment. A signal raises `Crashed`.

    Its output goes to this process's too, where a timeout finds it.
    """
    name, *arguments = words
    search = SignSearch(signs)
    kept = bytearray()
    is_whole = True
    with subprocess.Popen(
        [_find_program(name, folder), *arguments],
        cwd=folder,
        env={**os.environ, REPORT_VARIABLE: "", **variables},  # It reports only if the caller has asked for that.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout
        while True:
            chunk = os.read(process.stdout.fileno(), _READ_BYTES)
            if not chunk:
                break
            sys.stdout.write(chunk.decode(errors="replace"))
            search.feed(chunk)
            kept += chunk
            if len(kept) > _MAX_KEPT_BYTES:
                kept = kept[-_LAST_WORDS_BYTES:]
                is_whole = False
    _raise_if_killed(name, process.returncode)
    printed = kept.decode(errors="replace") if is_whole else None
    return Ending(name, process.returncode, printed, kept[-_LAST_WORDS_BYTES:].decode(errors="replace"), search.seen)


def _find_program(name: str, folder: str) -> str:
    # fera's own Python comes first, so that "python" has the same packages wherever the trial runs.
    search_path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    name_or_path = os.path.join(folder, name) if os.sep in name else name
    program = shutil.which(name_or_path, path=search_path)
    if not program:
        raise BadResponse(
            f"There is no program {name!r} that may be run on {os.uname().nodename}. Put it on PATH or give its "
            "full path. One beside the campaign file is ./NAME, and needs chmod +x."
        )
    return program


def _raise_if_killed(name: str, exit_code: int) -> None:
    if exit_code >= 0:
        return
    signal_number = -exit_code
    if signal_number in _SIGNALS_FROM_OUTSIDE:
        time.sleep(_GRACE_SECONDS)
    raise Crashed(f"{name} was killed by signal {signal_number} ({signal.strsignal(signal_number)}).")
