"""The runners of one analysis: the model's, and those of any further job that a method asks for."""

import contextlib
import dataclasses
import hashlib
import json
import os
import pickle
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from fera.core.arrays import Array, TrialStatus
from fera.problem.model import Model
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.reducers.likelihood import Misfit
from fera.trials.identity.files import ignoring_layout
from fera.trials.identity.fingerprint import Fingerprint, data_files
from fera.trials.identity.responses import as_added_responses
from fera.trials.identity.versions import as_stored, versions
from fera.trials.job import Job
from fera.trials.packing import pack, pack_gradient
from fera.trials.progress import Tracker
from fera.trials.reading import Reading
from fera.trials.runner import Runner
from fera.trials.store.snapshot import FERA_FOLDER, is_store, read_snapshot
from fera.trials.store.writer import Writer
from fera.trials.trial_cache import TrialCache, check_fingerprint

if TYPE_CHECKING:
    from fera.trials.clusters.connection import Connection

_VERSION_NAME_LENGTH = 12
"""Hexadecimal digits in the name of a folder, of which a store has only a few. Existing stores have such folders."""


@dataclasses.dataclass(frozen=True)
class PackedModel:
    """A model as it was when an analysis began."""

    model: Model
    job: Job
    fingerprint: Fingerprint


def pack_for_store(model: Model, store: Writer) -> PackedModel:
    """Raises `InputError` if another model filled the store."""
    job, fingerprint = pack(model)
    # Pickles do not outlast the libraries that made them.
    version = _version_name(as_stored(fingerprint, store.snapshot().notes["model"]), versions())
    cache = os.path.abspath(store.path / FERA_FOLDER / "cache" / version)
    fingerprint = as_added_responses(model, job, fingerprint, store.snapshot())
    known_files = data_files(check_fingerprint(store, job, fingerprint) or fingerprint, job)
    job = dataclasses.replace(job, cache=cache, files=tuple(sorted({*job.files, *known_files})))
    return PackedModel(model, job, fingerprint)


class Session:
    """The `Trials` that a campaign gives to a method. Close it, whatever happens."""

    def __init__(
        self,
        packed: PackedModel,
        store: Writer,
        tracker: Tracker,
        reading: Reading,
        retry: Collection[TrialStatus],
        connect: Callable[[], "Connection"],
        show: Callable[[dict[str, Any]], None],
    ) -> None:
        self._model = packed.model
        self._job = packed.job
        self._reading = reading
        self._store = store
        self._tracker = tracker
        self._retry = retry
        self._connect = connect

        self.trial_cache = TrialCache(store, self._job, packed.fingerprint, retry, reading)
        self._trial_caches = [self.trial_cache]
        self._runner = Runner(store, self.trial_cache, self._job, reading, tracker, connect, show)
        self._gradient_runner: Runner | None = None
        self._inner_closers = contextlib.ExitStack()

    def trials_that_gave_up(self) -> tuple[int, int]:
        """How many of the method's trials gave up and kept their numbers, and how many of those fail all the same."""
        counts = [trial_cache.gave_up for trial_cache in self._trial_caches]
        return sum(count.trials for count in counts), sum(count.failures for count in counts)

    def submit(self, request: Request, tags: Array) -> None:
        self._runner.submit(request, tags)

    def collect(self) -> Outcomes:
        return self._runner.collect()

    def report(self, estimate: Estimate) -> None:
        self._runner.report(estimate)

    def gradients(self) -> Trials | None:
        """Their calls go to a store within the store, one for each version of the gradient function."""
        if self._model.gradient and self._gradient_runner is None:
            job, fingerprint = pack_gradient(self._model)
            version = self._gradient_version(fingerprint, list(job.shapes))
            job = dataclasses.replace(job, cache=f"{self._job.cache}-{version}")
            self._gradient_runner = self._inner_runner(f"gradients-{version}", job, fingerprint)
        return self._gradient_runner

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        return self._runner.coordinate(response)

    def condensed(self, misfit: Misfit) -> Trials:
        """They go to a store within the store, one for each set of measurements."""
        job = dataclasses.replace(self._job, condense=pickle.dumps(misfit), files=self.trial_cache.data_files())
        return self._inner_runner(f"likelihood-{misfit.key}", job, self.trial_cache.current_fingerprint)

    def close(self, *, done: bool) -> None:
        try:
            self._inner_closers.close()
        finally:
            self._runner.close(done=done)

    def _gradient_version(self, fingerprint: Fingerprint, input_names: list[str]) -> str:
        """That of an inner store that this function has filled, perhaps with other docstrings; or a new one."""
        for path in sorted((self._store.path / FERA_FOLDER).glob("gradients-*")):
            if is_store(path):
                version = _version_name(as_stored(fingerprint, read_snapshot(path).notes["model"]), input_names)
                if path.name == f"gradients-{version}":
                    return version
        return _version_name(fingerprint, input_names)

    def _inner_runner(self, store_name: str, job: Job, fingerprint: Fingerprint) -> Runner:
        """The runner of a further job, with its own store inside the campaign's."""
        store = Writer(self._store.path / FERA_FOLDER / store_name)
        self._inner_closers.callback(store.close)
        resolves_stalls = self._reading.resolves_stalls and not job.derivatives
        reading = dataclasses.replace(self._reading, failure=None, resolves_stalls=resolves_stalls)
        trial_cache = TrialCache(store, job, fingerprint, self._retry, reading)
        self._trial_caches.append(trial_cache)
        runner = Runner(store, trial_cache, job, reading, self._tracker, self._connect, show=None)
        self._inner_closers.callback(runner.close, done=False)
        self._runner.dependents.append(runner)
        return runner


def _version_name(fingerprint: Fingerprint, circumstances: Any) -> str:
    """A short name for a fingerprint together with some JSON data. It is blind to comments and layout."""
    digests = {part: ignoring_layout(digest) for part, digest in fingerprint.items()}
    text = json.dumps([digests, circumstances], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_VERSION_NAME_LENGTH]
