"""A worker's hold on one model process: start it, wait on it within the limits of time and memory, and end it."""

import contextlib
import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from fera.core.arrays import TrialStatus
from fera.core.opensees_import import import_advice
from fera.errors import ModelError
from fera.trials.environment import ONE_THREAD
from fera.trials.guard import Guard
from fera.trials.job import Job
from fera.trials.process.memory import memory_fault
from fera.trials.process.pipes import Receiver

_OUTPUT_TAIL = 3000
"""How many bytes of a bad trial's output are kept, and how many characters of its cause.

That is room for a traceback or a solver's last warnings, yet little enough to store for every bad trial.
"""

_MAX_OUTPUT_BYTES = 64 * 2**20
"""Past this size the output file is cut back to its tail, so that a trial which prints for ever fills no disk."""

_CHECK_EVERY_SECONDS = 0.1
"""How often a silent process is checked. More often would enforce the limits more closely, at a cost in CPU time."""

_LOAD_ALLOWANCE_SECONDS = 120.0
"""Loading the model may take this much longer than a trial, since the timeout was not chosen with imports in mind."""

_EXIT_SECONDS = 5
"""How long a process whose pipe has closed is given to exit, before it is taken to have closed the pipe itself."""

_CLEAN_UP = '[ -n "$last" ] || kill -9 "-$1"; [ -z "$2" ] || rm -rf -- "$2"'
"""The guard's script. It kills the process group $1 unless told that it is dead, and removes any scratch folder $2."""


class Abandoned(Exception):
    """Nobody wants the batch any more: it was cancelled, or the worker is closing."""


class ProcessEnded(Exception):
    """The process died, or has to be killed."""

    def __init__(self, status: TrialStatus, cause: str, *, deserves_retry: bool = False) -> None:
        super().__init__(cause)
        self.status = status
        self.deserves_retry = deserves_retry
        """Whether the trial may not be the cause, and so should run once more in a new process."""


class ModelProcess:
    """A process with the model loaded. It and whatever it starts die with this worker.

    `abandoned` says whether to give up waiting for the model to load. `memory` is the limit, in bytes, for a job that
    sets none. Raises `ModelError` if the model cannot be loaded.
    """

    def __init__(self, job: Job, abandoned: Callable[[], bool], memory: int | None) -> None:
        self._memory_limit = job.memory or memory
        self._runs_programs = job.scratch
        """Only a model with a folder of its own is taken to run programs, since looking for them is slow."""
        self.calls = 0
        """How many calls the process has reported. Whoever receives the reports counts them."""

        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        # Without O_APPEND, writing after the file is emptied would leave a gap of zeros.
        fcntl.fcntl(self._output, fcntl.F_SETFL, os.O_APPEND)
        scratch_folder = _make_scratch_folder(job) if job.scratch else ""
        self._start(_working_folder(job, scratch_folder))
        self._guard = Guard(_CLEAN_UP, str(self._process.pid), scratch_folder)
        self._load(job, abandoned)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: Any) -> None:
        with contextlib.suppress(BrokenPipeError):  # `receive` will say how the process died.
            self._outbox.send(message)

    def receive(self, timeout: float | None, abandoned: Callable[[], bool]) -> Any:
        """The next message. Raises `ProcessEnded` if none can come, and `Abandoned` if none is wanted any more."""
        start = time.monotonic()
        while not self._inbox.ready(_CHECK_EVERY_SECONDS):
            if abandoned():
                raise Abandoned
            if timeout and time.monotonic() - start > timeout:
                raise ProcessEnded(TrialStatus.timed_out, f"Stopped at the timeout of {timeout:g} s.")
            # The pipe does not show that the process has died if something that it forked holds the pipe open.
            if not self.alive and not self._inbox.ready(0):
                raise self._explain_death()
            self._check_memory()
            self._trim_output()
        try:
            return self._inbox.receive()
        except (EOFError, OSError):
            raise self._explain_death() from None

    def output(self, cause: str = "") -> str:
        """The end of what the running trial has printed, and then `cause`."""
        descriptor = self._output.fileno()
        tail_start = max(os.fstat(descriptor).st_size - _OUTPUT_TAIL, 0)
        printed = os.pread(descriptor, _OUTPUT_TAIL, tail_start).decode(errors="replace")
        return f"{printed.rstrip()}\n{cause[-_OUTPUT_TAIL:]}".strip()

    def close(self) -> None:
        """Kill the process and all that it has started, and remove its scratch folder."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._guard.tell("killed")  # It must leave alone a process id that may be reused after the wait.
        self._process.wait()
        self._guard.close()
        self._inbox.close()
        self._outbox.close()
        self._output.close()

    def _start(self, working_folder: str | None) -> None:
        """Open the pipes and start the process. It leads a session, so that one signal reaches all that it starts."""
        child_read, worker_write = os.pipe()
        worker_read, child_write = os.pipe()
        worker_bell, child_bell = os.pipe()
        child_ends = (child_read, child_write, child_bell)
        self._outbox = Connection(worker_write, readable=False)
        self._inbox = Receiver(worker_read, worker_bell)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "fera.trials.process.child", *map(str, child_ends)],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                pass_fds=child_ends,
                cwd=working_folder,
                env={**os.environ, **ONE_THREAD, "PYTHONHASHSEED": "0", "MPLBACKEND": "agg"},
                start_new_session=True,
            )
        finally:
            for descriptor in child_ends:
                os.close(descriptor)

    def _load(self, job: Job, abandoned: Callable[[], bool]) -> None:
        """Send the job, and wait until the model is loaded. If it is not, the process is closed."""
        timeout = job.timeout + _LOAD_ALLOWANCE_SECONDS if job.timeout else None
        try:
            self.send(job)
            fault = self.receive(timeout, abandoned)
        except ProcessEnded as ended:
            fault = str(ended)
        except BaseException:
            self.close()
            raise
        if fault:
            output = self.output(fault)
            self.close()
            raise ModelError(f"The model cannot be loaded on {os.uname().nodename}. {_load_advice(output)}\n\n{output}")

    def _explain_death(self) -> ProcessEnded:
        """The exception for a process that can send no more."""
        try:
            exit_code = self._process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            return ProcessEnded(TrialStatus.crashed, "The model closed its process's pipe to the worker.")
        if exit_code >= 0:
            return ProcessEnded(TrialStatus.crashed, f"The process ended with exit code {exit_code}.")

        signal_number = -exit_code
        cause = f"The process was killed by signal {signal_number} ({signal.strsignal(signal_number)})."
        if signal_number == signal.SIGKILL:
            cause += " The usual reason is a lack of memory."
        from_outside = signal_number in (signal.SIGKILL, signal.SIGHUP, signal.SIGINT)
        return ProcessEnded(TrialStatus.crashed, cause, deserves_retry=from_outside)

    def _check_memory(self) -> None:
        fault = memory_fault(self._process.pid, self._memory_limit, with_children=self._runs_programs)
        if fault:
            # A used process may be full of what earlier trials leaked.
            raise ProcessEnded(TrialStatus.crashed, fault, deserves_retry=self.calls > 0)

    def _trim_output(self) -> None:
        descriptor = self._output.fileno()
        if os.fstat(descriptor).st_size > _MAX_OUTPUT_BYTES:
            tail = self.output()
            self._output.truncate(0)
            os.write(descriptor, tail.encode())


def _make_scratch_folder(job: Job) -> str:
    """A folder of the process's own, which is empty but for links to the declared data files."""
    folder = tempfile.mkdtemp(prefix="fera-trial-")
    for name in job.files:
        if os.path.isabs(name) or name.startswith(os.pardir):
            continue
        link = os.path.join(folder, name)
        os.makedirs(os.path.dirname(link), exist_ok=True)
        os.symlink(os.path.join(job.cwd, name), link)
    return folder


def _working_folder(job: Job, scratch_folder: str) -> str | None:
    """Where the process runs. None stands for the worker's own folder, on a machine that lacks the job's."""
    if scratch_folder:
        return scratch_folder
    return job.cwd if os.path.isdir(job.cwd) else None


def _load_advice(output: str) -> str:
    """A sentence on what to do about a model that printed `output` and did not load."""
    advice = import_advice(output)
    if advice:
        return advice
    if "No module named 'openseespy" in output or "Failed to import openseespy" in output:
        return f"OpenSeesPy is missing there, or does not import: install it for {sys.executable}."
    if "ModuleNotFoundError" in output:
        return f"Install the missing module for {sys.executable}, or put it beside the model."
    return "Code outside the function runs when its file is imported."
