"""Tcl's syntax: commands, words and substitutions, each with its place in the text. Nothing is run.

The rules are the twelve on the "Tcl" page of its manual. A word in braces is only text, until `bodies` says otherwise.
"""

import codecs
import enum
import re
from collections.abc import Iterator
from dataclasses import dataclass

_MOST_DEPTH = 40
"""Of brackets within brackets. Real scripts have a handful, and each level takes several of Python's frames."""

_SPACE = re.compile(r"(?:[ \t\v\f\r]|\\\n)*")
_BETWEEN_COMMANDS = re.compile(r"(?:[ \t\v\f\r\n;]|\\\n|#(?:[^\\\n]|\\.?)*)*", re.DOTALL)
_BETWEEN_MEMBERS = re.compile(r"(?:[ \t\v\f\r\n]|\\\n)*")
_BRACE_OR_ESCAPE = re.compile(r"[{}]|\\.", re.DOTALL)
_CONTINUATION_OR_ESCAPE = re.compile(r"(\\\n[ \t]*)|\\.", re.DOTALL)
_VARIABLE_NAME = re.compile(r"(?:[A-Za-z0-9_]|::+)*")
_PLAIN_TEXT = re.compile(r'[^ \t\v\f\r\n;"$\[\]\\)]+|.', re.DOTALL)
_PLAIN_WORD = re.compile(r'[^ \t\v\f\r\n;"$\[\]\\{]+(?=[ \t\n]|\Z)')
_ESCAPE = re.compile(
    r"\\(?:(?P<octal>[0-3][0-7]{2}|[0-7]{1,2})|(?P<hex>x[0-9a-fA-F]{1,2}|u[0-9a-fA-F]{1,4})|\n[ \t]*|.|\Z)", re.DOTALL
)
_ESCAPED = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": " ", "": "\\"}

_ENDS_OF_WORD = " \t\v\f\r\n;"


class TclSyntaxError(Exception):
    def __init__(self, fault: str, offset: int) -> None:
        super().__init__(fault)
        self.offset = offset


class Quoting(enum.Enum):
    none = enum.auto()
    quotes = enum.auto()
    braces = enum.auto()


@dataclass(frozen=True)
class Variable:
    name: str
    index: tuple["Part", ...] | None = None
    """For an element of an array."""


@dataclass(frozen=True)
class Brackets:
    commands: tuple["Command", ...]


Part = str | Variable | Brackets


@dataclass(frozen=True)
class Word:
    start: int
    end: int
    """These take in its quotes or braces, and any `{*}`."""
    quoting: Quoting
    parts: tuple[Part, ...]
    """No text follows another text."""
    is_expanded: bool = False

    @property
    def literal(self) -> str | None:
        """Its value, if nothing is substituted in it."""
        if len(self.parts) == 1 and isinstance(self.parts[0], str) and not self.is_expanded:
            return self.parts[0]
        return None if self.parts or self.is_expanded else ""


@dataclass(frozen=True)
class Command:
    words: tuple[Word, ...]

    @property
    def name(self) -> str:
        """Empty if it is computed."""
        return (self.words[0].literal or "").removeprefix("::")


def text_of(source: bytes) -> str:
    """A file as Tcl reads it, but with one character for each byte, so that any encoding survives a rewriting."""
    text = source.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return text.partition("\x1a")[0].replace("\r\n", "\n").replace("\r", "\n")


def readable(text: str) -> str:
    """Some of that text, for a message."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text


def commands_in(text: str, start: int = 0, end: int | None = None) -> Iterator[Command]:
    """As in Tcl, the commands before a `TclSyntaxError` come first."""
    return _Parser(text, start, end).commands(depth=0)


def members_in(text: str, start: int = 0, end: int | None = None) -> list[Word]:
    """The members of a list."""
    return _Parser(text, start, end).members()


def substitutions_in(text: str, start: int = 0, end: int | None = None) -> tuple[Part, ...]:
    """The parts of an expression."""
    return _Parser(text, start, end).parts(until="", depth=0)


def split_list(text: str) -> list[str] | None:
    try:
        return [member.literal or "" for member in members_in(text)]
    except TclSyntaxError:
        return None


class _Parser:
    def __init__(self, text: str, start: int, end: int | None) -> None:
        self._text = text
        self._at = start
        self._end = len(text) if end is None else end
        self._is_list = False

    def commands(self, depth: int) -> Iterator[Command]:
        """Within brackets, `depth` is above zero, and this stops at the closing one."""
        closer = "]" if depth else ""
        while True:
            self._take(_BETWEEN_COMMANDS)
            words = []
            while self._next() not in ("", "\n", ";", closer):
                words.append(self._word(_ENDS_OF_WORD + closer, depth))
                self._take(_SPACE)
            if not words:
                return
            yield Command(tuple(words))

    def members(self) -> list[Word]:
        self._is_list = True
        words = []
        self._take(_BETWEEN_MEMBERS)
        while self._next():
            words.append(self._word(_ENDS_OF_WORD.replace(";", ""), depth=0))
            self._take(_BETWEEN_MEMBERS)
        return words

    def parts(self, until: str, depth: int) -> tuple[Part, ...]:
        """Up to the end, or to one of the characters in `until`."""
        if depth > _MOST_DEPTH:
            raise TclSyntaxError("brackets are nested too deeply", self._at)
        parts: list[Part] = []
        while not self._is_at(until):
            part = self._part(depth)
            if isinstance(part, str) and parts and isinstance(parts[-1], str):
                parts[-1] += part
            else:
                parts.append(part)
        return tuple(parts)

    def _next(self, count: int = 1) -> str:
        return self._text[self._at : min(self._at + count, self._end)]

    def _is_at(self, ends: str) -> bool:
        """The end of the text is among any `ends`, and a continued line counts as a space."""
        return self._next() in ends or (" " in ends and self._next(2) == "\\\n")

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str]:
        match = pattern.match(self._text, self._at, self._end)
        assert match
        self._at = match.end()
        return match

    def _close(self, closer: str, opened_at: int) -> None:
        if self._next() != closer:
            raise TclSyntaxError(f"the {self._text[opened_at]} is never closed", opened_at)
        self._at += 1

    def _word(self, ends: str, depth: int) -> Word:
        start = self._at
        plain = _PLAIN_WORD.match(self._text, start, self._end)
        if plain:  # Nearly every word of a large model is, so this saves most of the time.
            self._at = plain.end()
            return Word(start, self._at, Quoting.none, (plain[0],))
        is_expanded = self._next(3) == "{*}" and not self._is_list
        if is_expanded:
            self._at += 3
            if self._is_at(ends):
                return Word(start, self._at, Quoting.braces, ("*",))
        opened_at = self._at
        if self._next() == "{":
            quoting = Quoting.braces
            parts: tuple[Part, ...] = (self._braced(),)
        elif self._next() == '"':
            quoting = Quoting.quotes
            self._at += 1
            parts = self.parts('"', depth)
            self._close('"', opened_at)
        else:
            quoting = Quoting.none
            parts = self.parts(ends, depth)
        if not self._is_at(ends):
            raise TclSyntaxError(f"a space must follow the closing {self._text[self._at - 1]}", self._at)
        return Word(start, self._at, quoting, parts, is_expanded)

    def _braced(self) -> str:
        opened_at = self._at
        open_braces = 0
        for match in _BRACE_OR_ESCAPE.finditer(self._text, opened_at, self._end):
            open_braces += {"{": 1, "}": -1}.get(match[0], 0)
            if not open_braces:
                self._at = match.end()
                inside = self._text[opened_at + 1 : match.start()]
                return _CONTINUATION_OR_ESCAPE.sub(lambda each: " " if each[1] else each[0], inside)
        raise TclSyntaxError("the { is never closed", opened_at)

    def _part(self, depth: int) -> Part:
        character = self._next()
        if character == "\\":
            return self._escape()
        if character == "$" and not self._is_list:
            return self._variable(depth)
        if character == "[" and not self._is_list:
            opened_at = self._at
            self._at += 1
            commands = tuple(self.commands(depth + 1))
            self._close("]", opened_at)
            return Brackets(commands)
        return self._take(_PLAIN_TEXT)[0]

    def _escape(self) -> str:
        match = self._take(_ESCAPE)
        if match["octal"] or match["hex"]:
            code = int(match["octal"], 8) if match["octal"] else int(match["hex"][1:], 16)
            return chr(code).encode(errors="surrogatepass").decode("latin-1")  # Like the rest, it is held as bytes.
        character = match[0][1:2]
        return _ESCAPED.get(character, character)

    def _variable(self, depth: int) -> Part:
        self._at += 1
        opened_at = self._at
        if self._next() == "{":
            closed_at = self._text.find("}", opened_at, self._end)
            self._at = self._end if closed_at < 0 else closed_at
            self._close("}", opened_at)
            return Variable(self._text[opened_at + 1 : closed_at])
        name = self._take(_VARIABLE_NAME)[0]
        if self._next() != "(":
            return Variable(name) if name else "$"
        opened_at = self._at
        self._at += 1
        index = self.parts(")", depth + 1)
        self._close(")", opened_at)
        return Variable(name, index)
