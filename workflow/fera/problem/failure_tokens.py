"""The text of a failure condition as a queue of tokens, and the messages for a token that is out of place."""

import collections
import math
import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

from fera.core import checks
from fera.errors import InputError
from fera.problem.comparisons import MIRRORED

_TOKEN = re.compile(
    r"""
    (?: [0-9][0-9_]* \.? [0-9]* | \.[0-9]+ ) (?: [eE][-+]?[0-9]+ )?  # a number
    | \w+                                                           # a name, "and" or "or"
    | [<>=!]= | && | \|\| | \*\*                                    # an operator of two characters
    | \S                                                            # any other character
    """,
    re.VERBOSE,
)

_TYPOGRAPHY = str.maketrans({"≥": ">=", "≤": "<=", "−": "-", "×": "*", "÷": "/"})
"""What a condition that is copied from a typeset document may hold."""

_Number = TypeVar("_Number", int, float)


class Tokens:
    """What is left of the text."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._queue = collections.deque(_TOKEN.findall(text.translate(_TYPOGRAPHY)))

    def peek(self) -> str:
        """The next token, or an empty string at the end."""
        return self._queue[0] if self._queue else ""

    def take(self) -> str:
        return self._queue.popleft()

    def accept(self, token: str) -> bool:
        """Move past the next token if it is this one, in any letter case."""
        if self.peek().lower() != token:
            return False
        self.take()
        return True

    def expect(self, token: str, described: str) -> None:
        if not self.accept(token):
            self.refuse(described)

    def number(self, convert: Callable[[str], _Number], expected: str) -> _Number:
        """The next token as a finite number."""
        try:
            value = convert(self.peek())
            finite = math.isfinite(value)
        except (ValueError, OverflowError):
            self.refuse(expected)
        if not finite:
            self.refuse(expected)
        self.take()
        return value

    def opens_a_condition(self) -> bool:
        """Whether the next token is a bracket around comparisons, as in (a > 1), and not arithmetic, as in (a + 1)."""
        if self.peek() != "(":
            return False
        depth = 0
        for token in self._queue:
            if token in MIRRORED:
                return True
            if token == "(":
                depth += 1
            elif token == ")":
                depth -= 1
            if depth == 0:
                break
        return False

    def refuse(self, expected: str, advice: str | None = None) -> NoReturn:
        token = self.peek()
        shown = checks.brief(token) if token else "the end"
        self.fail(f"expected {expected}, but found {shown}. {advice or _advice(token)}")

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"failure = {checks.brief(self._text)}: {message}")


def _advice(token: str) -> str:
    """The likeliest cure for a token that is out of place."""
    if token in ("=", "==", "!="):
        return "Compare with <, <=, > or >=."
    if token in ("&", "&&", "||"):
        return "Join comparisons with the words and, or."
    if token == "|":
        return "Join comparisons with the words and, or, and write |x| as abs(x)."
    if token == ",":
        return "Write numbers with a decimal point and no separators."
    if token == "%":
        return "Write a percentage as a fraction: 0.02 for 2%."
    if token == ".":
        return "Write a function by its name alone, as in abs(drift)."
    if token == ":":
        return "An index picks one member or one row. Have the model return any other part of an array."
    if token in MIRRORED:
        return "Write a range as two comparisons joined by and. A comparison cannot stand inside arithmetic."
    return 'Write every operator and no units, as in "abs(drift) / 3.6 > 0.02 or M < 0.9 * capacity".'
