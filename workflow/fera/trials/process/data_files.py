"""A worker's record of what its model has learned from the disk, which it checks against the disk after each batch."""

import collections
import os
import time
from dataclasses import dataclass
from typing import NamedTuple

from fera.core import paths
from fera.trials.identity.facts import Fact, Kind, digest_fact
from fera.trials.identity.files import MISSING, digest_file, digests_match
from fera.trials.identity.listings import changed_entries, is_output
from fera.trials.job import Job, Writes
from fera.trials.process.file_places import SMALL_FILE_BYTES, Stamp, is_same_stamp, stamp_of
from fera.trials.process.messages import Access, FileReport, Reading

_MOST_SCRATCH_FILES = 100
"""The most scratch files that a batch names. A model may use new ones in every trial, and the answer must be small."""

_MOST_OTHER_FACTS = 2000
"""Bounds what is known besides the contents of files, for a model whose every process brings new names."""

_TRIALS_THAT_SHOW_NO_WRITING = 3
"""A trial may write the very bytes that a file already has, if it repeats the one before. So many in a row do not."""

_SECOND_LOOK_SECONDS = 0.05
"""The wait before a changed file is hashed again, since another worker may be writing the same cache."""

_CHANGED = "changed"
"""Stands for a listing's digest when it has to differ from the stored one."""


class FileNews(NamedTuple):
    """The fields of a `Batch` that tell of files."""

    files: dict[str, str]
    read_back: frozenset[str]
    writes: dict[str, Writes]
    changed: str | None


@dataclass
class _Known:
    stamp: Stamp
    digest: str | None
    """As the model found it. None until it has been hashed."""
    access: Access
    is_told: bool = False
    """Whether the driver has had its digest."""
    rewrites: int = 0
    quiet_trials: int = 0
    """For a file that is open both ways: the batches that have changed it, and the trials since the last of them."""


class DataFiles:
    """The files that the model declares or has read. Each is hashed again only if the file system shows a change."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._known: dict[Fact, _Known] = {}
        self._other_facts = 0
        self.begin_batch()

    def begin_batch(self) -> None:
        self._start = time.time()
        self._write_counts: collections.Counter[str] = collections.Counter()
        self._spans: dict[str, tuple[float, float] | None] = {}
        self._read_back: set[str] = set()
        self._changed: str | None = None

    def add(self, report: FileReport) -> None:
        for name, reading in report.readings.items():
            self._add_reading(Fact.named(name), reading)
        for path, span in report.writes.items():
            self._write_counts[path] += 1
            self._spans.setdefault(path, span)
        self._read_back.update(report.read_back)
        self._changed = self._changed or report.changed

    def end_batch(self, trials: int) -> FileNews:
        for name in self._job.files:
            if Fact(Kind.content, name) not in self._known:
                path = os.path.join(self._job.cwd, name)
                self._known[Fact(Kind.content, name)] = _Known(stamp_of(path), digest_file(path), Access.read)
        outputs = {self._path(fact) for fact in self._known if fact.kind == Kind.output}
        files = {}
        for fact, known in list(self._known.items()):
            digest = self._checked_digest(fact, known, outputs, trials)
            if digest is not None:
                files[fact.name] = digest
                known.is_told = True

        most_written = self._write_counts.most_common(_MOST_SCRATCH_FILES)
        writes = {path: Writes(count, self._spans[path]) for path, count in most_written}
        read_back = sorted(self._read_back, key=lambda path: (path not in writes, path))[:_MOST_SCRATCH_FILES]
        return FileNews(files, frozenset(read_back), writes, self._changed)

    def _add_reading(self, fact: Fact, reading: Reading) -> None:
        """What an earlier process found stands, so that a change between the two is noticed."""
        if fact in self._known:
            return
        if fact.kind != Kind.content or reading.access == Access.scratch:
            self._other_facts += 1
            if self._other_facts > _MOST_OTHER_FACTS:
                return
        self._known[fact] = _Known(*reading)

    def _path(self, fact: Fact) -> str:
        return paths.absolute(fact.path, self._job.cwd)

    def _checked_digest(self, fact: Fact, known: _Known, outputs: set[str], trials: int) -> str | None:
        """None for what the driver need not hear of."""
        if fact.kind == Kind.content and known.access == Access.read:
            return self._check_content(fact, known)
        if fact.kind == Kind.content:
            return self._check_open_both_ways(fact, known, trials)
        if fact.kind == Kind.presence:
            return None if is_output(self._path(fact), outputs) else self._check_presence(fact, known)
        if fact.kind == Kind.listing:
            return self._check_listing(fact, known, outputs)
        return known.digest if self._job.cache else None  # Outputs matter only to a store, and a check has none.

    def _check_content(self, fact: Fact, known: _Known) -> str:
        path = os.path.join(self._job.cwd, fact.path)
        if known.digest is None:
            digest = digest_file(path)
            if not is_same_stamp(known.stamp, stamp_of(path)):
                self._changed = fact.name
            known.digest = digest
        stamp = stamp_of(path)
        if is_same_stamp(known.stamp, stamp):
            return known.digest
        digest = digest_file(path)
        if not digests_match(digest, known.digest):
            time.sleep(_SECOND_LOOK_SECONDS)
            digest = digest_file(path)
        if digests_match(digest, known.digest):
            known.stamp = stamp
        else:
            self._changed = fact.name
        return digest

    def _check_open_both_ways(self, fact: Fact, known: _Known, trials: int) -> str | None:
        """Such a file is scratch if the trials keep changing it, and data if they never do."""
        path = self._path(fact)
        stamp = stamp_of(path)
        is_touched = not is_same_stamp(known.stamp, stamp)
        is_small = not stamp or stamp[0] <= SMALL_FILE_BYTES  # Writing to a memory map need not move its file's time.
        digest = digest_file(path) if is_touched or is_small else known.digest
        is_rewritten = known.digest is not None and digest != known.digest
        known.stamp = stamp
        known.digest = digest
        if known.is_told:
            if is_rewritten:
                self._changed = fact.name
            return digest
        if digest == MISSING:
            del self._known[fact]
        elif is_rewritten:
            self._note_rewrite(path, known)
        elif known.access == Access.update:
            known.quiet_trials += trials
            is_left_alone = known.quiet_trials >= _TRIALS_THAT_SHOW_NO_WRITING
            if known.rewrites == 0 and (is_left_alone or not is_touched):
                return digest
            if known.rewrites == 1 and is_left_alone:  # It is data after all, and was saved while a trial used it.
                self._changed = fact.name
        return None

    def _note_rewrite(self, path: str, known: _Known) -> None:
        known.rewrites += 1
        known.quiet_trials = 0
        self._read_back.add(path)
        self._write_counts[path] += 1
        self._spans.setdefault(path, (self._start, time.time()) if known.access == Access.update else None)

    def _check_presence(self, fact: Fact, known: _Known) -> str:
        digest = digest_fact(fact, self._job.cwd, self._job.folder)
        if digest != known.digest:
            self._changed = fact.name
        return digest

    def _check_listing(self, fact: Fact, known: _Known, outputs: set[str]) -> str | None:
        assert known.digest
        digest = digest_fact(fact, self._job.cwd, self._job.folder)
        if not changed_entries(self._path(fact), known.digest, digest, outputs):
            return known.digest
        self._changed = fact.name
        return _CHANGED if known.is_told else None
