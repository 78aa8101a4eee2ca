"""Workers in batch jobs: submit them, replace those that end, and cancel them all at the end.

dask-jobqueue writes and submits the scripts. Its adaptive scaling is not used, since it gives workers up between
levels and does not always resubmit a job of several workers.
"""

import collections
import math
import os
import shlex
import subprocess
import tempfile
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

from distributed import Client

from fera.errors import ClusterError
from fera.trials.clusters.batch_system import job_states, make_job
from fera.trials.clusters.profile import ClusterProfile
from fera.trials.clusters.scheduler import worker_credentials
from fera.trials.clusters.worker import NO_CONNECTION
from fera.trials.guard import Guard

_PATIENCE = 3
_RESUBMIT_AFTER = 30.0
_REFUSALS = 20


@dataclass
class _Submitted:
    id: str
    log: Path
    connected: bool = False
    state: str = "in the queue"


class BatchJobs:
    """Jobs are added as work calls for them and held to the end, so that no level waits in the queue again."""

    def __init__(self, profile: ClusterProfile, client: Client, address: str, folder: Path) -> None:
        self._profile, self._client, self._address = profile, client, address
        self._name = f"fera-{uuid.uuid4().hex[:6]}"
        self._folder = folder.absolute() / f"{time.strftime('%Y%m%d-%H%M%S')}-{self._name}"
        self._folder.mkdir(parents=True)
        descriptor, name = tempfile.mkstemp(prefix="credentials-", dir=self._folder)  # for its owner's eyes only
        self._credentials = Path(name)
        with os.fdopen(descriptor, "w") as file:
            file.write(worker_credentials(client))
        example = make_job(profile, address, f"{self._name}-0", self._credentials, self._folder / "job-0.log")
        (self._folder / "job.sh").write_text(example.job_script(), encoding="utf-8")
        cancel = shlex.split(example.cancel_command)
        self._guard = Guard('rm -f -- "$1"; shift; [ -z "$last" ] || "$@" $last', name, *cancel)
        self._jobs: dict[str, _Submitted] = {}
        self._count = self._target = self._stillborn = self._refusals = 0
        self._next_submission = self._next_look = self._last_change = 0.0
        self._ever_connected = False
        self.patience = _PATIENCE
        """How many jobs in a row may end without connecting."""

    def tend(self, wanted: int) -> str | None:
        fewest, most = self._profile.jobs  # type: ignore[misc]
        self._target = min(max(self._target, fewest, math.ceil(wanted / self._profile.cores)), most)
        workers = list(self._client.cluster.scheduler.workers.values())
        present = {str(worker.name).rpartition("-")[0] for worker in workers}
        for name in present & set(self._jobs):
            if not self._jobs[name].connected:
                self._jobs[name].connected, self._ever_connected, self._stillborn = True, True, 0
        absent = {name: job for name, job in self._jobs.items() if name not in present}
        if not absent:
            self._last_change = self._next_look = time.monotonic()
        elif time.monotonic() > self._next_look:
            self._look_after(absent)
        for _ in range(min(self._target - len(self._jobs), 10) if time.monotonic() > self._next_submission else 0):
            if not self._submit():
                break
        states = collections.Counter(job.state for name, job in self._jobs.items() if name not in present)
        return ", ".join(f"{count} job{'s' * (count > 1)} {state}" for state, count in states.items()) or None

    def close(self) -> None:
        self._guard.close()
        deadline = time.monotonic() + 10
        ids = [job.id for job in self._jobs.values()]
        while self._profile.scheduler == "slurm" and ids and time.monotonic() < deadline and _still_listed(ids):
            time.sleep(0.2)

    def _submit(self) -> bool:
        name, log = f"{self._name}-{self._count}", self._folder / f"job-{self._count}.log"
        job = make_job(self._profile, self._address, name, self._credentials, log)
        try:
            self._client.sync(job.start)
        except (RuntimeError, OSError, ValueError) as error:
            # Later on, a refusal is more likely a limit on jobs or a busy controller than a wrong profile.
            self._refusals += not self._jobs
            self._next_submission = time.monotonic() + _RESUBMIT_AFTER
            if not self._count or self._refusals > _REFUSALS:
                said = str(error).rpartition("stderr:")[2].strip()
                raise ClusterError(
                    f"The scheduler rejected the job: {said}\nCheck the profile's queue, account, cores, memory and "
                    "walltime. `fera check --cluster` shows the job script."
                ) from None
            return False
        self._jobs[name] = _Submitted(job.job_id, log)
        self._count, self._refusals, self._last_change = self._count + 1, 0, time.monotonic()
        self._guard.tell(" ".join(job.id for job in self._jobs.values()))
        return True

    def _look_after(self, absent: dict[str, _Submitted]) -> None:
        """Ask the scheduler about jobs without workers: often at first, then seldom, to spare its controller."""
        self._next_look = time.monotonic() + min(1 + (time.monotonic() - self._last_change) / 10, 30)
        states = job_states(self._profile, [job.id for job in absent.values()])
        if states is None:
            return
        for name, job in absent.items():
            if job.id in states:
                job.state = states[job.id]
                continue
            del self._jobs[name]
            self._guard.tell(" ".join(job.id for job in self._jobs.values()))
            self._stillborn += not job.connected
            if self._stillborn >= self.patience * (10 if self._ever_connected else 1) and not any(
                other.connected for other in self._jobs.values()
            ):
                raise ClusterError(_diagnosis(job))


def _still_listed(ids: list[str]) -> bool:
    listed = subprocess.run(["squeue", "--noheader", f"--jobs={','.join(ids)}"], capture_output=True, check=False)
    return bool(listed.stdout.strip())


def _diagnosis(job: _Submitted) -> str:
    log = job.log.read_text(errors="replace")[-2000:].strip() if job.log.exists() else ""
    if NO_CONNECTION in log:
        cause = (
            "There is no connection from the compute node to this machine. Set the profile's interface and "
            "scheduler_interface to a network that both are on, or run fera itself in a job."
        )
    elif "No module named" in log or "not found" in log or "No such file" in log:
        cause = "Python or fera is missing on the compute node. Set the profile's python, or load it in the prologue."
    elif log:
        cause = "Check the profile's prologue."
    else:
        cause = "It wrote nothing: it was cancelled, its prologue exits, or the node cannot see the store's folder."
    return f"Job {job.id} ended before its workers connected. {cause}" + (f"\n\n{job.log} ends:\n{log}" if log else "")
