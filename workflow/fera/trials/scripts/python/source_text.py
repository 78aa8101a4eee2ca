"""A Python file's text, addressed as its syntax tree addresses it."""

import io
import tokenize
from collections.abc import Iterable
from typing import NamedTuple


class Point(NamedTuple):
    line: int
    """Counted from 1."""
    column: int
    """In bytes of UTF-8, whatever the file's own encoding."""


class Edit(NamedTuple):
    start: Point
    end: Point
    text: str


class SourceText:
    def __init__(self, source: bytes) -> None:
        try:
            self._encoding, _ = tokenize.detect_encoding(io.BytesIO(source).readline)
        except SyntaxError:  # Python lets a stray byte pass in a comment.
            self._encoding = "utf-8"
        as_utf8 = source.decode(self._encoding, errors="surrogateescape").encode(errors="surrogateescape")
        self._lines = as_utf8.splitlines(keepends=True)

    def line(self, number: int) -> str:
        return self._lines[number - 1].decode(errors="replace").rstrip()

    def edited(self, edits: Iterable[Edit]) -> bytes:
        """The whole file, in its own encoding. The edits must not overlap."""
        text = b"".join(self._lines)
        for edit in sorted(edits, reverse=True):
            new_text = edit.text.encode()
            text = text[: self._offset(edit.start)] + new_text + text[self._offset(edit.end) :]
        return text.decode(errors="surrogateescape").encode(self._encoding, errors="surrogateescape")

    def _offset(self, point: Point) -> int:
        return sum(map(len, self._lines[: point.line - 1])) + point.column
