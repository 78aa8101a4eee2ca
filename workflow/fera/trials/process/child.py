"""The model's own process: `python -m fera.trials.process.child READ_FD WRITE_FD BELL_FD`.

It receives a job, then batches of points, and reports each call as it ends. So if it dies or hangs, its worker
knows which trial did it, and has all those before.
"""

import contextlib
import copy
import ctypes
import faulthandler
import math
import os
import resource
import signal
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from fera.core.arrays import TrialStatus
from fera.errors import NotConverged
from fera.trials.caching import share_through
from fera.trials.engines.verdict import GaveUp
from fera.trials.engines.watch import watch_engines
from fera.trials.job import BadResponse, Crashed, Job
from fera.trials.process.calling import arguments, call
from fera.trials.process.file_watch import FileWatch
from fera.trials.process.judging import AnalysisGaveUp, judged
from fera.trials.process.loading import load
from fera.trials.process.messages import CallReport, Order
from fera.trials.process.pipes import Sender
from fera.trials.process.reimport import LocalImports
from fera.trials.process.variables import CacheConditions

_LEAK_ALLOWANCE_BYTES = 256 * 2**20
"""The growth that even a small process is allowed. Less would save memory, but load the model again more often."""

_BYTES_PER_RUSAGE_UNIT = 1 if sys.platform == "darwin" else 1024
"""`getrusage` gives the peak memory in bytes on macOS, and in kibibytes on Linux."""

_HIGHEST_OOM_SCORE = "1000"
"""When memory runs out, Linux kills the process with the highest score first."""

_STDOUT = 1

_HIDDEN_FRAMES = (
    os.path.dirname(os.path.dirname(__file__)),
    "<frozen importlib",
    os.path.join(os.path.dirname(os.__file__), "importlib"),
)
"""How the file names of fera's and the import system's frames begin. The user's traceback leaves them out."""

_flush_c_streams = ctypes.CDLL(None).fflush


class _LeakWatch:
    """Says when the process has grown so much, since its first trial, that a new one is due."""

    def __init__(self, memory_limit: int | None) -> None:
        self._memory_limit = memory_limit
        self._ceiling: float | None = None

    def has_grown_too_much(self) -> bool:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_RUSAGE_UNIT
        if self._ceiling is None:
            self._ceiling = peak + self._allowed_growth(peak)
        return peak > self._ceiling

    def _allowed_growth(self, first_peak: int) -> float:
        """The process may double or use the allowance, but it may go only half of the way to its memory limit."""
        growth = max(_LEAK_ALLOWANCE_BYTES, first_peak)
        if not self._memory_limit:
            return growth
        headroom = max(self._memory_limit - first_peak, 0)
        return min(growth, headroom / 2)


@dataclass(frozen=True)
class _LoadedModel:
    """The user's function, with what watches its calls."""

    job: Job
    function: Callable[..., Any]
    files: FileWatch
    imports: LocalImports
    leaks: _LeakWatch


class _Ending(NamedTuple):
    status: TrialStatus
    value: Any
    """What was returned, or else the cause of the failure in the user's own terms."""
    gave_up: GaveUp = GaveUp.no


def main() -> None:
    faulthandler.enable()
    # A scheduler ends a job by signalling all its processes. This one waits to go with its worker, so that the end
    # of a job is not taken for a crash of the trial.
    signal.signal(signal.SIGTERM, lambda *_: None)
    # If memory runs short, the kernel should take this process before its worker.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write(_HIGHEST_OOM_SCORE)

    # Neither the model nor a program that it runs should see the pipes.
    read_end, write_end, bell = map(int, sys.argv[1:4])
    del sys.argv[1:]
    for descriptor in (read_end, write_end, bell):
        os.set_inheritable(descriptor, False)

    with contextlib.suppress(EOFError, BrokenPipeError):  # The worker has gone.
        _serve(Connection(read_end, writable=False), Sender(write_end, bell))
    os._exit(0)


def _serve(inbox: Connection, outbox: Sender) -> None:
    """Load the model, and then carry out orders until the pipe closes."""
    job: Job = inbox.recv()
    files = FileWatch(job)
    if job.cache:
        conditions = CacheConditions(files, job.folder)
        share_through(job.cache, conditions.facts, conditions.adopt)
    watch_engines()

    status, function_or_cause, _ = _attempt(job, load, job)
    if status != TrialStatus.ok:
        outbox.send(function_or_cause, urgent=True)
        return
    outbox.send(None, urgent=True)

    imports = LocalImports(job.folder, files.has_mirror)
    if not job.fresh:
        sys.meta_path.insert(0, imports)
    model = _LoadedModel(job, function_or_cause, files, imports, _LeakWatch(job.memory))
    while True:
        _carry_out(inbox.recv(), model, outbox)


def _carry_out(order: Order, model: _LoadedModel, outbox: Sender) -> None:
    """Call the function for the order's points, until they or the time run out, or something goes wrong."""
    job = model.job
    deadline = time.monotonic() + order.seconds
    calls = arguments(job, order.points)
    has_mutable_options = any(isinstance(value, list | dict) for value in order.options.values())
    for number, inputs in enumerate(calls, 1):
        # A trial that alters an option must not alter the next trial.
        options = copy.deepcopy(order.options) if has_mutable_options else order.options
        model.files.history.begin_trial()
        _wipe_output()
        start = time.perf_counter()
        status, value, gave_up = _attempt(job, call, model.function, job, inputs | options)
        duration = time.perf_counter() - start
        model.imports.end_trial()

        spent = job.fresh or status == TrialStatus.crashed or model.leaks.has_grown_too_much()
        # After a bad trial the worker reads the output, which the next trial would wipe. A vectorized call is the
        # only one of its order, so it is left to the worker to look through its responses.
        went_well = status == TrialStatus.ok and (job.vectorized or _all_finite(value))
        last = spent or not went_well or number == len(calls) or time.monotonic() > deadline

        files = model.files.end_trial(status)
        report = CallReport(int(status), duration, value, int(gave_up), files, last, spent)
        outbox.send(tuple(report), urgent=last)
        if last:
            return


def _wipe_output() -> None:
    """Empty the file that takes all that this process prints, so that it holds the output of one call."""
    size = os.lseek(_STDOUT, 0, os.SEEK_END)
    if size:
        os.ftruncate(_STDOUT, 0)


def _attempt(job: Job, action: Callable[..., Any], *action_arguments: Any) -> _Ending:
    try:
        value, gave_up = judged(job.gave_up, action, *action_arguments)
        return _Ending(TrialStatus.ok, value, gave_up)
    except AnalysisGaveUp as error:
        return _Ending(TrialStatus.not_converged, str(error), error.how)
    except NotConverged as error:
        return _Ending(TrialStatus.not_converged, f"NotConverged: {error}")
    except BadResponse as error:
        return _Ending(TrialStatus.error, str(error))
    except Crashed as error:
        return _Ending(TrialStatus.crashed, str(error))
    except MemoryError as error:
        return _Ending(TrialStatus.crashed, _users_traceback(error))
    except BaseException as error:
        return _Ending(TrialStatus.error, _users_traceback(error))
    finally:
        _flush_c_streams(None)  # What a solver in C has printed must be in the file before the worker reads it.


def _users_traceback(error: BaseException) -> str:
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [frame for frame in trace.stack if not frame.filename.startswith(_HIDDEN_FRAMES)]
    return "".join(trace.format())


def _all_finite(responses: dict[str, Any]) -> bool:
    for values in responses.values():
        if isinstance(values, float):
            if not math.isfinite(values):
                return False
        elif not (abs(values) < math.inf).all():
            return False
    return True


if __name__ == "__main__":
    main()
