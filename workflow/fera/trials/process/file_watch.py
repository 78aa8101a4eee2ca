"""Notice which files the model reads and writes, from inside its process.

A file that it only reads is data, and belongs in the fingerprint. A file that a trial writes and then reads back is
scratch, which two processes must not share. Python's audit hook sees Python's own files, and the two OpenSees commands
that take file names are wrapped. Any other file has to be declared.

Here a file's `name` is as the model gave it, and its `path` is absolute.
"""

import os
import sys
import time
from importlib.util import source_from_cache
from typing import Any

from fera.trials.engines import file_events
from fera.trials.identity.files import is_users

_MAX_REMEMBERED_OUTPUTS = 10_000
"""Past this number the written files are forgotten, so that a model which writes new ones in each trial is no leak."""

_FILE_CLOCK_LAG_SECONDS = 0.02
"""File times come from a coarser clock than `time.time`, so a new file can seem a little older than it is."""


class FileWatch:
    """Watches for the life of the process. `folder` is the model's, and `cache` is that of `fera.cached`."""

    def __init__(self, folder: str, cache: str | None) -> None:
        self._folder = folder
        self._cache = cache
        self._first_cwd = os.getcwd()
        self._unreported: dict[str, str] = {}
        """The name of each data file that the worker has yet to hear of, by its path."""
        self._reported: dict[str, str] = {}
        """The same for those that it has heard of."""
        self._outputs: set[str] = set()
        """The paths that this process has written to, in any trial."""
        self._mirror: str | None = None
        self._is_paused = False
        self.begin_trial()
        sys.addaudithook(self._audit)

    def begin_trial(self) -> None:
        self.read_back: set[str] = set()
        """The paths that this trial has written and then read."""
        self._overwritten: set[str] = set()
        """The paths that this trial has written from their start."""
        self._first_launch: float | None = None
        """When this trial first ran another program, by the clock of file times."""

    def take_new_data_files(self) -> list[str]:
        """The names of the data files that no earlier call of this method has given. It is called after each trial."""
        names: list[str] = []
        if self._unreported:
            names = self._still_data(self._unreported)
            self._reported.update(self._unreported)
            self._unreported.clear()
        if len(self._outputs) > _MAX_REMEMBERED_OUTPUTS:
            self._outputs.clear()
        return names

    def data_files(self) -> list[str]:
        """The names of all the data files that have been read so far."""
        return self._still_data(self._reported | self._unreported)

    def _still_data(self, names_by_path: dict[str, str]) -> list[str]:
        """Leave out the files that have been written since they were read, and those that do not exist."""
        return [name for path, name in names_by_path.items() if path not in self._outputs and os.path.isfile(path)]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Python calls this for every audit event. Its manual lists their arguments in the "Audit events table"."""
        if self._is_paused:
            self._is_paused = event != file_events.RESUME
        elif event == file_events.PAUSE:
            self._is_paused = True
        elif event == file_events.MIRROR:
            self._mirror = arguments[0]
        elif event == "open":
            self._note_open(file=arguments[0], flags=arguments[2])
        elif event == file_events.READ:
            self._note_read(arguments[0])
        elif event == file_events.OVERWRITE:
            self._note_overwrite(arguments[0])
        elif event == file_events.APPEND:
            self._note_write(arguments[0])
        elif event == "os.rename":
            destination = os.fsdecode(arguments[1])
            self._note_write(destination)
        elif event in ("subprocess.Popen", "os.system") and self._first_launch is None:
            self._first_launch = time.time() - _FILE_CLOCK_LAG_SECONDS

    def _note_open(self, file: Any, flags: int) -> None:
        if isinstance(file, int):  # A descriptor was noted when it was opened by name.
            return
        name = os.fsdecode(file)
        if not flags & (os.O_WRONLY | os.O_RDWR):
            self._note_read(name)
        elif flags & os.O_TRUNC:
            self._note_overwrite(name)
        else:
            self._note_write(name)

    def _note_write(self, name: str) -> None:
        self._outputs.add(os.path.abspath(name))

    def _note_overwrite(self, name: str) -> None:
        path = os.path.abspath(name)
        self._outputs.add(path)
        self._overwritten.add(path)

    def _note_read(self, name: str) -> None:
        if "__pycache__" in name:  # Bytecode stands for its source file.
            try:
                name = source_from_cache(name)
            except ValueError:
                return
        path = os.path.abspath(name)
        if os.path.dirname(path) == self._cache:
            return
        if path in self._overwritten:
            self.read_back.add(path)
            return
        if path in self._reported or path in self._outputs:
            return
        if self._mirror and path.startswith(self._mirror + os.sep):
            self._unreported[path] = path.removeprefix(self._mirror)
            return
        if not is_users(path, self._folder):
            return

        if self._is_from_a_program_of_this_trial(path):
            self.read_back.add(path)
        elif os.getcwd() == self._first_cwd:
            self._unreported[path] = name
        else:  # The model has changed its folder, so a relative name would lead elsewhere.
            self._unreported[path] = path

    def _is_from_a_program_of_this_trial(self, path: str) -> bool:
        """What another program writes is not seen here, so the file's time has to tell."""
        if self._first_launch is None or not os.path.isfile(path):
            return False
        return os.path.getmtime(path) >= self._first_launch
