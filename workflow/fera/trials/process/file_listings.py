"""The folders that the model's process has listed, and which of their entries are the model's own doing."""

import contextlib
import fnmatch
import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

from fera.trials.identity.facts import NOTED, Fact, Kind
from fera.trials.identity.listings import (
    EVERYTHING,
    digest_entries,
    entries_of,
    is_bare_pattern,
    is_byproduct,
    is_machines_folder,
)
from fera.trials.process.file_places import Place, Places
from fera.trials.process.messages import Reading
from fera.trials.process.unseen_writes import FILE_CLOCK_LAG_SECONDS

_MOST_LISTINGS = 500
_MOST_OUTPUT_NAMES = 100
"""Each adds a part to the fingerprint, and a model may use new folders and files in every trial."""

_VARYING_PART = re.compile(r"(?<=^tmp)\w{8}|[-0-9a-f.]*[0-9][-0-9a-f.]*")
"""A number, a hash or a temporary name, by which one trial's output differs from another's."""


@dataclass(frozen=True)
class _Listing:
    place: Place
    pattern: str
    entries: list[str]

    @property
    def name(self) -> str:
        return Fact(Kind.listing, self.place.name, self.pattern).name

    def entry_for(self, path: str) -> Place | None:
        """The entry that a file is or lies in, if this listing could show it."""
        if not path.startswith(self.place.path.rstrip(os.sep) + os.sep):
            return None
        entry = os.path.relpath(path, self.place.path)
        if os.sep not in self.pattern and self.pattern != "**":
            entry = entry.partition(os.sep)[0]
        is_shown = fnmatch.fnmatchcase(os.path.basename(entry), os.path.basename(self.pattern) or EVERYTHING)
        return self.place.child(entry) if is_shown else None


class ListedFolders:
    def __init__(self, places: Places) -> None:
        self._places = places
        self._listings: dict[tuple[str, str], _Listing] = {}
        """By the folder's path and the pattern."""
        self._untold: list[_Listing] = []
        self._untold_outputs: list[Place] = []
        self._output_names: set[str] = set()
        self._data_suffixes: set[tuple[str, str]] = set()
        """The folder and the suffix of each data file that has been read."""

    def has(self, place: Place, pattern: str) -> bool:
        return (place.path, pattern) in self._listings

    def add(self, place: Place, pattern: str, outputs: Iterable[Place]) -> None:
        """`outputs` are what the process has written so far."""
        if len(self._listings) >= _MOST_LISTINGS or _is_in_machines_folder(place.opened):
            return
        is_models_folder = place.path in self._places.models_folders
        entries = entries_of(place.opened, pattern, is_models_folder=is_models_folder)
        if place.is_mirrored:
            users_entries = entries_of(place.path, pattern, is_models_folder=is_models_folder)
            entries += [entry for entry in users_entries if self._places.is_left_out_of_mirror(place.child(entry))]
        listing = _Listing(place, pattern, entries)
        self._listings[place.path, pattern] = listing
        self._untold.append(listing)
        self._untold_outputs.extend(outputs)

    def note_output(self, place: Place) -> None:
        if self._listings:
            self._untold_outputs.append(place)

    def note_data(self, place: Place) -> None:
        """If the model reads what a bare listing would leave out, then files of that type matter after all."""
        folder, name = os.path.split(place.path)
        suffix = os.path.splitext(name)[1]
        self._data_suffixes.add((folder, suffix))
        if suffix in ("", ".py") or not is_byproduct(name, is_beside_model=folder in self._places.models_folders):
            return
        pattern = EVERYTHING + glob.escape(suffix)
        for listing in list(self._listings.values()):
            entry = listing.entry_for(place.path)
            is_in_listing = is_bare_pattern(listing.pattern) and entry is not None and entry.path == place.path
            if is_in_listing and not self.has(place.parent, pattern):
                self.add(place.parent, pattern, ())

    def note_outputs_since(self, launch: float) -> None:
        """What another program writes is not heard of, so the files' times have to tell."""
        for listing in self._listings.values():
            is_models_folder = listing.place.path in self._places.models_folders
            for entry in entries_of(listing.place.opened, listing.pattern, is_models_folder=is_models_folder):
                place = listing.place.child(entry)
                with contextlib.suppress(OSError):
                    if os.path.getmtime(place.opened) >= launch - FILE_CLOCK_LAG_SECONDS:
                        self._untold_outputs.append(place)

    def digests(self) -> dict[str, str]:
        return {listing.name: digest_entries(listing.entries) for listing in self._listings.values()}

    def take_news(self) -> dict[str, Reading]:
        """The listings, and the outputs among their entries, of which no earlier call has told."""
        news = {listing.name: Reading((), digest_entries(listing.entries)) for listing in self._untold}
        for output in self._untold_outputs:
            for listing in self._listings.values():
                entry = listing.entry_for(output.path)
                if entry is None or len(self._output_names) >= _MOST_OUTPUT_NAMES:
                    continue
                name = Fact(Kind.output, self._with_its_like(entry)).name
                if name not in self._output_names:
                    self._output_names.add(name)
                    news[name] = Reading((), NOTED)
        self._untold = []
        self._untold_outputs = []
        return news

    def _with_its_like(self, output: Place) -> str:
        """A pattern that takes in what other trials write in this one's place, but no data."""
        folder, name = os.path.split(output.path)
        stem, suffix = os.path.splitext(name)
        if not suffix[1:].isalpha():
            pattern = _VARYING_PART.sub(EVERYTHING, name)
        elif (folder, suffix) in self._data_suffixes or self._has_other(output, suffix):
            pattern = _VARYING_PART.sub(EVERYTHING, stem) + suffix
        else:
            pattern = EVERYTHING + suffix
        return output.parent.child(pattern).name

    def _has_other(self, output: Place, suffix: str) -> bool:
        """Whether the model asks for such files by their suffix, so that those it did not write may be data."""
        return any(
            listing.pattern.endswith(suffix) and listing.entry_for(output.path) for listing in self._listings.values()
        )


def _is_in_machines_folder(path: str) -> bool:
    """A walk goes into these too."""
    if os.path.basename(path).startswith(".ipynb") or f"{os.sep}.git{os.sep}" in path + os.sep:
        return True
    while path != os.sep:
        if is_machines_folder(path):
            return True
        path = os.path.dirname(path)
    return False
