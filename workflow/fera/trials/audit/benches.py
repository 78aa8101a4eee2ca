"""The two places where lanes run: on this machine without Dask, and on the campaign's cluster."""

import concurrent.futures
import contextlib
import os
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from fera.core.arrays import TrialStatus
from fera.errors import ModelError
from fera.trials.clusters.start import Site
from fera.trials.job import Job
from fera.trials.lanes import Ending, Lane, run_lane
from fera.trials.process.batches import BatchRunner

if TYPE_CHECKING:
    from distributed import Future

    from fera.trials.clusters.connection import Connection

WhileWaiting = Callable[[int, str | None], None]
"""Is told now and then how many workers there are, and what is being waited for. It raises to end the waiting."""

_REPORT_SECONDS = 0.25
"""The time between those calls, which is how often the progress line moves."""

_POLL_SECONDS = 0.005
"""Short beside the start of a process, so that polling adds nothing to the audit of a cheap model."""


class ThisMachine:
    """Its processes get the environment variables as they are now, however long ago any workers started."""

    def __init__(self, workers: int | None, while_waiting: WhileWaiting | None = None) -> None:
        self.slots = workers or _usable_cores()
        self.spent = 0
        self._while_waiting = while_waiting

    def run(self, job: Job, lanes: Sequence[Lane]) -> list[list[Ending]]:
        abandoned = threading.Event()

        def run_one(lane: Lane) -> list[Ending]:
            with contextlib.closing(BatchRunner(job)) as runner:
                return run_lane(runner, lane, abandoned.is_set)

        pool = concurrent.futures.ThreadPoolExecutor(self.slots, thread_name_prefix="fera-audit")
        try:
            futures = [pool.submit(run_one, lane) for lane in lanes]
            while concurrent.futures.wait(futures, _REPORT_SECONDS).not_done:
                if self._while_waiting:
                    self._while_waiting(self.slots, None)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
        endings = [future.result() for future in futures]
        self.spent += sum(map(len, lanes))
        return endings


class Cluster:
    """It starts at the first use. Lanes of `main_job` leave their processes with the workers, for the analysis."""

    def __init__(
        self, site: Site, connect: Callable[[], "Connection"], while_waiting: WhileWaiting, main_job: Job
    ) -> None:
        self.spent = 0
        self._site = site
        self._connect = connect
        self._while_waiting = while_waiting
        self._main_job = main_job

    @property
    def slots(self) -> int:
        if self._site.client is None:
            return self._site.most_workers
        slots, _ = self._connect().tend(1)
        return max(slots, 1)

    def run(self, job: Job, lanes: Sequence[Lane]) -> list[list[Ending]]:
        connection = self._connect()
        from fera.trials.tasks import AuditTask, run_audit_lane

        token = connection.register(job)
        futures = []
        try:
            for lane in lanes:
                task = AuditTask(token, lane, keeps_process=job is self._main_job)
                futures.append(connection.client.submit(run_audit_lane, task, key=f"audit-{uuid.uuid4().hex}"))
            self._wait_for(futures, connection)
            endings = [_endings_of(future, lane) for future, lane in zip(futures, lanes, strict=True)]
        finally:
            for future in futures:
                future.release()
        self.spent += sum(map(len, lanes))
        return endings

    def _wait_for(self, futures: Sequence["Future"], connection: "Connection") -> None:
        next_report = 0.0
        while True:
            outstanding = sum(not future.done() for future in futures)
            if not outstanding:
                return
            if time.monotonic() >= next_report:
                self._while_waiting(*connection.tend(outstanding))
                next_report = time.monotonic() + _REPORT_SECONDS
            time.sleep(_POLL_SECONDS)


def _endings_of(future: "Future", lane: Lane) -> list[Ending]:
    """A task that was lost proves nothing, like a trial that timed out. If the fault lasts, the analysis names it."""
    try:
        return future.result()
    except ModelError:
        raise
    except (Exception, concurrent.futures.CancelledError) as error:
        return [Ending(TrialStatus.timed_out, output=f"The task was lost: {error!r}")] * len(lane)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
