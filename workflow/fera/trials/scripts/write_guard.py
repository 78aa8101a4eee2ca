"""Keeping what a script writes within its trial's folder, where some of the user's files are only links."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from fera.trials.engines import file_events
from fera.trials.scripts.trial_folder import TrialFolder

_CHANGES_A_FILE = {file_events.APPEND, "os.truncate", "os.chmod", "os.utime", "os.chdir", "sqlite3.connect"}
"""These audit events have a path as their first argument. After a change of folder, any write may follow."""

_CHANGES_AN_ENTRY = {"os.mkdir": 1, "os.remove": 1, "os.rmdir": 1, "os.rename": 2, "os.link": 2, "os.symlink": 2}
"""With how many of the event's first arguments are paths."""

_EVENTS = {*_CHANGES_A_FILE, *_CHANGES_AN_ENTRY, "open", "shutil.rmtree", file_events.OVERWRITE}


class _WriteGuard:
    """Python cannot remove an audit hook, so there is one for the process, which rests between trials."""

    def __init__(self) -> None:
        self._folder: TrialFolder | None = None
        self._is_listening = False

    @contextlib.contextmanager
    def guarding(self, folder: TrialFolder) -> Iterator[None]:
        if not self._is_listening:
            self._is_listening = True
            sys.addaudithook(self._audit)
        self._folder = folder
        try:
            yield
        finally:
            self._folder = None

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        folder = self._folder
        if folder is None or event not in _EVENTS:
            return
        self._folder = None  # Replacing a link raises events of its own.
        try:
            _make_room(folder, event, arguments)
        finally:
            self._folder = folder


GUARD = _WriteGuard()


def _make_room(folder: TrialFolder, event: str, arguments: tuple[Any, ...]) -> None:
    paths = arguments[: _CHANGES_AN_ENTRY.get(event, 1)]
    for name in [os.fsdecode(path) for path in paths if isinstance(path, str | bytes | os.PathLike)]:
        if event == "open":
            flags = arguments[2]
            if flags & (os.O_WRONLY | os.O_RDWR):
                folder.make_private(name, keep_content=not flags & os.O_TRUNC)
        elif event == file_events.OVERWRITE:
            folder.make_private(name, keep_content=False)
        elif event == "shutil.rmtree":
            folder.make_tree_private(name)
        elif event in _CHANGES_AN_ENTRY:
            folder.make_parents_private(name)
        else:
            folder.make_private(name)
