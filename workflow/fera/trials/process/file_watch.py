"""Hearing of the files that the model touches, from inside its process.

Python's audit hook tells of Python's own files and listings. OpenSees' commands and some compiled libraries are wrapped
to announce theirs, and `os.stat` to show what is looked for. Any other file has to be declared. What is the model's own
doing goes to a `FileHistory`.

Here a file's `name` is as the model gave it, and its `path` is absolute.
"""

import contextlib
import functools
import glob
import os
import sys
from collections.abc import Callable, Iterator
from importlib.util import source_from_cache
from threading import Lock, get_ident
from typing import Any

from fera.core.arrays import TrialStatus
from fera.trials.engines import file_events, recorders
from fera.trials.identity.installed import is_within
from fera.trials.identity.listings import EVERYTHING
from fera.trials.job import Job
from fera.trials.process.file_callers import Origin, find_caller, is_where_libraries_keep_files, may_be_data
from fera.trials.process.file_history import FileHistory
from fera.trials.process.file_libraries import watch_libraries
from fera.trials.process.file_places import Place, Places
from fera.trials.process.messages import FileReport
from fera.trials.process.program_inputs import files_in_command, files_named_within

_NO_FOLDER_DESCRIPTOR = (None, -1)
"""How an event says that a name is relative to the working folder."""

_MOST_REMEMBERED = 10_000
"""Past this number of paths they are forgotten, so that a model which uses new ones in each trial is no leak."""


class FileWatch:
    """Watches for the life of the process."""

    def __init__(self, job: Job) -> None:
        self._folder = job.folder
        self._cache = job.cache
        self._places = Places(job)
        self.history = FileHistory(self._places)
        self._is_paused = False
        self._busy_threads: set[int] = set()
        """Those that are inside the watch, which must not hear of its own doings."""
        self._renew_lock()
        os.register_at_fork(after_in_child=self._renew_lock)
        self._models_paths: set[str] = set()
        """The paths that are known to be no library's."""
        self._mappable: Place | None = None
        """The file that was last opened both to be written and to be read."""
        self._handlers: dict[str, Callable[..., None]] = {
            "open": self._open,
            "mmap.__new__": self._map,
            "os.link": self._link,
            "os.symlink": self._link,
            "os.rename": self._rename,
            "os.remove": self._remove,
            "os.mkdir": self._make_folder,
            "shutil.rmtree": self._remove_folder,
            "os.listdir": self._list,
            "os.scandir": self._list,
            "glob.glob/2": self._glob,
            "pathlib.Path.glob": self._glob_in_path,
            "pathlib.Path.rglob": self._glob_below_path,
            "subprocess.Popen": self._open_process,
            "os.posix_spawn": self._spawn,
            "os.system": self._launch,
            "os.fork": self.history.launch,
            file_events.READ: self._read,
            file_events.OVERWRITE: self._write,
            file_events.APPEND: self._write,
            file_events.UPDATE: self._update_unseen,
            file_events.CONNECT: self._connect,
            file_events.LOOK_FOR: self._look_for,
            file_events.LIST: self._list_matching,
            file_events.MIRROR: self._places.set_mirror,
            file_events.PAUSE: self._pause,
            file_events.RESUME: self._pause,
        }
        sys.addaudithook(self._audit)
        for function in (os.stat, os.access):
            self._watch_looks_through(function)
        watch_libraries()

    def has_mirror(self) -> bool:
        return self._places.mirror is not None

    def end_trial(self, status: TrialStatus) -> FileReport | None:
        """What the worker has yet to hear of."""
        if not self.history.has_news:
            return None
        with self._deaf():
            return self.history.end_trial(is_fault=status not in (TrialStatus.ok, TrialStatus.not_converged))

    def facts(self) -> dict[str, str] | None:
        """See `FileHistory.facts`."""
        with self._deaf():
            return self.history.facts()

    def adopt(self, facts: dict[str, str]) -> bool:
        """See `FileHistory.adopt`."""
        with self._deaf():
            return self.history.adopt(facts)

    def _renew_lock(self) -> None:
        """Libraries such as Zarr open files in many threads at once, and a fork may catch one with the lock held."""
        self._lock = Lock()

    @contextlib.contextmanager
    def _deaf(self) -> Iterator[None]:
        self._busy_threads.add(get_ident())
        try:
            with self._lock:
                yield
        finally:
            self._busy_threads.discard(get_ident())

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Python calls this for every audit event. Its manual lists their arguments in the "Audit events table"."""
        if event not in self._handlers:
            return
        if event == file_events.RESUME:
            self._is_paused = False
        else:
            self._handle(self._handlers[event], arguments)

    def _handle(self, handler: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        thread = get_ident()
        if self._is_paused or thread in self._busy_threads:
            return
        self._busy_threads.add(thread)
        try:
            with self._lock:
                handler(*arguments)
        except (OSError, ValueError, TypeError):
            pass  # The model has given something that is no path, and is about to be told so by what it called.
        finally:
            self._busy_threads.discard(thread)

    def _watch_looks_through(self, function: Callable[..., Any]) -> None:
        """No audit event says that a file is looked for, but `os.path` and `pathlib` ask through these functions."""

        @functools.wraps(function)
        def looking(path: Any, *arguments: Any, **keywords: Any) -> Any:
            if keywords.get("dir_fd") is None:
                self._handle(self._stat, (path,))
            return function(path, *arguments, **keywords)

        looking.__module__ = os.__name__
        setattr(os, function.__name__, looking)
        for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
            if function in able:
                able.add(looking)

    def _pause(self) -> None:
        self._is_paused = True

    def _open_process(self, program: Any, command: Any, folder: Any, variables: Any) -> None:
        self._launch(command, os.fsdecode(folder or ""))

    def _spawn(self, program: Any, command: Any, variables: Any) -> None:
        self._launch(command)

    def _launch(self, command: Any, folder: str = "") -> None:
        """What the trial has written and hands to a program is read back. Other files may be the program's outputs."""
        self.history.launch()
        names = files_in_command(command, folder)
        written = self.history.written_in_this_trial()
        if written:
            names += files_named_within(names, written)
        for name in names:
            recorders.WATCH.before_reading(name)
            place = self._places.find(name)
            if place and place.opened in written:
                self.history.read_again(place)

    def _open(self, file: Any, mode: str | None, flags: int) -> None:
        if isinstance(file, int):  # A descriptor was noted when it was opened by name.
            return
        if flags & os.O_WRONLY:
            self._write(file)
        elif not flags & os.O_RDWR:
            self._read(file, is_announced=False)
        elif flags & (os.O_CREAT | os.O_TRUNC):
            self._open_to_write_and_read(file, flags)
        else:
            self._update(file)

    def _open_to_write_and_read(self, file: Any, flags: int) -> None:
        """Logs, images and archives are often opened as "w+" or "a+" and never read."""
        self._mappable = self._place(file)
        may_read = find_caller(self._folder).may_seek
        if may_read and not flags & os.O_TRUNC:
            self._update(file)
            return
        self._write(file)
        if may_read:
            self._read(file)

    def _map(self, descriptor: int, *_: Any) -> None:
        place = self._mappable
        if place and descriptor >= 0 and os.path.samestat(os.fstat(descriptor), os.stat(place.opened)):
            self.history.update(place)

    def _read(self, file: Any, *, is_announced: bool = True) -> None:
        name = os.fsdecode(file)
        if "__pycache__" in name:  # Bytecode stands for its source file.
            name = source_from_cache(name)
        place = self._place(name)
        if place is None or self.history.read_again(place):
            return
        if not os.path.exists(place.opened):
            if is_announced:
                self._look_for(name)
            else:
                self._stat(name)
        elif os.path.isfile(place.opened):
            is_after_the_fact = is_announced and find_caller(self._folder).user is None
            self.history.read(place, is_after_the_fact=is_after_the_fact)

    def _write(self, file: Any) -> None:
        place = self._place(file)
        if place:
            self.history.write(place)

    def _update(self, file: Any) -> None:
        place = self._place(file)
        if place:
            self.history.update(place)

    def _update_unseen(self, name: str) -> None:
        """Whatever else listens is told to expect a write, which this watch does not hear."""
        self._update(name)
        sys.audit(file_events.APPEND, name)

    def _connect(self, name: str) -> None:
        if not os.path.exists(name):
            self._write(name)
        sys.audit(file_events.APPEND, name)

    def _link(self, source: Any, destination: Any, *descriptors: int) -> None:
        if descriptors[-1] in _NO_FOLDER_DESCRIPTOR:
            self._write(destination)

    def _rename(self, source: Any, destination: Any, *descriptors: int) -> None:
        recorders.WATCH.before_reading(os.fsdecode(source))  # Under its new name it is not known for a recorder's.
        place = self._place(destination)
        if place is None or descriptors[-1] not in _NO_FOLDER_DESCRIPTOR:
            return
        if os.path.isdir(source):
            self.history.replace_folder(place)
        else:
            self.history.write(place)

    def _remove(self, file: Any, descriptor: int) -> None:
        if descriptor in _NO_FOLDER_DESCRIPTOR:
            self._write(file)

    def _make_folder(self, name: Any, mode: int, descriptor: int) -> None:
        place = self._place(name)
        if place and descriptor in _NO_FOLDER_DESCRIPTOR:
            self.history.make_folder(place)

    def _remove_folder(self, name: Any, *_: Any) -> None:
        place = self._place(name)
        if place:
            self.history.replace_folder(place)

    def _stat(self, file: Any) -> None:
        """Libraries look for much, so this counts only if the model is known to want it."""
        place = None if isinstance(file, int) else self._place(file)
        if place is None or not self.history.is_unknown(place):
            return
        caller = find_caller(self._folder)
        if caller.origin(place.opened) == Origin.model and not caller.is_searching:
            self.history.look_for(place)

    def _look_for(self, file: Any) -> None:
        place = self._place(file)
        if place and self.history.is_unknown(place):
            self.history.look_for(place)

    def _list(self, name: Any) -> None:
        place = None if isinstance(name, int) else self._place(name or os.curdir)
        if place is None or self.history.list_again(place, EVERYTHING):
            return
        caller = find_caller(self._folder)
        if caller.origin(place.opened) == Origin.model and not caller.is_glob and not caller.is_searching:
            self.history.list(place, EVERYTHING)

    def _glob(self, pattern: Any, is_recursive: bool, root: Any, descriptor: int | None) -> None:
        text = os.fsdecode(pattern)
        if descriptor is None:
            self._glob_in_path(root or "", text if is_recursive else text.replace("**", "*"))

    def _glob_below_path(self, root: Any, pattern: Any) -> None:
        self._glob_in_path(root, os.path.join("**", pattern))

    def _glob_in_path(self, root: Any, pattern: Any) -> None:
        """A library's pattern counts too, since the model may have given it, unless the library is being imported."""
        caller = find_caller(self._folder)
        if caller.user and not caller.is_searching:
            self._list_matching(root, pattern)

    def _list_matching(self, root: Any, pattern: Any) -> None:
        folder, rest = _split_at_first_wildcard(os.fsdecode(pattern))
        name = os.path.join(os.fsdecode(root), folder) or os.curdir
        if not rest:
            self._look_for(name)
            return
        place = self._place(name)
        if place and not self.history.list_again(place, rest):
            self.history.list(place, rest)

    def _place(self, file: Any) -> Place | None:
        """None for a file that is no concern of the model's."""
        place = self._places.find(os.fsdecode(file))
        if place is None or place.path in self._models_paths:
            return place
        if not may_be_data(place.path, self._folder) or (self._cache and is_within(place.path, self._cache)):
            return None
        if is_where_libraries_keep_files(place.path, self._folder) and not self._is_named_by_model(place):
            return None
        if len(self._models_paths) > _MOST_REMEMBERED:
            self._models_paths.clear()
        self._models_paths.add(place.path)
        return place

    def _is_named_by_model(self, place: Place) -> bool:
        return find_caller(self._folder).origin(place.opened) == Origin.model


def _split_at_first_wildcard(pattern: str) -> tuple[str, str]:
    """The plain folder that a pattern begins with, and the rest. A pattern without wildcards has no rest."""
    folder = pattern
    while glob.has_magic(folder):
        folder = os.path.dirname(folder)
    return folder, pattern[len(folder) :].lstrip(os.sep)
