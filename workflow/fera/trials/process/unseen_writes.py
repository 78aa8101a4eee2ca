"""Files that are new when the model reads them, though it was not heard to write them.

Another program or a compiled library may have written such a file, in which case it is scratch. Or the user may have
just saved it, in which case it is data. The next trials tell which: scratch is written again, and data is not.
"""

import os
import time
from dataclasses import dataclass

from fera.trials.process.file_places import Place
from fera.trials.process.messages import Reading

FILE_CLOCK_LAG_SECONDS = 0.02
"""File times come from a coarser clock than `time.time`, so a new file can seem a little older than it is."""

_MOST_REMEMBERED = 1000
"""Past this number the files are forgotten, so that a model which makes new ones in each trial is no leak."""


@dataclass(frozen=True)
class _FreshFile:
    place: Place
    reading: Reading
    is_after_the_fact: bool
    """Whether the read was told of when it was over, so that the file may have changed after it."""


class UnseenWrites:
    """Those that one process has met."""

    def __init__(self) -> None:
        self._fresh: dict[str, _FreshFile] = {}
        self._rewritten: set[str] = set()
        self._waiting: set[str] = set()
        """The files that no program can have written. They are data unless they change again."""
        self.fault: str | None = None
        """The name of a data file that changed while a trial, which has already been reported, was using it."""

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def is_fresh(self, place: Place, since: float) -> bool:
        """A file that is moved or copied into place keeps its own time, but its inode does not."""
        stat = os.stat(place.opened)
        changed = stat.st_mtime if place.is_mirrored else stat.st_ctime
        return since - FILE_CLOCK_LAG_SECONDS <= changed <= time.time() + FILE_CLOCK_LAG_SECONDS

    def note_fresh(self, place: Place, has_run_a_program: bool, is_after_the_fact: bool) -> bool:
        """Returns whether the file has been written since it was last met."""
        earlier = self._fresh.get(place.path)
        stamp = place.stamp()
        if earlier and earlier.reading.stamp == stamp:
            return False
        if len(self._fresh) > _MOST_REMEMBERED:
            self._fresh.clear()
            self._rewritten.clear()
            self._waiting.clear()
        self._fresh[place.path] = _FreshFile(place, Reading(stamp, None), is_after_the_fact)
        if earlier:
            self._rewritten.add(place.path)
            self._waiting.discard(place.path)
        elif not has_run_a_program:
            self._waiting.add(place.path)
        return True

    def note_old(self, place: Place) -> None:
        """The file has been read, and is older than the trial."""
        earlier = self._fresh.pop(place.path, None)
        self._waiting.discard(place.path)
        if earlier is None or place.path in self._rewritten:
            return
        if earlier.is_after_the_fact or earlier.reading.stamp != place.stamp():
            self.fault = place.name

    def take_settled(self, trial_start: float) -> list[tuple[Place, Reading]]:
        """The waiting files that a whole trial has left alone, for a model that reads its data only once."""
        settled = []
        for path in list(self._waiting):
            file = self._fresh[path]
            if not os.path.isfile(file.place.opened):
                self._waiting.discard(path)
            elif not self.is_fresh(file.place, trial_start):
                self.note_old(file.place)
                settled.append((file.place, file.reading))
        return settled
