"""Reading TOML files as people really save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fera.core.checks import blaming
from fera.errors import InputError
from fera.files import backslashes
from fera.files.text import PASTED_TO_PLAIN, read_lines

MAX_BYTES = 1_000_000
"""Far more than anyone types, so a larger file was named by mistake."""

_LONGEST_QUOTED_LINE = 200
"""How many characters of a faulty line a message repeats, so that the advice after it stays in sight."""

_ADVICE_BY_MISTAKE = {
    r"[“”‘’]": 'Use straight quotes (") in place of typographic ones.',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no thousands separator.",
    r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)": "A decimal point needs a digit on both sides, as in 0.5 and 5.0.",
    r"\d\s*%": "Write a percentage as a fraction: 0.1 for 10%.",
    r'"[^"]*\\[^"]*"': backslashes.ADVICE,
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": "Put text in double quotes.",
    r"\{[^}]*$": "Keep a { ... } on one line.",
}
"""Patterns of common mistakes in a line that does not parse. The first that matches gives the advice."""

_STRING = r""""(?:\\.|[^"\\])*"|'[^']*'"""
"""A TOML string in double or in single quotes."""
_BEFORE_COMMENT = rf"(?:{_STRING}|[^#])*"
_NOT_UTF8 = "[\udc80-\udcff]"
"""The lone surrogates as which `read_lines` keeps the bytes of a legacy code page."""


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table. Errors name the file, the line and the likely fix."""
    with blaming(str(path)):
        lines = []
        for number, line in enumerate(read_lines(path, MAX_BYTES), 1):
            lines.append(_with_plain_characters(_as_utf8(line, number)))
        text = "\n".join(lines)
        try:
            table = tomllib.loads(text)
        except RecursionError:
            raise InputError("its brackets are nested too deep. Flatten them.") from None
        except ValueError as error:
            raise InputError(_explain(str(error), text)) from None
        backslashes.refuse_swallowed_backslashes(table, text, str(path.parent))
    return table


def _as_utf8(line: str, number: int) -> str:
    """Characters of a legacy code page are let through only in a comment, which is then dropped."""
    if not re.search(_NOT_UTF8, line):
        return line
    before_comment = re.match(_BEFORE_COMMENT, line)
    if before_comment and not re.search(_NOT_UTF8, before_comment[0]):
        return before_comment[0]
    raise InputError(f"line {number} has a character that is not UTF-8. Save the file as UTF-8.")


def _with_plain_characters(line: str) -> str:
    """Outside quotes, pasted spaces and minus signs are read as plain ones."""
    parts = re.split(f"({_STRING})", line)
    # The parts alternate between what is outside quotes and what is inside.
    parts[::2] = [part.translate(PASTED_TO_PLAIN) for part in parts[::2]]
    return "".join(parts)


def _explain(parser_message: str, text: str) -> str:
    """The parser's message, the line that it is about, and the likely fix."""
    line = _faulty_line(parser_message, text)
    quoted = line.strip()[:_LONGEST_QUOTED_LINE]
    advice = _advice(parser_message, line)
    return f"this is not valid TOML: {parser_message}.\n    {quoted}\n{advice}".strip()


def _faulty_line(parser_message: str, text: str) -> str:
    """The line that the parser names. It names none for a fault at the end of the document."""
    position = re.search(r"at line (\d+)", parser_message)
    if position:
        return text.split("\n")[int(position[1]) - 1]
    return text.rstrip().split("\n")[-1]


def _advice(parser_message: str, line: str) -> str:
    if "overwrite" in parser_message or "twice" in parser_message:
        return "A key or a [table] is given twice. Several analyses are each written [[analysis]]."
    for mistake, advice in _ADVICE_BY_MISTAKE.items():
        if re.search(mistake, line):
            return advice
    return ""
