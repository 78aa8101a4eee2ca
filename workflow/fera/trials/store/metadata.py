"""The variables that every store has, and the root's `zarr.json`, which describes a store at one commit."""

import json
from pathlib import Path
from typing import Any

from fera.core.arrays import TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.store.columns import Column
from fera.trials.store.snapshot import FERA_FOLDER, GAVE_UP, NOTES_SINCE_FORMAT_2, UNKNOWN, Snapshot

_STATUS_FLAGS = {
    "flag_values": [int(status) for status in TrialStatus],
    "flag_meanings": " ".join(status.name for status in TrialStatus),
}

_GAVE_UP_FLAGS = {
    "flag_values": [UNKNOWN, *map(int, GaveUp)],
    "flag_meanings": " ".join(["unknown", *(how.name for how in GaveUp)]),
}

BOOKKEEPING: dict[str, tuple[str, dict[str, Any]]] = {
    "status": ("int8", _STATUS_FLAGS),
    "duration": ("float32", {"long_name": "wall time in seconds"}),
    "trial_source": ("int32", {"long_name": "what asked for the trial: a place in the root's `sources`"}),
    "trial_group": ("int64", {"long_name": "the set of points among which it is looked up"}),
    "trial_options": ("int32", {"long_name": "the options that a sweep set: a place in the root's `options`"}),
    "trial_retry_of": ("int64", {"long_name": "the trial whose place this one takes, or -1"}),
    GAVE_UP: ("int8", _GAVE_UP_FLAGS),
}
"""The data type and the attributes of each variable that is neither an input nor a response."""


def bookkeeping_columns(store: Path) -> dict[str, Column]:
    columns = {}
    for name, (dtype, attributes) in BOOKKEEPING.items():
        columns[name] = Column.plan(store / name, dtype, (), **attributes)
    return columns


def coordinate_column(folder: Path) -> Column:
    """A series' coordinate is kept as a column too, with a row for each of its values."""
    return Column.plan(folder, "float64", (), role="coordinate")


def root_metadata(snapshot: Snapshot) -> dict[str, Any]:
    """The root's `zarr.json`, which holds a copy of every member's. `read_snapshot` reads it back."""
    members = {name: column.metadata(snapshot.rows) for name, column in snapshot.columns.items()}
    members[FERA_FOLDER] = _group_metadata({})
    for name, values in snapshot.coordinates.items():
        members[name] = coordinate_column(snapshot.path / name).metadata(len(values))
    notes = {name: json.dumps(value) for name, value in snapshot.notes.items()}
    if snapshot.format == 1:
        notes = {name: text for name, text in notes.items() if name not in NOTES_SINCE_FORMAT_2}
    root = _group_metadata({"fera_format": snapshot.format, "trials": snapshot.rows, **notes})
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": members}
    return root


def _group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}
