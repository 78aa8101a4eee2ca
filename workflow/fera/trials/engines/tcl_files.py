"""What the commands of Tcl and of OpenSees do to files, announced by the audit events that Python would raise."""

import glob
import itertools
import os
import re
import sys
from collections.abc import Callable, Sequence

from fera.trials.engines import file_events
from fera.trials.engines.recorders import RecorderStillOpen
from fera.trials.engines.tcl_recorders import TclRecorders, describe_early_reading

_CONVERTERS = ("stripXML", "convertBinaryToText", "convertTextToBinary")
"""These read their first argument, and write the others."""

_TCLS_COMMANDS = ("cd", "exec", "glob", "open", "source")

COMMANDS = (*_TCLS_COMMANDS, *_CONVERTERS, *file_events.WRITING_COMMANDS, "print", "printGID")
"""`file` is followed too, but only for the subcommands that touch the disk."""

_QUESTIONS = ("exists", "isfile", "isdirectory", "readable", "writable", "executable", "type")
_MEASUREMENTS = ("size", "stat", "lstat", "mtime", "atime", "attributes")
_SUBCOMMANDS = (*_QUESTIONS, *_MEASUREMENTS, "copy", "delete", "link", "mkdir", "rename")

_REDIRECTION = re.compile(r"2?(?P<sign>>>?)&?(?P<name>[^@].*)?", re.DOTALL)
_ALTERNATIVES = re.compile(r"\{[^/]*\}")

_NO_DESCRIPTOR = -1
"""What Python's own events give for a path that does not start from an open folder."""


class TclFiles:
    """For one run of an interpreter. A method that raises stops the script before it touches the file."""

    def __init__(self) -> None:
        self.tcl_library = ""
        """Tcl reads its own files from this folder as it needs them."""
        self._folder = ""
        """The interpreter's working folder."""
        self.recorders = TclRecorders()
        self.program_logs: set[str] = set()
        """The files to which `exec` has sent what a program printed."""

    def sourcing(self, path: str) -> None:
        self._read(path)

    def writing(self, path: str) -> None:
        """Before a file or a folder is made, changed or removed. It is there for a subclass to object."""

    def announce_series(self, folder: str, *words: str) -> None:
        """For one of the `READING_COMMANDS`."""
        self._folder = folder
        for before, word in itertools.pairwise(("", *words)):
            if before.startswith("-file") or os.path.isfile(self._path(word)):
                self._read(self._path(word))

    def announce(self, folder: str, command: str, *words: str) -> None:
        """For `file` or one of the `COMMANDS`. If the words are wrong, Tcl itself will say so."""
        self._folder = folder
        handlers: dict[str, Callable[[Sequence[str]], None]] = {
            "cd": lambda words: sys.audit("os.chdir", self._path(words[0])),
            "exec": self._exec,
            "file": self._file,
            "glob": self._glob,
            "open": self._open,
            "print": self._print,
            "printGID": lambda words: self._write(file_events.APPEND, self._path(words[0])),
            "printModel": self._print,
            "source": lambda words: self.sourcing(self._path(words[-1])),
            **dict.fromkeys(_CONVERTERS, self._convert),
        }
        if words and command in handlers:
            handlers[command](words)
        elif words:
            self._opensees_writes(command, words)

    def _path(self, name: str) -> str:
        return os.path.normpath(os.path.join(self._folder, os.path.expanduser(name)))

    def _is_tcls(self, path: str) -> bool:
        return bool(self.tcl_library) and path.startswith(self.tcl_library + os.sep)

    def _read(self, path: str) -> None:
        if self.recorders.may_be_cut_short(path):
            raise RecorderStillOpen(describe_early_reading(path))
        if not self._is_tcls(path):
            sys.audit(file_events.READ if os.path.isfile(path) else file_events.LOOK_FOR, path)

    def _write(self, event: str, path: str) -> None:
        self.writing(path)
        sys.audit(event, path)

    def _open(self, words: Sequence[str]) -> None:
        name = words[0]
        access = words[1] if len(words) > 1 else "r"
        if name.startswith("|"):
            self._exec(name[1:].split())
        elif access.startswith("w") or "TRUNC" in access:
            self._write(file_events.OVERWRITE, self._path(name))
        else:
            if access.startswith("r") or "+" in access or "RD" in access:
                self._read(self._path(name))
            if access.startswith("a") or "+" in access or "WR" in access:
                self._write(file_events.APPEND, self._path(name))

    def _exec(self, words: Sequence[str]) -> None:
        """What another program does is not seen. It may read or change any file that its arguments name."""
        remaining = iter(words)
        for word in remaining:
            redirection = _REDIRECTION.fullmatch(word)
            if redirection:
                event = file_events.APPEND if redirection["sign"] == ">>" else file_events.OVERWRITE
                log = self._path(redirection["name"] or next(remaining, ""))
                self.program_logs.add(log)
                self._write(event, log)
                continue
            path = self._path(word.removeprefix("<"))
            if os.path.isfile(path):
                self._read(path)
            if os.path.exists(path):
                sys.audit("os.utime", path, None, None, _NO_DESCRIPTOR)
        sys.audit("os.system", " ".join(words))

    def _file(self, words: Sequence[str]) -> None:
        """Tcl takes any clear abbreviation, such as `file exist`."""
        matches = [name for name in _SUBCOMMANDS if name.startswith(words[0])]
        paths = [self._path(word) for word in itertools.dropwhile(lambda word: word.startswith("-"), words[1:])]
        if len(matches) != 1 or not paths or self._is_tcls(paths[0]):
            return
        subcommand = matches[0]
        if subcommand in _QUESTIONS:
            sys.audit(file_events.LOOK_FOR, paths[0])
        elif subcommand in _MEASUREMENTS:
            self._measure(subcommand, paths)
        elif subcommand in ("copy", "rename"):
            for origin in paths[:-1]:
                self._move(subcommand, origin, paths[-1], is_forced="-force" in words)
        else:
            for path in paths[:1] if subcommand == "link" else paths:
                self._change_entry(subcommand, path)

    def _measure(self, subcommand: str, paths: Sequence[str]) -> None:
        if subcommand in ("mtime", "atime", "attributes") and len(paths) > 1:  # It is given a new value.
            self.writing(paths[0])
            sys.audit("os.utime", paths[0], None, None, _NO_DESCRIPTOR)
        elif not self.recorders.is_open(paths[0]):
            self._read(paths[0])

    def _change_entry(self, subcommand: str, path: str) -> None:
        if subcommand == "mkdir" and os.path.isdir(path):
            return
        self.writing(path)
        if subcommand != "delete":
            sys.audit("os.mkdir", path, 0o777, _NO_DESCRIPTOR)
        elif os.path.isdir(path):
            sys.audit("shutil.rmtree", path, None)
        else:
            sys.audit("os.remove", path, _NO_DESCRIPTOR)

    def _move(self, subcommand: str, origin: str, target: str, *, is_forced: bool) -> None:
        if os.path.isdir(target):
            target = os.path.join(target, os.path.basename(origin))
        if os.path.lexists(target) and not is_forced:  # Tcl will refuse.
            sys.audit(file_events.LOOK_FOR, target)
            return
        if subcommand == "rename":
            self.recorders.renamed(origin, target)
        self._read_tree(origin)
        if subcommand == "rename":
            self.writing(origin)
            self.writing(target)
            sys.audit("os.rename", origin, target, _NO_DESCRIPTOR, _NO_DESCRIPTOR)
        else:
            self._write(file_events.OVERWRITE, target)

    def _read_tree(self, path: str) -> None:
        self._read(path)
        for folder, _, names in os.walk(path):
            for name in names:
                self._read(os.path.join(folder, name))

    def _glob(self, words: Sequence[str]) -> None:
        start = ""
        patterns = []
        remaining = iter(words)
        for word in remaining:
            if not word.startswith("-"):
                patterns.append(word)
            elif word.startswith("-d"):
                start = glob.escape(next(remaining, "")) + os.sep
            elif word.startswith("-p"):
                start = glob.escape(next(remaining, ""))
            elif word.startswith("-ty"):
                next(remaining, "")
        if any(word.startswith("-j") for word in words):
            patterns = [os.sep.join(patterns)]
        for pattern in patterns:
            wanted = os.path.expanduser(start + _ALTERNATIVES.sub("*", pattern))
            self._list(os.path.normpath(os.path.join(glob.escape(self._folder), wanted)))

    def _list(self, pattern: str) -> None:
        folders_pattern, names_pattern = os.path.split(pattern)
        with file_events.unobserved():
            folders = glob.glob(folders_pattern)
        if glob.has_magic(folders_pattern) and folders != [folders_pattern]:
            self._list(folders_pattern)
        elif not folders:
            sys.audit(file_events.LOOK_FOR, folders_pattern)
        for folder in folders:
            if os.path.isdir(folder) and not self._is_tcls(folder + os.sep):
                sys.audit(file_events.LIST, folder, names_pattern)

    def _print(self, words: Sequence[str]) -> None:
        """The file's name comes before what is to be printed, with or without -file."""
        for word in words:
            if word.lstrip("-") in ("node", "ele", "integrator", "algorithm", "material", "section"):
                return
            if not word.startswith("-") and word != "JSON":
                self._write(file_events.APPEND, self._path(word))
                return

    def _convert(self, words: Sequence[str]) -> None:
        self._read(self._path(words[0]))
        for name in words[1:]:
            self._write(file_events.OVERWRITE, self._path(name))

    def _opensees_writes(self, command: str, words: Sequence[str]) -> None:
        """It is not known here which words name files, so all that may are made absolute."""
        kind = list(words[:1]) if command in ("recorder", "database") else []
        arguments = [word if word.startswith("-") else self._path(word) for word in words[len(kind) :]]
        paths = file_events.announce_writes(command, [*kind, *arguments])
        for path in paths:
            self.writing(path)
        if command == "recorder":
            self.recorders.making(paths, words)
