"""Announcing the files that compiled libraries open, of which Python's audit hook hears nothing."""

import functools
import os
import re
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any
from urllib.parse import unquote, urlsplit

from fera.trials.engines import file_events
from fera.trials.engines.import_hook import AfterImport

_READERS = {
    "pyarrow.csv": ("read_csv", "open_csv"),
    "pyarrow.dataset": ("dataset",),
    "pyarrow.feather": ("read_table", "read_feather"),
    "pyarrow.ipc": ("open_file", "open_stream"),
    "pyarrow.json": ("read_json",),
    "pyarrow.parquet.core": ("read_table", "ParquetFile.__init__", "ParquetDataset.__init__"),
    "polars": ("read_csv", "read_ipc", "read_parquet", "scan_csv", "scan_ipc", "scan_parquet"),
    "scipy.io._fast_matrix_market": ("mmread", "mminfo"),
}
_WRITERS = {
    "pyarrow.csv": ("write_csv",),
    "pyarrow.feather": ("write_feather",),
    "pyarrow.ipc": ("new_file", "new_stream"),
    "pyarrow.parquet.core": ("ParquetWriter.__init__",),
    "polars": ("DataFrame.write_csv", "DataFrame.write_ipc", "DataFrame.write_parquet"),
    "scipy.io._fast_matrix_market": ("mmwrite",),
}
_OPENERS = {"h5py": ("File.__init__",), "tables": ("File.__init__",), "pyarrow": ("memory_map",)}
"""By module, the functions whose first path is a file that they read, write, or open in the mode that follows it."""

_PATH_KEYWORDS = (
    *("name", "filename", "path", "file", "source", "input_file"),
    *("output_file", "where", "dest", "sink", "target"),
)

_SQL_COMMENT = re.compile(r"(?s)--[^\n]*|/\*.*?\*/")
_SQL_READ = re.compile(r"(?is)\s*(select|with)\b.*?\bfrom\b(?!\s+[\"']?sqlite_)")
_SQL_WRITE = re.compile(r"(?i)\s*(insert|replace|update|delete|drop)\b")
_SQL_TEMPORARY = re.compile(r"(?i)\s*create\s+temp")


@functools.cache
def watch_libraries() -> None:
    """Those that the process has yet to import, for the rest of its life."""
    watched = {*_READERS, *_WRITERS, *_OPENERS, "netCDF4", "sqlite3.dbapi2"}
    sys.meta_path.insert(0, AfterImport(watched.__contains__, _watch))


def _watch(module: ModuleType) -> None:
    for table, mode in ((_READERS, "r"), (_WRITERS, "w"), (_OPENERS, None)):
        for dotted_name in table.get(module.__name__, ()):
            _wrap(module, dotted_name, mode)
    if module.__name__ == "netCDF4":
        _watch_netcdf(module)
    elif module.__name__ == "sqlite3.dbapi2":
        _watch_sqlite(module)


def _wrap(module: Any, dotted_name: str, mode: str | None) -> None:
    """A function that this version of the library lacks is passed over."""
    class_name, _, name = dotted_name.rpartition(".")
    holder: Any = getattr(module, class_name, None) if class_name else module
    function: Any = getattr(holder, name, None) if holder else None
    if function is None:
        return

    @functools.wraps(function)
    def announcing(*arguments: Any, **keywords: Any) -> Any:
        _announce_call(arguments, keywords, mode)
        return function(*arguments, **keywords)

    setattr(holder, name, announcing)
    if not class_name:
        _replace_at_home(function, announcing)


def _replace_at_home(original: Any, replacement: Any) -> None:
    """What a notebook has imported by name is unpickled from the module that defines it."""
    home = sys.modules.get(original.__module__)
    name = original.__name__
    if getattr(home, name, None) is original:
        setattr(home, name, replacement)


def _announce_call(arguments: tuple[Any, ...], keywords: dict[str, Any], mode: str | None) -> None:
    candidates = [*arguments[:2], *(keywords.get(keyword) for keyword in _PATH_KEYWORDS)]
    for place, candidate in enumerate(candidates):
        names: list[Any] = candidate if isinstance(candidate, list) else [candidate]
        if names and all(isinstance(name, str | os.PathLike) for name in names):
            following = arguments[place + 1 : place + 2]
            given_mode = keywords.get("mode", following[0] if following else None)
            for name in names:
                _announce(os.fsdecode(name), mode or str(given_mode or "r"))
            return


def _announce(name: str, mode: str) -> None:
    if "://" in name:
        return
    if mode.startswith(("w", "x")):
        sys.audit(file_events.OVERWRITE, name)
    elif "+" in mode or mode.startswith("a"):
        sys.audit(file_events.UPDATE, name)
    elif os.path.isdir(name):  # A table may be kept as a folder of files.
        sys.audit(file_events.LIST, name, "**/*")
        for folder, _, files in os.walk(name):
            for file in files:
                sys.audit(file_events.READ, os.path.join(folder, file))
    else:
        sys.audit(file_events.READ, name)


def _watch_netcdf(module: Any) -> None:
    """Its class is compiled and cannot be altered, so a subclass takes its place."""
    original = module.Dataset

    class LikeOriginal(type):
        def __instancecheck__(cls, instance: Any) -> bool:
            if cls is Dataset:  # Groups must still count as datasets.
                return isinstance(instance, original)
            return super().__instancecheck__(instance)

    class Dataset(original, metaclass=LikeOriginal):  # type: ignore[misc, valid-type]
        __slots__ = ()

        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            if keywords.get("memory") is None:
                _announce_call(arguments, keywords, None)
            super().__init__(*arguments, **keywords)

    module.Dataset = Dataset
    _replace_at_home(original, Dataset)


def _watch_sqlite(module: Any) -> None:
    """A database is opened alike for reading and for writing, so its statements have to tell."""
    original = module.connect

    @functools.wraps(original)
    def connect(database: Any, *arguments: Any, **keywords: Any) -> Any:
        name = _database_file(os.fsdecode(database))
        if name is None:
            return original(database, *arguments, **keywords)
        is_read_only = "mode=ro" in os.fsdecode(database)
        sys.audit(file_events.LOOK_FOR, name)
        if not is_read_only:
            sys.audit(file_events.CONNECT, name)
        connection = original(database, *arguments, **keywords)
        connection.set_trace_callback(_statement_listener(name))
        return connection

    module.connect = connect
    _replace_at_home(original, connect)


def _database_file(database: str) -> str | None:
    """None for a database in memory."""
    name = unquote(urlsplit(database).path) if database.startswith("file:") else database
    if name in ("", ":memory:") or "mode=memory" in database:
        return None
    return name


def _statement_listener(name: str) -> Callable[[str], None]:
    cwd = os.getcwd()
    write_event = file_events.APPEND

    def listen(statement: str) -> None:
        nonlocal write_event
        file = name if os.getcwd() == cwd else os.path.join(cwd, name)
        statement = _SQL_COMMENT.sub(" ", statement)
        if _SQL_READ.match(statement):
            sys.audit(file_events.READ, file)
        elif _SQL_WRITE.match(statement):
            sys.audit(write_event, file)
        elif _SQL_TEMPORARY.match(statement):  # From here on, a write may leave the file as it is.
            write_event = file_events.UPDATE

    return listen
