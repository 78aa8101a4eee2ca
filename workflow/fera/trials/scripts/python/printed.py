"""A copy of what a script prints or logs, for the responses that are read after a label."""

import codecs
import contextlib
import io
import sys
from collections.abc import Iterator
from typing import Any, TextIO


class _Copying(io.RawIOBase):
    """It lies below the text stream, since a script may put a stream of its own on `sys.stdout.buffer`."""

    def __init__(self, stream: TextIO, copy: io.StringIO) -> None:
        self._stream = stream
        self._copy = copy
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = self._decoder.decode(bytes(data))
        self._copy.write(text)
        self._stream.write(text)
        return len(data)

    def flush(self) -> None:
        self._stream.flush()

    def fileno(self) -> int:
        return self._stream.fileno()


@contextlib.contextmanager
def copying_output(is_wanted: bool) -> Iterator[io.StringIO]:
    copy = io.StringIO()
    if not is_wanted:
        yield copy
        return
    with contextlib.redirect_stdout(_copied(sys.stdout, copy)), contextlib.redirect_stderr(_copied(sys.stderr, copy)):
        yield copy


def _copied(stream: TextIO, copy: io.StringIO) -> TextIO:
    raw: Any = _Copying(stream, copy)
    return io.TextIOWrapper(raw, encoding="utf-8", errors="replace", write_through=True)
