"""The files that the model makes because they are absent or stale, such as a cache or a file of default settings.

Removing one is no change, since the model makes it again. Editing one is, if the model reads it and leaves it alone.
"""

import os
from collections.abc import Collection

from fera.trials.identity.facts import ANY_VERSION, NOTED, Fact, Kind
from fera.trials.identity.files import digest_file
from fera.trials.process.file_places import Place
from fera.trials.process.messages import Reading

_MOST_FILES = 50
"""Each adds a part to the fingerprint, and a model may make a new one in every trial."""


class MadeFiles:
    """Those of one process."""

    def __init__(self) -> None:
        self._places: dict[str, Place] = {}
        self._versions: dict[str, str | None] = {}
        """For those that are read, the version that the worker has been told of, if any."""
        self._news: list[Fact] = []

    def __contains__(self, path: str) -> bool:
        return path in self._places

    @property
    def is_waiting(self) -> bool:
        return None in self._versions.values()

    def add(self, place: Place) -> None:
        if len(self._places) < _MOST_FILES and place.path not in self._places:
            self._places[place.path] = place
            self._news.append(Fact(Kind.output, place.name))

    def note_read(self, path: str) -> None:
        if path in self._places:
            self._versions.setdefault(path, None)

    def note_rewrite(self, path: str) -> None:
        if path in self._places and self._versions.get(path) != ANY_VERSION:
            self._tell_version(path, ANY_VERSION)

    def take_news(self, just_written: Collection[str]) -> dict[str, Reading]:
        """A file is taken to be finished once a whole trial has left it alone."""
        for path, version in list(self._versions.items()):
            if version is None and path not in just_written:
                is_kept = not self._places[path].is_mirrored and os.path.isfile(path)
                self._tell_version(path, digest_file(path) if is_kept else ANY_VERSION)
        news = {fact.name: Reading((), NOTED) for fact in self._news}
        self._news = []
        return news

    def _tell_version(self, path: str, version: str) -> None:
        self._versions[path] = version
        self._news.append(Fact(Kind.version, self._places[path].name, version))
