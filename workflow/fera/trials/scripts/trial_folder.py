"""A folder of the trial's own, which looks like the script's.

It mirrors the user's folders below a temporary root, so `../records/x.at2` and paths built from `__file__` work as they
do by hand, while whatever the script writes stays in the mirror. Before each trial it is put back as it was.
"""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping

from fera.trials.engines import file_events
from fera.trials.engines.file_events import MIRROR_TIME_NS
from fera.trials.scripts.folder_plan import Kind, plan_folder
from fera.trials.scripts.script import Script

ROOT_MARK = "<the root of fera's mirror>"
"""Between double quotes in a rewritten Python file, this stands for a path that is not known yet."""

_Stamp = tuple[int, int, int]


def new_root(parent: str) -> str:
    """An empty folder for a `TrialFolder`. It goes when its parent does."""
    with file_events.unobserved():
        return os.path.abspath(tempfile.mkdtemp(prefix="script-", dir=parent))


class TrialFolder:
    """`root` is an empty folder. `rewritten` are the sources that differ from the script's own."""

    def __init__(self, root: str, script: Script, rewritten: Mapping[str, bytes]) -> None:
        self.root = os.path.realpath(root)
        self.written_sources = script.sources
        self.sources = {**script.sources, **{path: _with_root(text, self.root) for path, text in rewritten.items()}}
        """The text of each source as the trials get it, by the user's path."""
        self.working_folder = self.mirror_of(script.folder)
        # A result that is there before the script runs would be read even if the script wrote none.
        files = [output.file for output in script.outputs.values() if output.file]
        results = [os.path.normpath(os.path.join(script.folder, name)) for name in files]
        with file_events.unobserved():
            self._plan = plan_folder(script.folder, script.sources, left_out=results)
        self._copies = [
            os.path.join(folder, name)
            for folder, entries in self._plan.items()
            for name, kind in entries.items()
            if kind == Kind.copy
        ]
        self._stamps: dict[str, _Stamp | None] = {}
        sys.audit(file_events.MIRROR, self.root)

    def mirror_of(self, users_path: str) -> str:
        return self.root + users_path

    def users_path(self, path: str) -> str:
        """Of an absolute path, which need not be in the mirror."""
        return path.removeprefix(self.root) if self.holds(path) else path

    def holds(self, path: str) -> bool:
        return path.startswith(self.root + os.sep)

    def in_users_terms(self, message: str) -> str:
        """With the mirror's paths replaced by those that the user knows."""
        return message.replace(self.root + os.sep, os.sep)

    def restore(self) -> None:
        """Make the mirror what it was before any trial. The first call builds it."""
        with file_events.unobserved():
            touched = [folder for folder in self._plan if _modified_ns(self.root + folder) != MIRROR_TIME_NS]
            for folder in touched:
                self._restore_entries(folder)
            for path in self._copies:
                stamp = _stamp(self.root + path)
                if stamp is None or stamp != self._stamps.get(path):
                    self._copy(path)
                    touched.append(os.path.dirname(path))
            for folder in touched:
                os.utime(self.root + folder, ns=(MIRROR_TIME_NS, MIRROR_TIME_NS))

    def make_private(self, name: str, *, keep_content: bool = True) -> None:
        """Before a file is written: replace each link on the way to it, so that the user's own is not touched."""
        self._replace_links(name, last_too=True, keep_content=keep_content)

    def make_parents_private(self, name: str) -> None:
        """Before a file or a folder is made, renamed or removed."""
        self._replace_links(name, last_too=False, keep_content=True)

    def make_tree_private(self, name: str) -> None:
        """Before a folder is removed with all that it holds."""
        self.make_private(name)
        path = os.path.abspath(name)
        if self.holds(path) and os.path.isdir(path):
            with file_events.unobserved():
                linked_folders = [entry.path for entry in os.scandir(path) if entry.is_dir()]
            for folder in linked_folders:
                if not os.path.islink(self.users_path(folder)):
                    self.make_tree_private(folder)

    def _replace_links(self, name: str, *, last_too: bool, keep_content: bool) -> None:
        path = os.path.abspath(name)
        if not self.holds(path):
            return
        parts = self.users_path(path).strip(os.sep).split(os.sep)
        reached = self.root
        for part in parts if last_too else parts[:-1]:
            reached = os.path.join(reached, part)
            if os.path.islink(reached) and not self.holds(os.path.realpath(reached)):
                with file_events.unobserved():
                    _replace_link(reached, keep_content)

    def _restore_entries(self, folder: str) -> None:
        """Remove what a trial has added to a folder, and put back the links. Copies have their own turn."""
        mirror = self.root + folder
        os.makedirs(mirror, exist_ok=True)
        planned = self._plan[folder]
        present = set()
        for entry in list(os.scandir(mirror)):
            if _kind_of(entry) == planned.get(entry.name):
                present.add(entry.name)
            else:
                _remove(entry.path)
        for name, kind in planned.items():
            if kind == Kind.link and name not in present:
                os.symlink(os.path.join(folder, name), os.path.join(mirror, name))

    def _copy(self, path: str) -> None:
        mirror = self.root + path
        _remove(mirror)
        if path in self.sources:
            with open(mirror, "wb") as file:
                file.write(self.sources[path])
            os.utime(mirror, ns=(MIRROR_TIME_NS, MIRROR_TIME_NS))
        else:
            with contextlib.suppress(FileNotFoundError):  # The user has removed it since the plan was made.
                shutil.copy2(path, mirror)
        self._stamps[path] = _stamp(mirror)


def _with_root(text: bytes, root: str) -> bytes:
    return text.replace(f'"{ROOT_MARK}"'.encode(), ascii(root).encode())


def _replace_link(link: str, keep_content: bool) -> None:
    """By a copy of the file that it leads to, or by a real folder of links."""
    target = os.path.realpath(link)
    os.unlink(link)
    if os.path.isdir(target):
        os.mkdir(link)
        for name in os.listdir(target):
            os.symlink(os.path.join(target, name), os.path.join(link, name))
    elif keep_content and os.path.isfile(target):
        shutil.copy2(target, link)


def _kind_of(entry: os.DirEntry[str]) -> Kind:
    if entry.is_symlink():
        return Kind.link
    return Kind.folder if entry.is_dir() else Kind.copy


def _remove(path: str) -> None:
    if os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    else:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)


def _modified_ns(path: str) -> int | None:
    try:
        return os.lstat(path).st_mtime_ns
    except OSError:
        return None


def _stamp(path: str) -> _Stamp | None:
    try:
        status = os.lstat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
