"""Noticing trials that spoil one another, through a shared file or what they leave in OpenSees, or whose data moved."""

import itertools
import os
import re
from dataclasses import dataclass, field

from fera.core.arrays import TrialStatus
from fera.errors import ModelError
from fera.trials.job import Batch, Writes

_MOST_PATHS_REMEMBERED = 10_000
"""Bounds the memory for a model that names a new file in every trial. A shared file shows long before."""

_ALREADY_DEFINED = re.compile(r"(?s)(already exists|similar tag exists).*OpenSeesError")
"""The output of a trial that defines a node, an element or the like under a tag that is taken."""

_MOST_CLASHES = 8
"""The run stops once such trials outnumber all the others by this many.

More would waste trials on a model that never wipes, and fewer would stop a model that clashes only now and then.
"""


_READING_SECONDS = 0.005
"""A read is heard of as it begins. It is taken to last this long, which also covers a small gap between clocks."""


@dataclass
class _WrittenFile:
    writes: dict[str, Writes] = field(default_factory=dict)
    """By worker, with the trials of all its batches and the span of its first."""
    runners: set[str] = field(default_factory=set)
    """Those that wrote it. A file that only one writes is its own, whichever threads it has served."""
    is_read: bool = False

    def add(self, batch: Batch, writes: Writes) -> None:
        worker = batch.worker
        self.runners.add(batch.runner or worker)
        earlier = self.writes.get(worker)
        self.writes[worker] = Writes(earlier.trials + writes.trials, earlier.span) if earlier else writes

    def is_shared(self) -> bool:
        """A file that each worker writes only once is a cache, unless one did so while another was using it."""
        if not self.is_read or len(self.writes) < 2 or len(self.runners) < 2:
            return False
        if any(writes.trials > 1 for writes in self.writes.values()):
            return True
        spans = sorted(writes.span for writes in self.writes.values() if writes.span)
        return any(later[0] <= earlier[1] + _READING_SECONDS for earlier, later in itertools.pairwise(spans))


class InterferenceWatch:
    """Looks at each batch of one run."""

    def __init__(self) -> None:
        self._written: dict[str, _WrittenFile] = {}
        """By path."""
        self._clashes = 0
        """The trials that defined what OpenSees already had, less all the others."""

    def check(self, batch: Batch) -> None:
        """Raises `ModelError` if no trial of the run can be trusted."""
        self._check_shared_files(batch)
        self._check_changed_data(batch)
        self._check_leftovers(batch)

    def _check_shared_files(self, batch: Batch) -> None:
        for path, writes in batch.writes.items():
            self._written.setdefault(path, _WrittenFile()).add(batch, writes)
        for path in batch.read_back:
            self._written.setdefault(path, _WrittenFile()).is_read = True
        for path in sorted({*batch.writes, *batch.read_back}):
            if self._written[path].is_shared():
                raise ModelError(
                    f"Trials in different processes write {path} and read it back, so one can read another's numbers. "
                    "This run's trials are void. Set scratch = true for the model and use a relative path, so that "
                    "each process has a folder of its own; or write into a tempfile.TemporaryDirectory()."
                )
        if len(self._written) > _MOST_PATHS_REMEMBERED:
            self._written.clear()

    def _check_changed_data(self, batch: Batch) -> None:
        """A change to what the store already knew has stopped the run before this, and has cost it no trial."""
        if batch.changed:
            raise ModelError(
                f"{os.path.normpath(batch.changed)} changed while the first trials that use it were running, so it is "
                "not known which data they had. This run's trials are void. Run it again, and leave the data alone "
                "until it ends."
            )

    def _check_leftovers(self, batch: Batch) -> None:
        """A model that never wipes OpenSees finishes the first trial of each process, and no other."""
        for piece in batch.pieces:
            if piece.status == TrialStatus.error and _ALREADY_DEFINED.search(piece.output):
                self._clashes += len(piece.duration)
            else:
                self._clashes -= len(piece.duration)
            if self._clashes >= _MOST_CLASHES:
                raise ModelError(
                    "Trials keep defining what OpenSees already has, so the campaign has stopped. One process runs "
                    f"many trials: begin the function with ops.wipe(). This run's trials are void.\n\n{piece.output}"
                )
