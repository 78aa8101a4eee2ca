"""What is made from a store alone, without the model: the report and the export."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from fera.campaign.stored_results import from_record, latest
from fera.core import paths
from fera.errors import FeraError, InputError
from fera.files.replacing import not_written, replacing
from fera.trials.store.snapshot import Snapshot, read_snapshot
from fera.trials.store.summary import summarise_store

_LISTED_UNFINISHED = 5
"""Of each status, in a report."""
_REPORT_MARK = b'<meta name="generator" content="fera report">'
_REPORT_MARK_WITHIN = 1000
_CSV_MARK_WITHIN = 20
"""The bytes at the start of a file in which fera looks for the sign that it wrote it."""
_NETCDF_SUFFIXES = (".nc", ".nc4", ".netcdf")


def report(store: str | os.PathLike[str], file: str | os.PathLike[str] | None = None) -> Path:
    """Write one HTML page, by default beside the store. Returns its path."""
    from fera.reporting.provenance import StoredResult
    from fera.reporting.report import page

    store = _store_path(store)
    snapshot = read_snapshot(store)
    path = Path(file).expanduser() if file else _report_beside(store)
    with _replacing(path, store, _is_report) as staged:
        results = [StoredResult(from_record(record), record["provenance"]) for record in latest(snapshot.results())]
        summary = summarise_store(store, _LISTED_UNFINISHED)
        text = page(store.resolve().name, results, summary, snapshot.notes["versions"])
        staged.write_text(text, encoding="utf-8", errors="replace")
    return path


def export(store: str | os.PathLike[str], file: str | os.PathLike[str]) -> int:
    """Write the trials as CSV or NetCDF, by the file's suffix. Returns how many there are."""
    from fera.trials.store.export import write_csv, write_netcdf

    snapshot = read_snapshot(_store_path(store))
    path = Path(file).expanduser()
    if path.suffix.lower() == ".csv":
        with _replacing(path, snapshot.path, _is_csv_export) as staged:
            return write_csv(snapshot, staged)
    if path.suffix.lower() in _NETCDF_SUFFIXES:
        with _replacing(path, snapshot.path, _is_netcdf_export) as staged:
            return write_netcdf(snapshot, staged, _units(snapshot))
    raise InputError(f"{path} must end in .csv or .nc, which says the format.")


def _store_path(store: str | os.PathLike[str]) -> Path:
    """Zarr and xarray would cancel ".." as text, even after a link."""
    return Path(paths.normalized(Path(store).expanduser()))


def _report_beside(store: Path) -> Path:
    if store.name in ("", ".."):  # as for the store "."
        store = store.resolve()
    return store.with_name(f"{store.name.removesuffix('.zarr')}.html")


def _units(snapshot: Snapshot) -> dict[str, str]:
    units: dict[str, str] = {}
    for record in snapshot.results():
        units |= record["result"]["units"]
    return units


@contextlib.contextmanager
def _replacing(path: Path, store: Path, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """Gives a path to write to. The file then appears whole, or not at all."""
    try:
        _check_place(path, store, is_ours)
        with replacing(path) as staged:
            yield staged
    except OSError as error:
        raise FeraError(not_written(path, error)) from None


def _check_place(path: Path, store: Path, is_ours: Callable[[Path], bool]) -> None:
    """A file takes the place of an earlier one of its kind, or of an empty one, and of nothing else."""
    if Path(os.path.realpath(path)).is_relative_to(store.resolve()):
        raise InputError(f"{path} is inside the store, which only a campaign may write to. Give another place.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"there is no folder {path.parent}. Make it, or give another place.")
    if not path.exists():
        return
    may_be_replaced = path.is_file() and (path.stat().st_size == 0 or is_ours(path))
    if not may_be_replaced:
        raise InputError(f"{path} exists, and fera did not write it, so it is left alone. Give another name.")


def _first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _is_report(path: Path) -> bool:
    return _REPORT_MARK in _first_bytes(path, _REPORT_MARK_WITHIN)


def _is_csv_export(path: Path) -> bool:
    from fera.trials.store.export import CSV_START

    return CSV_START.encode() in _first_bytes(path, _CSV_MARK_WITHIN)


def _is_netcdf_export(path: Path) -> bool:
    import h5netcdf

    from fera.trials.store.export import NETCDF_SOURCE

    with contextlib.suppress(OSError), h5netcdf.File(path, "r") as file:
        return file.attrs.get("source") == NETCDF_SOURCE
    return False
