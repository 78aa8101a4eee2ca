"""Feeding points to Dask in batches sized from measured trial time, and taking results as they complete."""

import asyncio
import heapq
import itertools
import json
import math
import queue
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker

from fera.errors import ClusterError, ModelError
from fera.trials.process.job import Batch, Work
from fera.trials.tasks import run_batch

_BATCH_SECONDS = 1.5
"""Long enough to hide a task's ten milliseconds of overhead."""
_SECONDS_A_WORKER = 0.005
"""With many workers, batches lengthen so that the driver sees no more than 200 tasks a second..."""
_LONGEST_BATCH = 5.0
"""...up to this, since a kill loses the trials that a running batch has finished."""
_SHORT_BATCH = 0.5
_SHORTEST_BATCH = 0.02
_BATCH_BYTES = 2 * 2**20
_SETBACKS = 8


def batch_seconds(slots: int) -> float:
    """How long a task should last while there is plenty of work."""
    return min(max(_BATCH_SECONDS, slots * _SECONDS_A_WORKER), _LONGEST_BATCH)


class Dispatcher:
    """Runs in a thread of its own, so that workers are fed and trials are stored while a method thinks."""

    def __init__(
        self,
        client: Client,
        token: str,
        deliver: Callable[[Work, Batch], None],
        fail: Callable[[BaseException], None],
    ) -> None:
        self._client, self._token, self._deliver, self._fail = client, token, deliver, fail
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._backlog: list[tuple[int, int, Work]] = []
        self._running: dict[Future, Work] = {}
        self._name, self._serial = uuid.uuid4().hex[:12], itertools.count()
        self._slots = self._waiting = self._measured = self._setbacks = 0
        self._trial_seconds = self._trial_bytes = 0.0
        self._unstaffed_at = time.monotonic()
        self.outstanding = 0
        """Trials not yet back."""
        self._thread = threading.Thread(target=self._loop, name="fera-dispatch", daemon=True)
        self._thread.start()

    @property
    def useful_slots(self) -> int:
        """How many workers the outstanding trials could keep busy for some seconds."""
        # Until the first trial is back, the time that it has taken so far is the best guess.
        seconds = self._trial_seconds if self._measured else time.monotonic() - self._unstaffed_at
        return math.ceil(self.outstanding * min(seconds / 5 + 1e-9, 1))

    def add(self, work: Work) -> None:
        def added() -> None:
            self.outstanding += len(work)
            self._queue(work)

        self._events.put(added)

    def resize(self, slots: int) -> None:
        """Say how many trials the cluster can run at once."""
        if not slots:
            self._unstaffed_at = time.monotonic()
        self._events.put(lambda: setattr(self, "_slots", slots))

    def stop(self) -> None:
        """Deliver what has already come back, and cancel the rest."""
        self._events.put(None)
        self._thread.join()
        for future in self._running:
            future.release()
        self._running.clear()

    def _loop(self) -> None:
        try:
            while True:
                events = [self._events.get()]
                if self._slots > 16 and self._plenty(self._slots, 1):
                    time.sleep(0.03)  # each worker has a task waiting, and tasks are cheaper submitted together
                events += [self._events.get() for _ in range(self._events.qsize())]
                for event in filter(None, events):
                    event()
                if None in events:
                    return
                self._fill()
        except BaseException as error:
            self._fail(error)

    def _queue(self, work: Work) -> None:
        """Lower tags go first. That is the order asked, and among Markov chains it favours those that lag."""
        heapq.heappush(self._backlog, (int(work.tags.min()), next(self._serial), work))
        self._waiting += len(work)

    def _fill(self) -> None:
        slots, batches = max(self._slots, 1), list[Work]()
        size, seconds = self._batch_size(slots)
        # A second task waits at each worker to hide the round trip, but only while there is plenty to share.
        while self._backlog and len(self._running) + len(batches) < slots * (1 + self._plenty(slots, size)):
            batches.append(self._next_batch(size))
        if not batches:
            return
        futures = self._client.map(
            run_batch,
            [self._token] * len(batches),
            [work.points for work in batches],
            [seconds] * len(batches),
            [json.dumps(dict(work.options)) for work in batches],  # as text, which Dask does not search for keys
            key=[f"{work.label}-{self._name}{next(self._serial):08x}" for work in batches],
            pure=False,
        )
        self._running.update(zip(futures, batches, strict=True))
        self._client.loop.add_callback(self._watch, futures)

    def _plenty(self, slots: int, size: int) -> bool:
        return self._measured > 0 and self._waiting >= 3 * slots * size

    def _batch_size(self, slots: int) -> tuple[int, float]:
        """Trials for the next task, and the time after which it hands back what it has not started."""
        seconds = batch_seconds(slots)
        if not self._measured:
            return 1, seconds
        # Batches shrink as the work runs out, so that the workers finish together, but stay worth a task's cost.
        share = self.outstanding / slots
        fair = max(share / 3, min(share, _SHORT_BATCH / self._trial_seconds), _SHORTEST_BATCH / self._trial_seconds)
        size = min(seconds / self._trial_seconds, fair, _BATCH_BYTES / self._trial_bytes, 4 * self._measured)
        return max(round(size), 1), min(1.5 * seconds, _LONGEST_BATCH)

    def _next_batch(self, size: int) -> Work:
        first, parts = self._backlog[0][2], list[Work]()
        while (
            size
            and self._backlog
            and (self._backlog[0][2].label, self._backlog[0][2].group) == (first.label, first.group)
        ):
            work = heapq.heappop(self._backlog)[2]
            self._waiting -= len(work)
            if len(work) > size:
                self._queue(work[size:])
            parts.append(work[:size])
            size -= len(parts[-1])
        points, tags, retry_of = (
            np.concatenate([getattr(part, key) for part in parts]) for key in ("points", "tags", "retry_of")
        )
        return Work(points, tags, retry_of, first.label, first.group, first.options)

    async def _watch(self, futures: list[Future]) -> None:
        await asyncio.gather(*map(self._fetch, futures))

    async def _fetch(self, future: Future) -> None:
        outcome: Any
        try:
            outcome = await future
        except (Exception, asyncio.CancelledError) as error:
            outcome = error
        self._events.put(lambda: self._settle(future, outcome))

    def _settle(self, future: Future, outcome: Batch | BaseException) -> None:
        work, done = self._running.pop(future), 0
        future.release()
        if isinstance(outcome, Batch):
            self._setbacks, done = 0, len(outcome)
            self._measure(work, outcome)
            self.outstanding -= done
            self._deliver(work[:done], outcome)
        else:
            self._setback(outcome)
        if done < len(work):
            self._queue(work[done:])

    def _measure(self, work: Work, batch: Batch) -> None:
        seconds = max(sum(float(piece.duration.sum()) for piece in batch.pieces) / len(batch), 1e-9)
        weight = max(0.2, len(batch) / (len(batch) + self._measured))  # forgets within some five batches
        self._trial_seconds += weight * (seconds - self._trial_seconds)
        returned = sum(values.nbytes for piece in batch.pieces for values in piece.responses.values())
        self._trial_bytes = max(self._trial_bytes, work.points[0].nbytes + returned / len(batch))
        self._measured += len(batch)

    def _setback(self, error: BaseException) -> None:
        """A task was lost through no fault of its trials. It goes again, unless nothing gets through any more."""
        self._setbacks += 1
        if isinstance(error, ModelError) and (not self._measured or self._setbacks > _SETBACKS):
            raise error
        if self._client.status != "running":
            raise ClusterError(
                "The connection to the Dask scheduler was lost. The finished trials are stored; run again to go on."
            ) from error
        if self._setbacks > _SETBACKS + 2 * self._slots:
            hint = (
                "Workers keep dying before their trials end. Is the walltime, or the memory, too small for one trial?"
                if isinstance(error, KilledWorker)
                else "Do the workers have the same versions of Python and fera as this process?"
            )
            raise ClusterError(f"No task gets through. {hint} The last error was {error!r}") from error
        if not isinstance(error, KilledWorker):
            time.sleep(0.05)
