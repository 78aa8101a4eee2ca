"""Telling a trial's process what a Python that it has started reads, and what OpenSees does there.

Each record is appended to the report as it happens, so it outlives `os._exit` or a crash. This file runs under any
Python from 3.8 on, which need not have fera, and it imports next to nothing until the program imports OpenSees.
"""

from __future__ import annotations

import os
import sys

REPORT_VARIABLE = "FERA_REPORT"
"""The environment variable that holds the path of the report."""

FIELD_END = "\0"
RECORD_END = "\0\0"
"""No path has this character, and no field is empty."""

_FILE_EVENTS = ("fera.read", "fera.overwrite", "fera.append", "fera.look_for", "fera.list")
_OTHER_EVENTS = ("fera.step_failed", "fera.step_recovered", "fera.fault")

_ENGINE_PACKAGES = ("opensees", "openseespy", "openseespylinux", "openseespymac", "openseespywin")

_OLDEST_PYTHON_OF_FERA = (3, 11)

_FERA_FOLDER = os.path.abspath(__file__).rsplit(os.sep, 4)[0]
_STANDARD_LIBRARY = os.path.dirname(os.__file__)
_INSTALLERS_FOLDER_NAMES = {"site-packages", "dist-packages"}


class _Reporter:
    def __init__(self, path: str) -> None:
        self._path = path
        self._sent_files: set[tuple[str, ...]] = set()

    def hear(self, event: str, arguments: tuple) -> None:
        if event == "open":
            self._hear_open(arguments[0], flags=arguments[2])
        elif event in _FILE_EVENTS:
            self._send_file(event, *arguments)
        elif event in _OTHER_EVENTS:
            self._send(event, *arguments)
        elif event == "os.rename":
            self._send_file("fera.append", arguments[1])
        elif event == "glob.glob":
            self._hear_glob(os.fsdecode(arguments[0]))
        elif event in ("os.listdir", "os.scandir") and not is_library(sys._getframe(1).f_code.co_filename):
            self._send_file("fera.list", arguments[0] or os.curdir, "*")

    def _hear_open(self, file: str | bytes | int, flags: int) -> None:
        if not flags & (os.O_WRONLY | os.O_RDWR):
            self._send_file("fera.read", file)
        elif flags & os.O_TRUNC:
            self._send_file("fera.overwrite", file)
        elif file != self._path:
            self._send_file("fera.append", file)

    def _hear_glob(self, whole_pattern: str) -> None:
        folder, pattern = os.path.split(whole_pattern)
        while any(wildcard in folder for wildcard in "*?["):
            folder, step = os.path.split(folder)
            pattern = os.path.join(step, pattern)
        self._send_file("fera.list", folder, pattern or "*")

    def _send_file(self, event: str, file: str | bytes | int, *others: str) -> None:
        if isinstance(file, int):  # A descriptor was heard of when it was opened by name.
            return
        try:
            path = os.path.abspath(os.fsdecode(file))
        except OSError:  # The working folder has been removed.
            return
        record = (event, path, *others)
        if record not in self._sent_files and not is_library(path) and FIELD_END not in path:
            self._sent_files.add(record)
            self._send(*record)

    def _send(self, *fields: str) -> None:
        record = (FIELD_END.join(fields) + RECORD_END).encode(errors="surrogateescape")
        try:
            with open(self._path, "ab", buffering=0) as report:
                report.write(record)
        except OSError:  # The program may be in a container. It is then judged by what it prints.
            pass


def is_library(path: str) -> bool:
    """Whether the file is plainly Python's, fera's or an installed package's, going by its path alone."""
    if path.startswith(("<frozen", _STANDARD_LIBRARY + os.sep, _FERA_FOLDER + os.sep)):
        return True
    return not _INSTALLERS_FOLDER_NAMES.isdisjoint(path.split(os.sep))


class _BeforeAnyEngine:
    """An import hook that finds nothing. It puts fera's own hooks behind itself, just before they are needed."""

    def __init__(self) -> None:
        self._has_acted = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        may_be_an_engine = name in _ENGINE_PACKAGES or name.endswith(".opensees")
        if self._has_acted or not may_be_an_engine or name.startswith("fera."):
            return
        self._has_acted = True
        finders = sys.meta_path
        sys.meta_path = list(finders)  # The import that is under way goes on through the first list.
        try:
            _install_hooks()
        except Exception:  # The program is then judged by what it prints.
            pass
        finally:
            added = [finder for finder in sys.meta_path if finder not in finders]
            place = finders.index(self) + 1
            finders[place:place] = added
            sys.meta_path = finders


def _install_hooks() -> None:
    if sys.version_info < _OLDEST_PYTHON_OF_FERA:
        _load("fera_opensees_import", "core", "opensees_import.py").prepare_import()
        return
    if "fera" not in sys.modules:
        _load("fera", "__init__.py")
    from importlib import import_module

    import_module("fera.trials.engines.watch").watch_imports()


def _load(name: str, *path_in_fera: str):  # type: ignore[no-untyped-def]
    """By its path, since the folder that holds fera also holds packages that are for another Python."""
    from importlib.util import module_from_spec, spec_from_file_location

    spec = spec_from_file_location(name, os.path.join(_FERA_FOLDER, *path_in_fera))
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    sys.modules[name] = module
    spec.loader.exec_module(module)
    return module


def report_events() -> None:
    """For the rest of this process's life."""
    sys.addaudithook(_Reporter(os.environ[REPORT_VARIABLE]).hear)


def start() -> None:
    if os.environ.get(REPORT_VARIABLE):
        report_events()
        sys.meta_path.insert(0, _BeforeAnyEngine())
