"""Reading a store as it stood at one commit. Needs no lock, and works during a run."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.errors import InputError, StoreError
from fera.trials.store.columns import Column
from fera.trials.store.files import read_json_lines

if TYPE_CHECKING:
    import xarray

FORMAT = 2
_READABLE_FORMATS = (1, 2)

GAVE_UP = "trial_gave_up"
"""The column that holds each trial's `GaveUp`. Format 1 lacks it."""
UNKNOWN = -1
"""Its code for a trial that was stored in format 1."""

FERA_FOLDER = "fera"
"""The subgroup for what is not an array: the lock, results, the output of unfinished trials, job scripts."""
LOCK = f"{FERA_FOLDER}/lock"
RESULTS = f"{FERA_FOLDER}/results.jsonl"
OUTPUT = f"{FERA_FOLDER}/output.jsonl"

_NOTES = ("model", "versions", "sources", "options", "void")

NOTES_SINCE_FORMAT_2: dict[str, Any] = {"gave_up": None, "outdated": {}, "audit": {}}
"""With the values that they start from. A note is only ever replaced, so stores may share these."""

_SCAN_ROWS = 2**18
"""A scan reads this many rows at a time: a few megabytes a column, however large the store."""


@dataclass(frozen=True)
class Snapshot:
    """Rows are only ever appended, so the first `rows` of the columns stay as they are while a writer goes on."""

    path: Path
    rows: int
    columns: dict[str, Column]
    """The variables along "trial"."""
    notes: dict[str, Any]
    """The root's attributes that hold JSON, such as `model` and `void`."""
    coordinates: dict[str, Array]
    """The values of each coordinate that a series lies along."""
    format: int = FORMAT

    @classmethod
    def empty(cls, path: Path) -> Self:
        """A store before its first commit."""
        notes: dict[str, Any] = {"model": {}, "versions": {}, "sources": [], "options": [{}], "void": []}
        return cls(path, rows=0, columns={}, notes=notes | NOTES_SINCE_FORMAT_2, coordinates={})

    def role(self, role: str) -> dict[str, Column]:
        """The columns whose role is "input", or "response"."""
        return {name: column for name, column in self.columns.items() if column.role == role}

    def scan(self, *names: str) -> Iterator[tuple[Array, ...]]:
        """Row numbers and these columns, a chunk at a time, without the void rows."""
        for start in range(0, self.rows, _SCAN_ROWS):
            stop = min(start + _SCAN_ROWS, self.rows)
            rows = np.arange(start, stop)
            valid = np.ones(len(rows), dtype=bool)
            for void_start, void_stop in self.notes["void"]:
                valid &= (rows < void_start) | (rows >= void_stop)
            values = [self._read(name, start, stop)[valid] for name in names]
            yield rows[valid], *values

    def _read(self, name: str, start: int, stop: int) -> Array:
        if name == GAVE_UP and self.format == 1:
            return np.full(stop - start, UNKNOWN, np.int8)
        return self.columns[name].read(start, stop)

    def has_finished_trial(self) -> bool:
        return any((status == TrialStatus.ok).any() for _, status in self.scan("status"))

    def retried(self) -> Array:
        """The rows that a later one repeats."""
        return _joined([retry_of[retry_of >= 0] for _, retry_of in self.scan("trial_retry_of")])

    def current(self) -> Array:
        """The rows that count: not void, and not retried."""
        not_void = _joined([rows for (rows,) in self.scan()])
        return np.setdiff1d(not_void, self.retried())

    def outputs(self, rows: set[int] | None = None) -> dict[int, str]:
        """The end of the output of these unfinished trials, or all. A later line replaces one never committed."""
        lines = read_json_lines(self.path / OUTPUT)
        return {line["trial"]: line["output"] for line in lines if rows is None or line["trial"] in rows}

    def results(self) -> list[dict[str, Any]]:
        """Every result with its provenance, oldest first."""
        return list(read_json_lines(self.path / RESULTS))


def read_snapshot(path: Path) -> Snapshot:
    """Open a store for reading."""
    root = _read_root(path)
    if root is None:
        fault = "is not a fera store" if path.exists() else "does not exist"
        raise InputError(
            f"{path} {fault}. Give the folder that `fera run` wrote, which by default is the campaign file's name "
            "with .zarr for .toml."
        )
    attributes = root["attributes"]
    try:
        store_format = attributes["fera_format"]
        if store_format not in _READABLE_FORMATS:
            raise StoreError(f"{path} has format {store_format}, and this fera reads up to {FORMAT}. Upgrade fera.")
        members = root["consolidated_metadata"]["metadata"]
        arrays = {name: Column.from_metadata(path / name, members[name]) for name in members if name != FERA_FOLDER}
        notes = {name: json.loads(attributes[name]) for name in _NOTES}
        for name, initial in NOTES_SINCE_FORMAT_2.items():
            notes[name] = initial if store_format == 1 else json.loads(attributes[name])
        rows = int(attributes["trials"])
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise StoreError(
            f"{path / 'zarr.json'} has been changed by another program ({error!r}). Restore it, or use a new store."
        ) from error

    columns = {}
    coordinates = {}
    for name, column in arrays.items():
        if column.role == "coordinate":
            length = members[name]["shape"][0]
            column.check_files(length)
            coordinates[name] = column.read(0, length)
        else:
            column.check_files(rows)
            columns[name] = column
    return Snapshot(path, rows, columns, notes, coordinates, store_format)


def is_store(path: Path) -> bool:
    return _read_root(path) is not None


def inner_stores(path: Path) -> list[Path]:
    """The stores within a store, which have names such as "gradients-HASH"."""
    candidates = sorted((path / FERA_FOLDER).glob("*-*"))
    return [folder for folder in candidates if folder.is_dir() and is_store(folder)]


def open_dataset(path: Path) -> "xarray.Dataset":
    """The trials as a lazy dataset."""
    import xarray

    return xarray.open_zarr(path, consolidated=True)


def _read_root(path: Path) -> dict[str, Any] | None:
    """The root's `zarr.json`, or None if the folder is not a store of fera's."""
    try:
        root = json.loads((path / "zarr.json").read_bytes())
        return root if "fera_format" in root["attributes"] else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise StoreError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from error
    except (ValueError, KeyError, TypeError):
        # Only fera leaves a lock there, so the file is its own and not another program's.
        if (path / LOCK).exists():
            raise StoreError(f"{path / 'zarr.json'} is damaged. Restore it, or use a new store.") from None
        return None


def _joined(row_numbers: list[Array]) -> Array:
    if not row_numbers:
        return np.empty(0, int)
    return np.concatenate(row_numbers)
