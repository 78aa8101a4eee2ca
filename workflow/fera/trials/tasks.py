"""The Dask task, and the model processes that a worker keeps between tasks."""

import json
import math
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from distributed import get_worker
from distributed.core import Status
from distributed.system import MEMORY_LIMIT
from distributed.utils import sync

from fera.core.arrays import Array
from fera.trials.job import Batch
from fera.trials.lanes import Ending, Lane, run_lane
from fera.trials.process.batches import BatchRunner

_IDLE_SECONDS = 30.0
"""How long an unused model process is kept. Keeping it saves loading the model again, but holds its memory."""

_REAP_EVERY_SECONDS = _IDLE_SECONDS / 10
"""How often the worker looks for such processes, so that none stays more than a tenth too long."""

_MODEL_SHARE_OF_MEMORY = 0.8
"""The share of the memory that Dask finds which a model may use. The rest is left for the worker and the system."""


@dataclass(frozen=True)
class _IdleRunner:
    """A runner that waits, with the model loaded, for the next task of its job."""

    token: str
    runner: BatchRunner
    since: float
    """When its last task ended, by `time.monotonic`."""


@dataclass
class WorkerState:
    """What one worker process keeps. Each of its threads takes a runner of its own."""

    memory: int = int(_MODEL_SHARE_OF_MEMORY * MEMORY_LIMIT)
    """The limit, in bytes, for a model that sets none."""
    longest_trial: float = 0.0
    """In seconds. A worker in a batch job judges by it when to retire."""
    idle: list[_IdleRunner] = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)
    reaper: threading.Thread | None = None
    """The thread that closes runners which have been idle for too long."""


STATE = WorkerState()


def job_key(token: str) -> list[str]:
    """Where a job is kept in the scheduler's metadata."""
    return ["fera", "jobs", token]


def run_batch(token: str, points: Array, seconds: float, options: str = "{}") -> Batch:
    """Run trials of the job that the scheduler holds under `token`, starting no more once `seconds` have passed.

    `options` is a JSON object of options that take the place of the model's own.
    """
    runner = _take_idle_runner(token) or _new_runner(token)
    batch = runner.run(points, seconds, json.loads(options), _abandonment_test())
    _note_duration(max(piece.duration.max() for piece in batch.pieces))
    _keep_idle(token, runner)
    return batch


class AuditTask:
    """A lane of the job with this token. It is a plain class, so that Dask does not search it for keys."""

    def __init__(self, token: str, lane: Lane, *, keeps_process: bool) -> None:
        self.token = token
        self.lane = lane
        self.keeps_process = keeps_process


def run_audit_lane(task: AuditTask) -> list[Ending]:
    """Run the lane in a new process. An analysis that takes the process over is spared loading the model."""
    runner = _new_runner(task.token)
    try:
        endings = run_lane(runner, task.lane, _abandonment_test())
    except BaseException:
        runner.close()
        raise
    _note_duration(max(ending.duration for ending in endings))
    # A process may hold what it has read from a file, and the store was not told how the file then was.
    if task.keeps_process and all(ending.finished and not ending.read_files for ending in endings):
        _keep_idle(task.token, runner)
    else:
        runner.close()
    return endings


def _abandonment_test() -> Callable[[], bool]:
    """What tells whether the running task is no longer wanted."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def abandoned() -> bool:
        if worker.status in (Status.closing, Status.closed):
            return True
        return task is None or task.state == "cancelled"

    return abandoned


def _new_runner(token: str) -> BatchRunner:
    worker = get_worker()
    pickled_job = sync(worker.loop, worker.scheduler.get_metadata, keys=job_key(token))
    return BatchRunner(pickle.loads(pickled_job), STATE.memory)


def _note_duration(seconds: float) -> None:
    with STATE.lock:
        STATE.longest_trial = max(STATE.longest_trial, seconds)


def _keep_idle(token: str, runner: BatchRunner) -> None:
    with STATE.lock:
        STATE.idle.append(_IdleRunner(token, runner, since=time.monotonic()))
        if STATE.reaper is None:
            STATE.reaper = threading.Thread(target=_reap, name="fera-reaper", daemon=True)
            STATE.reaper.start()


def release(tokens: list[str]) -> None:
    """End the idle processes of these jobs."""
    for token in tokens:
        while True:
            runner = _take_idle_runner(token)
            if runner is None:
                break
            runner.close()


def _take_idle_runner(token: str, idle_before: float = math.inf) -> BatchRunner | None:
    """Take from the idle list a runner of this job that became idle before the given time, if there is one."""
    with STATE.lock:
        for index, idle in enumerate(STATE.idle):
            if idle.token == token and idle.since < idle_before:
                del STATE.idle[index]
                return idle.runner
    return None


def _reap() -> None:
    """Close runners that stay idle. On a cluster that outlives a killed driver, nobody calls `release`."""
    while True:
        time.sleep(_REAP_EVERY_SECONDS)
        for idle in list(STATE.idle):
            runner = _take_idle_runner(idle.token, idle_before=time.monotonic() - _IDLE_SECONDS)
            if runner is not None:
                runner.close()
