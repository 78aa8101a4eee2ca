"""Telling a model's data from its own files, by what its process has done with each.

A file that it reads and never writes is data, and belongs in the fingerprint. So does a file that it looks for, and a
folder that it lists. A file that a trial writes and reads is scratch, which two processes must not share. A file that
it makes because it was not there, and then leaves alone, is a cache.
"""

import os
import time
from dataclasses import dataclass, field

from fera.trials.identity.facts import PRESENT, Fact, Kind, digest_fact
from fera.trials.identity.files import MISSING, digest_file, digests_match
from fera.trials.identity.listings import is_byproduct
from fera.trials.process.file_listings import ListedFolders
from fera.trials.process.file_places import Place, Places, is_same_stamp, stamp_of
from fera.trials.process.made_files import MadeFiles
from fera.trials.process.messages import Access, FileReport, Reading
from fera.trials.process.unseen_writes import UnseenWrites

_MOST_OUTPUTS = 10_000
"""Past this number the written files are forgotten, so that a model which writes new ones in each trial is no leak."""

_MOST_LOOKS = 500
"""Each file that is looked for adds a part to the fingerprint, and a model may look for a new one in every trial."""


@dataclass
class _Trial:
    """What the running trial has done, by path."""

    written: dict[str, Place] = field(default_factory=dict)
    write_times: dict[str, float] = field(default_factory=dict)
    """When it began to write each file that it wrote without first seeing whether it had to."""
    read_times: dict[str, float] = field(default_factory=dict)
    """When it last read each file."""
    new_folders: set[str] = field(default_factory=set)
    """Those that it has made or emptied, so that all they hold is some trial's work."""
    first_launch: float | None = None
    """When it first ran another program."""


class FileHistory:
    """That of one process. Loading the model is like a trial whose news are told with the first real one's."""

    def __init__(self, places: Places) -> None:
        self._places = places
        self._listed = ListedFolders(places)
        self._unseen = UnseenWrites()
        self._facts: dict[tuple[Kind, str], tuple[Place, Reading]] = {}
        """The contents and the presences that the model has learned of, by kind and path."""
        self._untold: set[tuple[Kind, str]] = set()
        self._look_count = 0
        self._outputs: dict[str, Place] = {}
        """What this process has written, in any trial."""
        self._made = MadeFiles()
        self._open_outputs: dict[str, Reading] = {}
        """By name, those that it has opened both ways since the worker was last told."""
        self._trial = _Trial()
        self._trial_start = time.time()
        self._is_loading = True
        self._is_trial_used = False
        self.has_news = False

    def begin_trial(self) -> None:
        self._trial_start = time.time()
        if self._is_trial_used:
            self._trial = _Trial()
            self._is_trial_used = False
        self._is_loading = False

    def launch(self) -> None:
        trial = self._used_trial()
        if trial.first_launch is None:
            trial.first_launch = time.time()

    def written_in_this_trial(self) -> set[str]:
        """By the paths that the model opens."""
        return {place.opened for place in self._trial.written.values()}

    def read_again(self, place: Place) -> bool:
        """Note a read of a file whose kind is known. Returns False for any other."""
        path = place.path
        if path in self._trial.written or path in self._outputs:
            self._note_read(place)
            self._note_read_of_new_folder(place)
            self._made.note_read(path)
            return True
        if (Kind.content, path) in self._facts:
            self._note_read(place)
            return True
        return False

    def read(self, place: Place, *, is_after_the_fact: bool = False) -> None:
        """For a file that exists, and of which `read_again` knows nothing."""
        if place.is_scripts_source():
            return
        trial = self._used_trial()
        if self._note_read_of_new_folder(place) or self._was_absent_in_this_trial(place):
            self.write(place)
            self.read_again(place)
            return
        self._note_read(place)
        if self._is_loading and trial.first_launch is None:
            self._learn_content(place, Reading(place.stamp(), place.quick_digest()))
        elif not self._unseen.is_fresh(place, trial.first_launch or self._trial_start):
            self._unseen.note_old(place)
            self._learn_content(place, Reading(place.stamp(), place.quick_digest()))
        elif place.is_mirrored and not is_same_stamp(place.stamp(), stamp_of(place.path)):
            self.write(place)
        elif self._unseen.note_fresh(place, trial.first_launch is not None, is_after_the_fact):
            trial.written[place.path] = place
            if trial.first_launch is not None:
                trial.write_times[place.path] = trial.first_launch

    def update(self, place: Place) -> None:
        """The file is open both ways. Only its content can tell whether it is written, and the worker watches that."""
        if not os.path.isfile(place.opened):
            self.look_for(place)
            self.write(place)
        if place.is_mirrored:
            if not self.read_again(place):
                self.read(place)
            return
        key = (Kind.content, place.path)
        is_output = place.path in self._outputs
        self._note_read(place)
        is_new_in_this_trial = place.path in self._trial.written and place.path not in self._made
        if is_output and (self._is_loading or not is_new_in_this_trial):
            self._open_outputs[place.name] = Reading((), None, Access.scratch)
        elif not is_output and (key not in self._facts or self._facts[key][1].access == Access.read):
            self._learn_content(place, Reading(place.stamp(), digest_file(place.opened), Access.update))

    def write(self, place: Place) -> None:
        trial = self._used_trial()
        path = place.path
        if path in trial.written:
            return
        trial.written[path] = place
        self._listed.note_output(place)
        if path in self._outputs:
            self._made.note_rewrite(path)
        if self._was_absent(place):
            self._made.add(place)
        elif path not in trial.read_times:
            trial.write_times[path] = time.time()
        elif not place.is_mirrored:  # Another process may have read it too, and found no need to write.
            self._made.add(place)
            self._made.note_rewrite(path)
        if (Kind.presence, path) in self._facts and (Kind.presence, path) not in self._untold:
            self._made.add(place)  # This takes back what the worker has been told of its presence.
        self._untold.discard((Kind.content, path))
        self._forget_looks_at_and_above(place)
        if not place.is_mirrored:
            self._outputs[path] = place
        elif (Kind.content, path) in self._facts and path in trial.read_times:
            self._untold.add((Kind.content, path))  # The mirror is put back, so every trial reads the user's file.

    def make_folder(self, place: Place) -> None:
        if os.path.isdir(place.opened):
            self._listed.note_output(place)
            self._forget_looks_at_and_above(place)
        else:
            self.replace_folder(place)

    def replace_folder(self, place: Place) -> None:
        trial = self._used_trial()
        is_there = os.path.isdir(place.opened)
        is_first_write = place.path not in trial.written
        self.write(place)
        trial.new_folders.add(place.path)
        if is_first_write and not is_there:  # Workers that start together may each find that it is missing.
            trial.write_times.pop(place.path, None)

    def is_unknown(self, place: Place) -> bool:
        """Whether a look at this file could teach the model anything new."""
        path = place.path
        if path in self._outputs or path in self._trial.written:
            return False
        return (Kind.presence, path) not in self._facts and (Kind.content, path) not in self._facts

    def look_for(self, place: Place) -> None:
        """A folder that is there is no data, since it is usually where the model is about to write."""
        if self._look_count >= _MOST_LOOKS or self._new_folder_above(place) or os.path.isdir(place.opened):
            return
        if self._places.is_left_out_of_mirror(place):
            return
        is_there = os.path.exists(place.opened)
        if is_there and is_byproduct(os.path.basename(place.path), is_beside_model=False):
            return
        self._used_trial()
        self._look_count += 1
        self._learn(Kind.presence, place, Reading((), PRESENT if is_there else MISSING))

    def list_again(self, place: Place, pattern: str) -> bool:
        """Note a listing that tells of nothing new. Returns False for any other."""
        if place.path in self._trial.new_folders:
            self._note_read(place)
            return True
        return self._note_read_of_new_folder(place) or self._listed.has(place, pattern)

    def list(self, place: Place, pattern: str) -> None:
        trial = self._used_trial()
        self._listed.add(place, pattern, [*self._outputs.values(), *trial.written.values()])

    def end_trial(self, *, is_fault: bool) -> FileReport | None:
        """What a faulty trial did not find is forgotten, so that the user may supply it and run that trial again."""
        trial = self._trial
        if trial.first_launch is not None:
            self._note_outputs_of_programs(trial.first_launch)
        for place, reading in self._unseen.take_settled(self._trial_start):
            self._learn_content(place, reading)
        readings = self._take_untold(is_fault) | self._listed.take_news() | self._made.take_news(trial.written)
        readings |= self._open_outputs
        self._open_outputs = {}
        self.has_news = self._unseen.is_waiting or self._made.is_waiting

        writes = {path: self._span(path) for path, place in trial.written.items() if not place.is_mirrored}
        read_back = [path for path in trial.read_times if path in writes or path in self._outputs]
        if len(self._outputs) > _MOST_OUTPUTS:
            self._outputs.clear()
        if not (readings or writes or read_back or self._unseen.fault):
            return None
        return FileReport(readings, writes, read_back, self._unseen.fault)

    def facts(self) -> dict[str, str] | None:
        """The digest of all that the model has learned from the disk. None if some of it is in doubt."""
        if self._unseen.is_waiting:
            return None
        facts = self._listed.digests()
        for (kind, path), (place, reading) in self._facts.items():
            if path in self._outputs:
                continue
            if reading.digest is None and not is_same_stamp(reading.stamp, stamp_of(path)):
                return None
            facts[Fact(kind, place.name).name] = reading.digest or digest_file(path)
        return facts

    def adopt(self, facts: dict[str, str]) -> bool:
        """Learn what another process learned, if it all still holds. Returns whether it does."""
        learned = []
        for name, digest in facts.items():
            fact = Fact.named(name)
            place = self._places.reported_as(fact.path)
            stamp = place.stamp()
            now = digest_fact(fact, self._places.cwd, self._places.folder)
            if now != digest and (fact.kind == Kind.listing or not digests_match(now, digest)):
                return False
            learned.append((fact, place, Reading(stamp, now)))
        for fact, place, reading in learned:
            if fact.kind == Kind.listing:
                self.list(place, fact.detail)
            elif (fact.kind, place.path) not in self._facts:
                self._learn(fact.kind, place, reading)
        return True

    def _used_trial(self) -> _Trial:
        self._is_trial_used = True
        self.has_news = True
        return self._trial

    def _note_read(self, place: Place) -> None:
        self._used_trial().read_times[place.path] = time.time()

    def _note_read_of_new_folder(self, place: Place) -> bool:
        folder = self._new_folder_above(place)
        if folder:
            self._trial.read_times[folder] = time.time()
        return folder is not None

    def _new_folder_above(self, place: Place) -> str | None:
        for folder in self._trial.new_folders:
            if place.path.startswith(folder + os.sep):
                return folder
        return None

    def _learn(self, kind: Kind, place: Place, reading: Reading) -> None:
        self._used_trial()
        self._facts[kind, place.path] = (place, reading)
        self._untold.add((kind, place.path))

    def _learn_content(self, place: Place, reading: Reading) -> None:
        self._learn(Kind.content, place, reading)
        self._listed.note_data(place)

    def _was_absent(self, place: Place) -> bool:
        known = self._facts.get((Kind.presence, place.path))
        return known is not None and known[1].digest == MISSING

    def _was_absent_in_this_trial(self, place: Place) -> bool:
        """A file that is read after that was made by the model, through something that is not watched."""
        return self._was_absent(place) and (Kind.presence, place.path) in self._untold

    def _forget_looks_at_and_above(self, place: Place) -> None:
        """What the model writes, and the folders that hold it, are not there by the user's choice."""
        for key in list(self._untold):
            kind, path = key
            if kind == Kind.presence and (place.path + os.sep).startswith(path + os.sep):
                self._forget_look(key)

    def _forget_look(self, key: tuple[Kind, str]) -> None:
        self._untold.discard(key)
        del self._facts[key]
        self._look_count -= 1

    def _note_outputs_of_programs(self, launch: float) -> None:
        """What has appeared since the trial ran a program is taken for that program's work."""
        for kind, path in list(self._untold):
            place, _ = self._facts.get((kind, path), (None, None))
            if kind == Kind.presence and place and self._was_absent(place) and os.path.exists(place.opened):
                self.write(place)
        self._listed.note_outputs_since(launch)

    def _take_untold(self, is_fault: bool) -> dict[str, Reading]:
        readings = {}
        for key in sorted(self._untold, key=lambda key: key[1]):
            kind, path = key
            place, reading = self._facts[key]
            if kind == Kind.presence and is_fault:
                self._forget_look(key)
            elif kind == Kind.content or (Kind.content, path) not in self._facts:
                readings[Fact(kind, place.name).name] = reading
        self._untold.clear()
        return readings

    def _span(self, path: str) -> tuple[float, float] | None:
        """From the trial's writing of a file to its reading, during which no other process may write to it."""
        start = self._trial.write_times.get(path)
        if start is None:
            return None
        return start, max(start, self._trial.read_times.get(path, start))
