"""Appending trials to a store.

A commit syncs the new rows, then replaces the root's `zarr.json`, which holds the count of valid rows and every
array's shape. Whatever lies beyond that count was never part of the store, so a kill at any instant leaves it whole.
"""

import contextlib
import os
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fera.core.arrays import Array
from fera.errors import InputError, StoreError
from fera.trials.store.columns import Column
from fera.trials.store.files import append_json_lines, replace_json, staged_name, sync
from fera.trials.store.lock import WriterLock
from fera.trials.store.metadata import BOOKKEEPING, bookkeeping_columns, coordinate_column, root_metadata
from fera.trials.store.options import options_key
from fera.trials.store.snapshot import (
    FERA_FOLDER,
    FORMAT,
    GAVE_UP,
    LOCK,
    OUTPUT,
    RESULTS,
    UNKNOWN,
    Snapshot,
    is_store,
    read_snapshot,
)

_BUFFER_BYTES = 8 * 2**20
"""Rows wait in memory up to this size, or until a commit, so that a small batch costs no write to every column."""


@dataclass(frozen=True)
class Rows:
    """Trials to append."""

    values: Mapping[str, Array]
    """Inputs and responses by name. A response that is absent is stored as NaN."""
    status: Array
    duration: Array
    retry_of: Array
    source: str
    group: int
    outputs: Mapping[int, str]
    """For each unfinished trial, by its place here, the end of its output."""
    options: Mapping[str, Any] = field(default_factory=dict)
    gave_up: Array | None = None
    """Each trial's `GaveUp`. None means that none gave up."""


@dataclass
class _Buffer:
    """Trials that have been appended, and not yet written to their files."""

    blocks: list[dict[str, Array]] = field(default_factory=list)
    """For each append, its values by column."""
    output_lines: list[dict[str, Any]] = field(default_factory=list)
    size_in_bytes: int = 0

    def values_of(self, name: str, shape: tuple[int, ...]) -> Array:
        """One column's rows, with NaN for the blocks that lack it."""
        parts = []
        for block in self.blocks:
            if name in block:
                parts.append(block[name])
            else:
                parts.append(np.full((len(block["status"]), *shape), np.nan))
        return np.concatenate(parts)


class Writer:
    """The one writer of a store. Threads may share it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._state_lock = threading.RLock()
        self._commit_lock = threading.Lock()
        """A commit waits for the disk under this lock alone, so that trials can be appended meanwhile."""
        self._write_error: StoreError | None = None
        _refuse_foreign_folder(path)
        with self._writing():
            (path / FERA_FOLDER).mkdir(parents=True, exist_ok=True)
            self._lock = WriterLock(path / LOCK)
        try:
            self._load()
        except BaseException:
            self._lock.release()
            raise

    def _load(self) -> None:
        """Take up the store as it stood at its last commit."""
        stored = read_snapshot(self.path) if is_store(self.path) else Snapshot.empty(self.path)
        self.rows: int = stored.rows
        """The count of all trials, with those that are only in memory so far."""
        self._format: int = stored.format
        self._rows_written: int = stored.rows
        self._columns: dict[str, Column] = stored.columns
        self._coordinates: dict[str, Array] = stored.coordinates
        self._notes: dict[str, Any] = stored.notes
        self._source_places = {source: place for place, source in enumerate(stored.notes["sources"])}
        self._option_places = {options_key(options): place for place, options in enumerate(stored.notes["options"])}
        self._buffer = _Buffer()
        self._unsynced: set[Path] = set()
        self._changed = True
        self.commit()  # also brings each array's own metadata level with the root's, after a kill

    def recover(self) -> None:
        """After a failed write, go back to the last commit."""
        if self._write_error:
            self._write_error = None
            self._load()

    def close(self) -> None:
        try:
            if not self._write_error:
                self.commit()
        finally:
            self._lock.release()

    def snapshot(self) -> Snapshot:
        """Everything appended so far, committed or not."""
        with self._state_lock, self._writing():
            self._flush()
            columns = dict(self._columns)
            return Snapshot(self.path, self._rows_written, columns, dict(self._notes), self._coordinates, self._format)

    def note(self, **notes: Any) -> None:
        """Replace some of the root's attributes at the next commit."""
        with self._state_lock, self._writing():
            self._upgrade()
            self._notes = {**self._notes, **notes}
            self._changed = True

    def add_columns(
        self,
        shapes: Mapping[str, tuple[int, ...]],
        role: str,
        along: Mapping[str, tuple[str, Array]] | None = None,
        complex_names: Collection[str] = (),
    ) -> None:
        """New variables, NaN in the rows so far. The first inputs bring the store's own variables with them.

        `along` gives some of them a coordinate, by its name and values.
        """
        along = along or {}
        columns = {}
        for name, shape in shapes.items():
            dtype = "complex128" if name in complex_names else "float64"
            attributes = {"role": role}
            if name in along:
                attributes["along"], _ = along[name]
            columns[name] = Column.plan(self.path / name, dtype, shape, **attributes)
        # A series may join others along a coordinate that is stored already.
        coordinates = {name: values for name, values in along.values() if name not in self._coordinates}

        with self._state_lock, self._writing():
            _refuse_taken_name([*columns, *coordinates])
            self._upgrade()
            self._flush()
            if "status" not in self._columns:
                columns |= bookkeeping_columns(self.path)
            self._make_folders([*columns, *coordinates])
            for column in columns.values():
                self._fill(column, np.nan)
            for name, values in coordinates.items():
                self._unsynced.update(coordinate_column(self.path / name).write(0, values))
            self._columns = self._columns | columns
            self._coordinates = self._coordinates | coordinates
            self._changed = True

    def retire_columns(self) -> None:
        """Make way for other inputs and responses, in a store whose every row is void. Their files are moved aside."""
        with self._state_lock, self._writing():
            self._flush()
            retired = [name for name in (*self._columns, *self._coordinates) if name not in BOOKKEEPING]
            self._columns = {name: column for name, column in self._columns.items() if name in BOOKKEEPING}
            self._coordinates = {}
            self._changed = True
        self.commit()
        with self._writing():
            for name in retired:
                os.renames(self.path / name, self.path / FERA_FOLDER / f"void-{time.time_ns()}-{name}")

    def append(self, rows: Rows) -> range:
        """Add trials, and return their row numbers. They are safe after the next `commit`."""
        count = len(rows.status)
        options = dict(rows.options)
        with self._state_lock, self._writing():
            self._upgrade()
            source_place = self._place_in("sources", self._source_places, rows.source, rows.source)
            options_place = self._place_in("options", self._option_places, options_key(options), options)
            block = {
                **rows.values,
                "status": rows.status,
                "duration": rows.duration,
                "trial_source": self._repeated("trial_source", source_place, count),
                "trial_options": self._repeated("trial_options", options_place, count),
                "trial_group": self._repeated("trial_group", rows.group, count),
                "trial_retry_of": rows.retry_of,
                GAVE_UP: np.zeros(count, np.int8) if rows.gave_up is None else rows.gave_up,
            }
            row_numbers = range(self.rows, self.rows + count)
            self._buffer.blocks.append(block)
            self._buffer.size_in_bytes += sum(values.nbytes for values in block.values())
            for place, output in rows.outputs.items():
                self._buffer.output_lines.append({"trial": row_numbers[place], "output": output})
            self.rows += count
            self._changed = True
            if self._buffer.size_in_bytes > _BUFFER_BYTES:
                self._flush()
        return row_numbers

    def add_result(self, record: Mapping[str, Any]) -> None:
        """Keep a result, after the trials that it rests on."""
        self.commit()
        with self._writing():
            append_json_lines(self.path / RESULTS, [record])
            sync([self.path / RESULTS])

    def commit(self) -> None:
        """Make everything appended so far part of the store."""
        with self._commit_lock, self._writing():
            with self._state_lock:
                if not self._changed:
                    return
                snapshot = self.snapshot()
                unsynced = self._unsynced
                self._unsynced = set()
                self._changed = False
            sync(unsynced)
            root = root_metadata(snapshot)
            members = root["consolidated_metadata"]["metadata"]
            staging = self.path / FERA_FOLDER
            replace_json({self.path / "zarr.json": root}, staging, durable=True)
            # The root's file is the commit. These copies are for readers that ignore it, and `_load` restores them.
            copies = {self.path / name / "zarr.json": metadata for name, metadata in members.items()}
            replace_json(copies, staging, durable=False)

    def _upgrade(self) -> None:
        """Bring the store from format 1 to format 2, which adds a column and some notes.

        No stored byte is touched, and the store has format 1 until the next commit names the new column.
        """
        if self._format == FORMAT:
            return
        _refuse_taken_name([*self._columns, *self._coordinates])
        if "status" in self._columns:
            column = bookkeeping_columns(self.path)[GAVE_UP]
            self._make_folders([GAVE_UP])
            self._fill(column, UNKNOWN)
            self._columns = self._columns | {GAVE_UP: column}
        self._format = FORMAT
        self._changed = True

    def _place_in(self, note: str, places: dict[str, int], key: str, entry: Any) -> int:
        """Where an entry stands in one of the root's lists, to which it is added if its `key` is new to `places`."""
        if key not in places:
            # Snapshots share the list. Entries that none of their rows refers to do them no harm.
            entries = self._notes[note]
            places[key] = len(entries)
            entries.append(entry)
        return places[key]

    def _repeated(self, column: str, number: int, count: int) -> Array:
        """In the column's own type, so that a number too large for it raises instead of wrapping round."""
        return np.full(count, self._columns[column].dtype.type(number))

    def _make_folders(self, names: list[str]) -> None:
        for name in names:
            (self.path / name).mkdir(exist_ok=True)
        clashes = set(names) - set(os.listdir(self.path))
        if clashes:
            raise InputError(
                f"{min(clashes)!r} differs from another input or response only in letter case, which this file "
                "system cannot tell apart. Rename one of them."
            )

    def _fill(self, column: Column, value: float) -> None:
        """Give a new column as many rows as the others have, a chunk at a time."""
        for start in range(0, self._rows_written, column.chunk_rows):
            count = min(column.chunk_rows, self._rows_written - start)
            self._unsynced.update(column.write(start, np.full((count, *column.shape), value)))

    def _flush(self) -> None:
        """Write the buffer to the files, without waiting for the disk."""
        if not self._buffer.blocks:
            return
        for name, column in self._columns.items():
            values = self._buffer.values_of(name, column.shape)
            self._unsynced.update(column.write(self._rows_written, values))
        if self._buffer.output_lines:
            append_json_lines(self.path / OUTPUT, self._buffer.output_lines)
            self._unsynced.add(self.path / OUTPUT)
        self._rows_written = self.rows
        self._buffer = _Buffer()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """After a failed write or sync nothing more is committed, since what reached the disk is not known."""
        if self._write_error:
            raise self._write_error
        try:
            yield
        except OSError as error:
            self._write_error = StoreError(
                f"Cannot write to {self.path}: {error.strerror}. The trials saved so far are safe. Free some space or "
                "mend the permissions, then run the same command again."
            )
            raise self._write_error from error


def _refuse_taken_name(names: Collection[str]) -> None:
    if GAVE_UP in names:
        raise InputError(f"{GAVE_UP!r} is a name that the store keeps for itself. Choose another, with a new store.")


def _refuse_foreign_folder(path: Path) -> None:
    """Allow only nothing, an empty folder, a store, or what a kill left of a store's first moments."""
    if not os.path.lexists(path) or is_store(path):
        return
    if not os.path.exists(path):
        raise InputError(f"{path} is a link to {os.readlink(path)}, which does not exist. Make that folder.")
    entries = [*path.glob("*"), *path.glob(f"{FERA_FOLDER}/*")]
    names = {str(entry.relative_to(path)) for entry in entries}
    harmless = {FERA_FOLDER, LOCK, f"{FERA_FOLDER}/{staged_name(0)}", ".DS_Store"}
    if not path.is_dir() or not names <= harmless:
        raise InputError(
            f"{path} exists and is not a fera store, so it is left alone. Give the store a new or an empty folder."
        )
