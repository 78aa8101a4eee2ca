"""Serving a method's requests: answer from the store, send the rest to Dask, and store what comes back."""

import dataclasses
import queue
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from fera.core.arrays import Array, TrialStatus, count_statuses
from fera.errors import FeraError, InputError, ModelError
from fera.protocol.trials import Estimate, Outcomes, Request, join
from fera.trials.job import Batch, Job, Work
from fera.trials.progress import Tracker
from fera.trials.reading import PiIsAResponse, Reading
from fera.trials.requests import checked_request, checked_tags
from fera.trials.store.writer import Writer
from fera.trials.trial_cache import TrialCache

if TYPE_CHECKING:
    from fera.trials.clusters.connection import Connection
    from fera.trials.dispatch import Dispatcher

_COMMIT_SECONDS = 1.0
"""The time between commits. A kill loses the trials that have come back since the last, and each waits for the disk."""

_SUPERVISE_SECONDS = 0.25
"""The time between looks at the cluster and at a wish to stop, which is also how often the progress line moves."""

_PAUSE_PER_WORK = 10
"""A repeated chore that is slow pauses this many times as long as it took, so that it leaves the driver its time."""

_LONGEST_PAUSE = 2
"""A chore pauses for no more than this many of its usual intervals."""

_FAULTS_OF_A_BROKEN_MODEL = 8
"""This many errors, crashes or timeouts before any trial has finished are taken for a fault of the model."""

_MOST_UNFINISHED_AT_START = 100
"""Non-convergence may be a real collapse, so a model gets this many trials in all to finish its first."""


def raise_if_stopped(tracker: Tracker) -> None:
    if tracker.stopping.is_set():
        raise FeraError("The analysis was stopped. Its finished trials are stored; run it again to go on.")


class Runner:
    """Runs one job for one analysis. Close it, whatever happens. Without `show`, another runner reports for it.

    The method's thread only asks and waits, so Ctrl-C never lands in the middle of storing a trial.
    """

    def __init__(
        self,
        store: Writer,
        trial_cache: TrialCache,
        job: Job,
        reading: Reading,
        tracker: Tracker,
        connect: Callable[[], "Connection"],
        show: Callable[[dict[str, Any]], None] | None,
    ) -> None:
        self._store = store
        self._trial_cache = trial_cache
        self._job = dataclasses.replace(job, files=tuple(sorted({*job.files, *trial_cache.data_files()})))
        self._failure = reading.failure
        self._resolves_stalls = reading.resolves_stalls
        self._tracker = tracker
        self._connect = connect
        self._show = show
        self.dependents: list[Runner] = []
        """The runners that this one tends the cluster for, and reports for."""

        self._connection: Connection | None = None
        self._dispatcher: Dispatcher | None = None
        self._workers = 0
        self._waiting_for: str | None = None
        """In words, what the cluster is waiting for."""

        self._submitted = 0
        self._collected = 0
        self._arrivals: queue.SimpleQueue[Outcomes | BaseException] = queue.SimpleQueue()
        self._error: BaseException | None = None
        """What ended the work, once `collect` has met it."""
        self._held: list[Outcomes] = []
        """Unfinished trials that came back before any finished one, and that the method has not been given."""
        self._counts_at_start = np.zeros(len(TrialStatus), dtype=int)
        """By status, all that came back before any finished one."""
        self._first_outputs: dict[TrialStatus, str] = {}
        """Among those, the output of the first with each status."""

        self._check_failure_condition()
        self._closing = threading.Event()
        self._threads = [
            self._repeat(store.commit, _COMMIT_SECONDS, "fera-commit"),
            self._repeat(self._supervise, _SUPERVISE_SECONDS, "fera-supervise"),
        ]

    def submit(self, request: Request, tags: Array) -> None:
        request = checked_request(request, self._job.shapes)
        tags = checked_tags(tags, len(request.points))
        self._tracker.label = request.label
        stored, work = self._trial_cache.find(request, tags)
        if len(stored):
            self._submitted += len(stored)
            self._tracker.count(stored, new=False, watched=self._show is not None)
            self._arrivals.put(stored)
        if len(work):
            dispatcher = self._started_dispatcher()
            self._submitted += len(work)
            dispatcher.add(work)

    def collect(self) -> Outcomes:
        if self._error is not None:
            raise self._error
        if self._collected == self._submitted:
            if self._counts_at_start.any() and not self._trial_cache.shapes:
                raise self._broken_model_error()  # Their neighbours did not finish either.
            raise InputError(
                "the method called collect(), but no trial is outstanding, so it would wait for ever. One call may "
                "return the trials of several requests: count those that have come back."
            )
        parts: list[Outcomes] = []
        while not parts or not self._arrivals.empty():
            arrival = self._arrivals.get()
            if isinstance(arrival, BaseException):
                self._error = arrival
                raise arrival
            self._collected += len(arrival)
            parts.append(arrival)
        return join([self._with_responses(part) for part in parts])

    def report(self, estimate: Estimate) -> None:
        self._tracker.estimate = estimate

    def gradients(self) -> None:
        """A single job has none: see `Session`."""

    def coordinate(self, response: str) -> tuple[str, Array] | None:
        return self._trial_cache.coordinates.get(response)

    def condensed(self, misfit: object) -> NoReturn:
        raise NotImplementedError("only a session starts further jobs")

    def close(self, *, done: bool) -> None:
        """Stop the work, and commit every trial that has come back."""
        self._closing.set()
        if self._dispatcher:
            self._dispatcher.stop()
        for thread in self._threads:
            thread.join()
        self._store.commit()
        self._publish_progress(done=done)

    def _started_dispatcher(self) -> "Dispatcher":
        """Dask is imported, and the cluster starts, only when a trial is lacking."""
        if self._dispatcher is None:
            self._connection = self._connect()
            from fera.trials.dispatch import Dispatcher

            token = self._connection.register(self._job)
            self._dispatcher = Dispatcher(self._connection.client, token, self._deliver, self._fail)
            self._dispatcher.resize(self._connection.slots)
        return self._dispatcher

    def _fail(self, error: BaseException) -> None:
        """Raise the error in the method's thread, whichever runner it is waiting on."""
        for runner in (self, *self.dependents):
            runner._arrivals.put(error)

    def _deliver(self, work: Work, batch: Batch) -> None:
        """Store a batch and pass it on to the method. This runs in the dispatcher's thread."""
        responses_were_known = bool(self._trial_cache.shapes)
        outcomes, outputs = self._trial_cache.record(work, batch)
        if not responses_were_known:
            try:
                self._check_failure_condition()
            except PiIsAResponse:
                self._tracker.count(outcomes, new=True, watched=False)
                raise
        self._tracker.count(outcomes, new=True, watched=self._show is not None)
        if self._trial_cache.shapes:
            self._release_held()
            self._arrivals.put(outcomes)
        else:
            self._hold(outcomes, outputs)
            self._stop_if_model_is_broken()

    def _hold(self, outcomes: Outcomes, outputs: dict[int, str]) -> None:
        """Until one trial finishes, the responses are unknown, and the model may simply be broken."""
        self._held.append(outcomes)
        self._counts_at_start += count_statuses(outcomes.status)
        for place, output in outputs.items():
            self._first_outputs.setdefault(TrialStatus(outcomes.status[place]), output)

    def _release_held(self) -> None:
        for held in self._held:
            self._arrivals.put(dataclasses.replace(held, responses={}))
        self._held.clear()

    def _with_responses(self, outcomes: Outcomes) -> Outcomes:
        """Trials that were held get blank responses, once those have names."""
        if outcomes.responses:
            return outcomes
        blank = {name: np.full((len(outcomes), *shape), np.nan) for name, shape in self._trial_cache.shapes.items()}
        return dataclasses.replace(outcomes, responses=blank)

    def _stop_if_model_is_broken(self) -> None:
        total = int(self._counts_at_start.sum())
        faults = total - self._counts_at_start[TrialStatus.not_converged]
        if faults >= _FAULTS_OF_A_BROKEN_MODEL or total >= _MOST_UNFINISHED_AT_START:
            raise self._broken_model_error()
        if total < self._submitted:
            return
        if not self._resolves_stalls:
            raise self._broken_model_error()
        # A search begins with one trial, which may be a stall.
        self._release_held()

    def _broken_model_error(self) -> ModelError:
        counts = self._counts_at_start
        # The commonest fault says more of what to mend than non-convergence does.
        fault_statuses = [status for status in self._first_outputs if status != TrialStatus.not_converged]
        quoted = max(fault_statuses, key=lambda status: counts[status], default=TrialStatus.not_converged)
        culprit = "gradient function" if self._job.derivatives else "model"
        return ModelError(
            f"None of the first {counts.sum()} trials finished, so the campaign has stopped. Mend the {culprit} and "
            f"run it again. The first with the status {quoted.name} said:\n\n{self._first_outputs[quoted]}"
        )

    def _check_failure_condition(self) -> None:
        """Raise if the condition names a response that the model does not have."""
        shapes = self._trial_cache.shapes
        if not self._failure or not shapes:
            return
        if not self._failure.names_of_pi.isdisjoint(shapes):
            raise PiIsAResponse(frozenset(shapes))
        self._failure.margins({name: np.empty((0, *shape)) for name, shape in shapes.items()})

    def _supervise(self) -> None:
        raise_if_stopped(self._tracker)
        if self._show is not None:
            self._tend_cluster()
            self._publish_progress(done=False)

    def _tend_cluster(self) -> None:
        """Ask for the workers that all the runners can use, and tell their dispatchers how many there are."""
        dispatchers = []
        for runner in (self, *self.dependents):
            if runner._dispatcher:
                dispatchers.append(runner._dispatcher)
                # They all share one connection, which a dependent may have been the first to need.
                self._connection = runner._connection
        if not dispatchers or self._connection is None:
            return
        wanted = sum(dispatcher.useful_slots for dispatcher in dispatchers)
        self._workers, self._waiting_for = self._connection.tend(wanted)
        for dispatcher in dispatchers:
            dispatcher.resize(self._workers)

    def _publish_progress(self, *, done: bool) -> None:
        if self._show is None:
            return
        state = self._tracker.state(self._workers, self._waiting_for, done=done)
        self._tracker.latest = state
        self._show(state)
        if self._connection:
            self._connection.publish(state)

    def _repeat(self, chore: Callable[[], None], interval: float, name: str) -> threading.Thread:
        """Do `chore` in a thread, every `interval` seconds or so, until this runner is closed."""

        def loop() -> None:
            pause = interval
            try:
                while not self._closing.wait(pause):
                    start = time.monotonic()
                    chore()
                    duration = time.monotonic() - start
                    pause = min(max(interval, _PAUSE_PER_WORK * duration), _LONGEST_PAUSE * interval)
            except BaseException as error:
                self._fail(error)

        thread = threading.Thread(target=loop, name=name, daemon=True)
        thread.start()
        return thread
