"""Saying where a response is in what a program wrote, and reading it from there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError, NotConverged
from fera.files.tables import data_lines
from fera.problem.series import Series
from fera.trials.job import BadResponse
from fera.trials.programs.parsing import Numbers, numbers_after, numbers_in_table

_TAKES: dict[str, Callable[[Array], Any]] = {
    "last": lambda rows: rows[-1],
    "first": lambda rows: rows[0],
    "max": lambda rows: np.where(np.isinf(rows), np.nan, rows).max(axis=0),  # It must not step over -∞.
    "min": lambda rows: rows.min(axis=0),
    "peak": lambda rows: abs(rows).max(axis=0),
    "all": np.transpose,
}
"""How each choice of `take` makes a response of the chosen columns' rows."""


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where one response is."""

    file: str | None = None
    """A file in the trial's folder. Without one, the response is in what the program printed."""
    column: int | Sequence[int] | None = None
    """One column or several, counted from 1."""
    take: str = "last"
    """What to take from the rows: "last", "first", "max", "min", "peak" (the largest magnitude) or "all"."""
    after: str | None = None
    """A label. The numbers that follow it stand in for a table's column."""
    time: int | None = None
    """With take = "all", the column that is the coordinate."""
    rows: int | None = None
    """How many rows a finished analysis writes. With fewer, the trial has not converged."""

    def __post_init__(self) -> None:
        column = _checked_column(self.column)
        checks.set_fields(
            self,
            file=None if self.file is None else checks.text("file", self.file).replace("\\", "/"),
            column=column,
            take=checks.choice("take", self.take, _TAKES),
            after=None if self.after is None else checks.text("after", self.after),
            time=None if self.time is None else checks.whole("time", self.time, 1),
            rows=None if self.rows is None else checks.whole("rows", self.rows, 1),
        )
        if self.after and (self.column or self.time):
            raise InputError("after finds a number by its label, so it has no column or time. Keep one way.")
        if not self.file and not self.after:
            raise InputError('it needs a file, or a label in what the program prints: after = "drift =".')
        if self.time and self.take != "all":
            raise InputError('time is the coordinate of a whole history. Add take = "all".')

    def read(self, lines: list[str]) -> Any:
        """The response in these lines: a number, an array, or a `Series` if there is a `time`."""
        text = "\n".join(lines)
        numbers = numbers_after(self.after, text) if self.after else numbers_in_table(text)
        table = numbers.table
        if self.rows and len(table) < self.rows:
            raise NotConverged(f"{self.file or 'the output'} has {len(table)} of its {self.rows} rows.")
        self._check_columns(numbers)

        column_index = np.subtract(self.column or 1, 1)  # One index or several, counted from 0.
        values = _TAKES[self.take](table[:, column_index])
        if self.time:
            return Series(values, time=table[:, self.time - 1])
        return values

    def _check_columns(self, numbers: Numbers) -> None:
        """Check that the table has numbers in every column that is needed."""
        width = numbers.table.shape[1]
        if self.column is None and width > 1:
            raise InputError(f"it has {width} columns. Say which one with column; a recorder's -time is the first.")

        needed = set(np.ravel(self.column or 1).tolist())
        if self.time:
            needed.add(self.time)
        if max(needed) > width:
            raise InputError(f"it has no column {max(needed)}, only {width}. They are counted from 1.")
        blank = needed & numbers.blank_columns
        if blank:
            raise InputError(f"its column {min(blank)} has no numbers.")


def read_response(name: str, output: Output, folder: Path, printed: str | None) -> Any:
    """One response of a program that has run in `folder`. `printed` is None if that was too long to keep."""
    try:
        return output.read(_lines_to_search(output, folder, printed))
    except InputError as error:
        source = output.file or "the output"
        raise BadResponse(f"The response {name!r} cannot be read from {source}: {error}") from None


def _lines_to_search(output: Output, folder: Path, printed: str | None) -> list[str]:
    if not output.file:
        if printed is None:
            raise InputError("it is too long to search. Have the program write a file.")
        return printed.splitlines()

    path = folder / output.file
    if not path.is_file():
        files = [entry for entry in sorted(folder.rglob("*")) if entry.is_file()]
        names = [str(file.relative_to(folder)) for file in files]
        raise InputError(f"the program wrote no such file. {checks.suggest(output.file, names)}")
    return data_lines(path)


def _checked_column(column: Any) -> int | tuple[int, ...] | None:
    if column is None:
        return None
    if isinstance(column, list | tuple) and column:
        return tuple(checks.whole("column", number, 1) for number in column)
    return checks.whole("column, which is counted from 1,", column, 1)
