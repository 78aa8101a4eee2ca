"""Reading TOML files as people really save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from fera.checks import blaming
from fera.errors import InputError

MAX_BYTES = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SLIPS = (
    (r"[“”‘’]", 'Use straight quotes (") in place of typographic ones.'),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*-?\.\d|=\s*-?\d+\.(?!\d)", "A decimal point needs a digit on both sides, as in 0.5 and 5.0."),
    (r"\d\s*%", "Write a percentage as a fraction: 0.1 for 10%."),
    (r'"[^"]*\\[^"]*"', "In a path, use / or put the text in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", "Put text in double quotes."),
    (r"\{[^}]*$", "Keep a { ... } on one line."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table. Errors name the file, the line and the likely fix."""
    with blaming(str(path)):
        text = _decode(_read(path))
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise InputError("its brackets are nested too deep. Flatten them.") from None
        except ValueError as error:
            number = re.search(r"at line (\d+)", str(error))
            line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
            advice = next((advice for slip, advice in _SLIPS if re.search(slip, line)), "")
            if "overwrite" in str(error) or "twice" in str(error):
                advice = "A key or a [table] is given twice. Several analyses are each written [[analysis]]."
            raise InputError(f"this is not valid TOML: {error}.\n    {line.strip()[:200]}\n{advice}".strip()) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path; `fera init` writes an example.") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}. Give the path of a TOML file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES:,} bytes. Put data in a file that the model reads.")
    return data


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"it begins as {encoding} but is cut short or damaged. Save it again as UTF-8.") from None
    lines = re.split(r"\r*\n|\r", text.lstrip("\ufeff").rstrip("\x1a\0"))
    return "\n".join(_clean(number, line) for number, line in enumerate(lines, 1))


def _clean(number: int, line: str) -> str:
    """Outside quotes, read pasted spaces and minus signs as plain ones.

    A legacy code page cannot be told from another, so its characters are let through only in comments.
    """
    if re.search("[\udc80-\udcff]", line):
        code = re.match(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^#])*""", line)
        line = code[0] if code else line
        if re.search("[\udc80-\udcff]", line):
            raise InputError(f"line {number} has a character that is not UTF-8. Save the file as UTF-8.")
    parts = re.split(r"""("(?:\\.|[^"\\])*"|'[^']*')""", line)
    plain = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None, "−": "-"})
    return "".join(part if place % 2 else part.translate(plain) for place, part in enumerate(parts))
