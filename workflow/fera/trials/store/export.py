"""The trials that count, for other programs: without void ones, and without attempts that were run again."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import xarray

from fera.core.arrays import Array, TrialStatus
from fera.trials.store.snapshot import GAVE_UP, UNKNOWN, Snapshot, open_dataset, read_snapshot

CSV_START = "trial,status,"
NETCDF_SOURCE = "fera export"
"""By these two marks an earlier export is known, and so may be replaced."""

_NUMBERS_A_FRAME = 2_000_000
"""A table is made this many numbers at a time, so that a store larger than memory can be written out."""

_FORMULA_START = re.compile(r"^(?=\s*[=+\-@＝＋－＠]|[\t\r])")
"""Matches, with no length, at the start of text that a spreadsheet would take for a formula."""

_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]")
"""Control characters other than tab and newline, and the surrogates that UTF-8 cannot encode."""

_TIME_UNITS = re.compile(r"(?i)\w*seconds|minutes|hours|days")


def as_frame(path: Path) -> pandas.DataFrame:
    return pandas.concat(_frames(read_snapshot(path)))


def write_csv(store: Snapshot, path: Path) -> int:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front. Returns the count of trials."""
    # Excel needs a byte order mark to see UTF-8, and other programs are better without.
    encoding = "utf-8" if _is_all_ascii(store) else "utf-8-sig"
    count = 0
    with path.open("w", encoding=encoding, newline="") as file:
        for frame in _frames(store):
            for name in frame.columns.intersection(["trial_source", "trial_output"]):
                frame[name] = _without_formulas(frame[name].tolist())
            frame.to_csv(file, header=count == 0, lineterminator="\n")
            count += len(frame)
    return count


def write_netcdf(store: Snapshot, path: Path, units: Mapping[str, str]) -> int:
    """Returns the count of trials. `units` are labels, by the name of a variable."""
    import dask

    rows = store.current()
    trials = _dataset(store, rows)
    for name in set(units) & set(trials.variables):
        # Under "units", xarray would turn seconds and days into timedeltas as it read them.
        attribute = "unit" if _TIME_UNITS.match(units[name]) else "units"
        trials[name].attrs[attribute] = units[name]
    trials.attrs = {"source": NETCDF_SOURCE, "model": json.dumps(store.notes["model"])}
    with dask.config.set(scheduler="synchronous"):
        trials.to_netcdf(path, engine="h5netcdf")
    return len(rows)


def _is_all_ascii(store: Snapshot) -> bool:
    options = json.dumps(store.notes["options"], ensure_ascii=False)
    texts = [*store.columns, *store.notes["sources"], *store.outputs().values(), options]
    return all(text.isascii() for text in texts)


def _without_formulas(texts: list[str]) -> list[str]:
    """Texts recur, so each distinct one is looked at once."""
    safe = {text: _FORMULA_START.sub("'", text) for text in set(texts)}
    return [safe[text] for text in texts]


def _dataset(store: Snapshot, rows: Array) -> xarray.Dataset:
    """These trials, in the types that NetCDF has."""
    if len(rows) == 0:
        return xarray.Dataset().assign_coords(trial=rows)
    names = [*store.role("input"), *store.role("response")]
    trials = open_dataset(store.path)[[*names, "status", "duration"]].isel(trial=rows)
    trials = trials.drop_encoding().assign_coords(trial=rows)
    for name in names:
        if trials[name].dtype.kind == "c":
            trials[name] = _split_complex(trials[name])
    for name, texts in _text_columns(store, rows, store.outputs()).items():
        trials[name] = ("trial", texts)
    return trials


def _split_complex(values: xarray.DataArray) -> xarray.DataArray:
    """NetCDF has no complex numbers, so such a response gets a last dimension of its real and imaginary parts."""
    parts = xarray.concat([values.real, values.imag], "trial_part", combine_attrs="override")
    return parts.transpose(..., "trial_part").assign_coords(trial_part=["real", "imaginary"])


def _frames(store: Snapshot) -> Iterator[pandas.DataFrame]:
    """The table, some rows at a time. A store without trials gives one empty frame."""
    columns = store.role("input") | store.role("response")
    rows = store.current()
    if len(rows) == 0:
        yield pandas.DataFrame(columns=["trial", "status", *columns, "trial_output"]).set_index("trial")
        return
    outputs = store.outputs()
    numbers_a_row = 1 + sum(math.prod(column.shape) for column in columns.values())
    rows_a_frame = max(_NUMBERS_A_FRAME // numbers_a_row, 1)
    for start in range(0, len(rows), rows_a_frame):
        yield _frame(store, list(columns), rows[start : start + rows_a_frame], outputs)


def _frame(store: Snapshot, names: list[str], rows: Array, outputs: Mapping[int, str]) -> pandas.DataFrame:
    index = pandas.Index(rows, name="trial")
    statuses = _looked_up([status.name for status in TrialStatus], store.columns["status"].take(rows))
    blocks = [pandas.DataFrame({"status": statuses}, index)]
    for name in names:
        headings = _headings(store, name)
        values = store.columns[name].take(rows).reshape(len(rows), -1)
        if values.dtype.kind == "c":
            values = values.view(float)
            headings = [f"{heading}.{part}" for heading in headings for part in ("real", "imag")]
        blocks.append(pandas.DataFrame(values, index, headings))
    bookkeeping = {"duration": store.columns["duration"].take(rows), **_text_columns(store, rows, outputs)}
    blocks.append(pandas.DataFrame(bookkeeping, index))
    return pandas.concat(blocks, axis=1)


def _headings(store: Snapshot, name: str) -> list[str]:
    """One for each member of a variable, such as "u[2][time=0.5]". Careless readers of CSV would split at a comma."""
    column = store.columns[name]
    labels_by_axis = [[str(place) for place in range(length)] for length in column.shape]
    coordinate = column.attributes.get("along")
    if coordinate:
        labels_by_axis[-1] = [f"{coordinate}={value:.12g}" for value in store.coordinates[coordinate]]
    headings = [name]
    for labels in labels_by_axis:
        headings = [f"{heading}[{label}]" for heading in headings for label in labels]
    return headings


def _text_columns(store: Snapshot, rows: Array, outputs: Mapping[int, str]) -> dict[str, Array]:
    option_texts = [_options_text(options) for options in store.notes["options"]]
    unfinished = store.columns["status"].take(rows) != TrialStatus.ok
    output_texts = np.full(len(rows), "", dtype=object)
    output_texts[unfinished] = [_writable(outputs.get(row, "")) for row in rows[unfinished].tolist()]
    texts = {
        "trial_source": _looked_up(store.notes["sources"], store.columns["trial_source"].take(rows)),
        "trial_options": _looked_up(option_texts, store.columns["trial_options"].take(rows)),
        "trial_output": output_texts,
    }
    if any((gave_up > 0).any() for _, gave_up in store.scan(GAVE_UP)):
        codes = store.columns[GAVE_UP].take(rows)
        texts[GAVE_UP] = np.select([codes == UNKNOWN, codes > 0], ["unknown", "yes"], "no").astype(object)
    return texts


def _options_text(options: Mapping[str, Any]) -> str:
    if not options:
        return ""
    return _writable(json.dumps(options, ensure_ascii=False))


def _writable(text: str) -> str:
    return _UNWRITABLE.sub("?", text.replace("\r\n", "\n"))


def _looked_up(texts: list[str], places: Array) -> Array:
    return np.array(texts, dtype=object)[places]
