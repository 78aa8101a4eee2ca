"""Finding the numbers in what a program wrote: an OpenSees recorder's file, another table, or what follows a label."""

import contextlib
import math
import re
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.errors import InputError
from fera.files.cells import to_float
from fera.files.tables import find_table

_NOT_FINITE = re.compile(
    r"""
    (?<![\w.\#]) [-+]?
    (?: nan (?:\(\w*\))?        # nan, or nan(ind)
      | inf (?:inity)?
      | 1\.\#\w+                # 1.#QNAN or 1.#INF, from Microsoft's C library
    )
    (?![\w.])
    |
    (?<!\S) \*{4,} (?!\S)       # the stars that Fortran writes for a number too wide for its field
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""The ways in which programs write a number that is not finite. None may be stepped over as if it were a word."""

_MINUS_INFINITY = re.compile(r"-(?:inf|1\.\#inf)", re.IGNORECASE)
"""How those begin that are -∞, which a log-likelihood may be."""

_STAND_IN = "-179769313486231e294"
"""A number that takes the place of -∞ while the text is parsed. It has no decimal mark to clash with the file's."""

_AFTER_LABEL = re.compile(
    r"""
    [\s:=]*
    (?P<cell>
      (?: [-+]?[\d.] | nan )    # it starts like a number
      [^\s;)\]}]*               # and takes in any unit or decimal comma, so that those are refused
    )
    """,
    re.VERBOSE,
)

_XML_HEAD_CHARACTERS = 1000
"""An XML recorder's file names its root element at the top, so a long table need not be searched for it."""


@dataclass(frozen=True)
class Numbers:
    """A table of numbers, with every column in the place that it has in the text."""

    table: Array
    blank_columns: frozenset[int] = frozenset()
    """The columns that are empty or hold words, counted from 1. They are NaN in the table."""


def numbers_after(label: str, text: str) -> Numbers:
    """One column, with a row for each time that a number follows the label."""
    text = _NOT_FINITE.sub(_plain_spelling, text)
    cells = []
    for occurrence in re.finditer(_label_pattern(label), text):
        following = _AFTER_LABEL.match(text, occurrence.end())
        if following:
            cells.append(following["cell"].rstrip(","))
    if not cells:
        raise InputError(f"no number follows {label!r} in it.")
    try:
        return Numbers(_with_infinities(np.array([[_cell_value(cell)] for cell in cells])))
    except ValueError:
        raise InputError(f"what follows {label!r} is not a plain number, with a decimal point and no unit.") from None


def numbers_in_table(text: str) -> Numbers:
    """The table in a recorder's file, which may be XML, or in any other text."""
    if "\0" in text:
        raise InputError("it is binary. Record with -file or -xml in place of -binary.")
    if "<OpenSees" in text[:_XML_HEAD_CHARACTERS]:
        text = _xml_data(text)
    if not text.strip():
        raise InputError("it is empty. If the analysis ran, end the script with wipe, which closes the recorders.")
    lines = _NOT_FINITE.sub(_plain_spelling, text).split("\n")

    # Most files are only numbers and spaces, and are quick to read. Two tabs enclose an empty cell, which that loses.
    if "\t\t" not in text:
        with contextlib.suppress(ValueError):
            rows = [line.split() for line in lines if line.strip()]
            return Numbers(_with_infinities(np.array(rows, dtype=float)))
    return _irregular_table(lines)


def _plain_spelling(not_finite: re.Match[str]) -> str:
    return _STAND_IN if _MINUS_INFINITY.match(not_finite[0]) else "nan"


def _with_infinities(table: Array) -> Array:
    return np.where(table == float(_STAND_IN), -np.inf, table)


def _label_pattern(label: str) -> str:
    """A label is whole words, so "drift" is not found in "max_drift"."""
    pattern = re.escape(label)
    if label[0].isalnum():
        pattern = r"(?<!\w)" + pattern
    if label[-1].isalnum():
        pattern = pattern + r"(?!\w)"
    return pattern


def _cell_value(cell: str) -> float:
    if cell == "nan":
        return math.nan
    return to_float(cell.removesuffix("."))  # The number may end a sentence.


def _xml_data(text: str) -> str:
    block = re.search(r"<Data>(.*?)</Data>", text, re.DOTALL)
    if not block:
        raise InputError("it has no whole <Data> block. End the script with wipe, which closes the recorders.")
    return block[1]


def _irregular_table(lines: list[str]) -> Numbers:
    """A table that may have headings, other separators, and columns without numbers."""
    parsed = find_table(lines, gaps=True)
    columns = parsed.columns()
    places = parsed.places[: len(columns)]  # Where each column of numbers stands in the text, counted from 0.
    row_count = columns.shape[1]
    width = places[-1] + 1

    table = np.full((row_count, width), np.nan)
    table[:, places] = columns.T
    blank_columns = frozenset(place + 1 for place in range(width) if place not in parsed.places)
    return Numbers(_with_infinities(table), blank_columns)
