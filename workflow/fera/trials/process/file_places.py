"""Which of the user's files a name stands for, and how that file was when the model met it."""

import os
import time
from typing import NamedTuple

from fera.core import paths
from fera.trials.engines.file_events import MIRROR_TIME_NS
from fera.trials.identity.files import digest_file
from fera.trials.identity.installed import is_within
from fera.trials.job import Job

SMALL_FILE_BYTES = 8 * 2**20
"""A file up to this size is hashed in some 10 ms, so it is hashed whenever in doubt. A larger one goes by its stamp."""

Stamp = tuple[int, ...]
"""A file's size, time and inode, which change when it is written or replaced. It is empty if there is no such file."""

_STAMP_LENGTH_OF_A_COPY = 2
"""A copy has the size and the time of its original, but another inode."""


class Place(NamedTuple):
    name: str
    """What the fingerprint calls the file: a path that is absolute, or else relative to where trials run."""
    path: str
    """The absolute path of the user's file."""
    opened: str
    """The absolute path that the model opens. It differs from `path` in a script's mirror."""

    @property
    def is_mirrored(self) -> bool:
        return self.opened != self.path

    @property
    def parent(self) -> "Place":
        name = os.path.dirname(os.path.normpath(self.name)) or os.curdir
        return Place(name, os.path.dirname(self.path), os.path.dirname(self.opened))

    def child(self, entry: str) -> "Place":
        return Place(*(os.path.normpath(os.path.join(folder, entry)) for folder in self))

    def stamp(self) -> Stamp:
        stamp = stamp_of(self.opened)
        return stamp[:_STAMP_LENGTH_OF_A_COPY] if self.is_mirrored else stamp

    def is_scripts_source(self) -> bool:
        """The mirror has these with other constants, and the fingerprint has them as code."""
        return self.is_mirrored and os.stat(self.opened).st_mtime_ns == MIRROR_TIME_NS

    def quick_digest(self) -> str | None:
        """None if the file is large, or is code, which would have to be parsed."""
        if self.path.endswith(".py") or os.path.getsize(self.opened) > SMALL_FILE_BYTES:
            return None
        return digest_file(self.opened)


class Places:
    """Those of one process."""

    def __init__(self, job: Job) -> None:
        self.cwd = os.getcwd()
        self.mirror: str | None = None
        self.folder = job.folder
        self.models_folders = {job.folder, job.cwd, self.cwd}
        self._is_in_scratch = job.scratch
        self._start = time.time()

    def set_mirror(self, root: str) -> None:
        self.mirror = root

    def find(self, name: str) -> Place | None:
        """None in a scratch folder, which holds only the process's own files and links to declared ones."""
        if os.pardir in name:
            name = paths.normalized(name)
        opened = os.path.abspath(name)
        if self.mirror and is_within(opened, self.mirror):
            path = opened.removeprefix(self.mirror) or os.sep
            return Place(path, path, opened)
        if self._is_in_scratch:
            return None if is_within(opened, self.cwd) else Place(opened, opened, opened)
        if os.getcwd() != self.cwd:  # The model has changed its folder, so a relative name would lead elsewhere.
            return Place(opened, opened, opened)
        return Place(name, opened, opened)

    def is_left_out_of_mirror(self, place: Place) -> bool:
        """Whether the user has a file that a script is not shown, such as an old result, and not one that came late."""
        if not place.is_mirrored or os.path.exists(place.opened) or not os.path.exists(place.path):
            return False
        return os.path.getctime(place.path) < self._start

    def reported_as(self, name: str) -> Place:
        """The user's file that a fingerprint calls by this name."""
        path = os.path.normpath(os.path.join(self.cwd, name))
        return Place(name, path, path)


def stamp_of(path: str) -> Stamp:
    try:
        stat = os.stat(path)
    except OSError:
        return ()
    return (stat.st_size, stat.st_mtime_ns, stat.st_ino)


def is_same_stamp(earlier: Stamp, now: Stamp) -> bool:
    """`earlier` may be a copy's."""
    if not earlier:
        return not now
    return now[: len(earlier)] == earlier
