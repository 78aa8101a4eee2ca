"""The workers of one machine or one batch job: `python -m fera.trials.clusters.worker`.

This launcher forks single-threaded Dask workers, and replaces any that dies. Given a walltime, each worker takes no
more tasks once its next trial might not fit, finishes the one that it has, and leaves.
"""

import argparse
import asyncio
import contextlib
import json
import logging
import os
import select
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import Any

from fera.trials.environment import ONE_THREAD

_UNREACHABLE = 3
_WORKER_OVERHEAD = 120e6
NO_CONNECTION = "fera: no connection to the scheduler"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", nargs="?", help="the scheduler's; if absent, it and the credentials come on stdin")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--name", default="local")
    parser.add_argument("--credentials", type=Path)
    parser.add_argument("--interface")
    parser.add_argument("--walltime", type=float, help="seconds from $FERA_JOB_START")
    parser.add_argument("--memory-limit", help="for each worker with its model")
    parser.add_argument("--death-timeout", type=float, default=60)
    parser.add_argument("--local-directory")
    parser.add_argument("--nthreads", help="from dask-jobqueue; a worker always has one")
    return parser.parse_args()


async def _work(options: argparse.Namespace, credentials: dict[str, str], name: str) -> int:
    from dask.utils import parse_bytes
    from distributed import Security, Worker

    from fera.trials.tasks import STATE

    if options.memory_limit:
        share = parse_bytes(options.memory_limit)
        STATE.memory = int(max(share - _WORKER_OVERHEAD, share / 2))
    try:
        worker = await Worker(
            options.address,
            name=name,
            nthreads=1,
            memory_limit=0,
            interface=options.interface,
            host="127.0.0.1" if "//127.0.0.1:" in options.address and not options.interface else None,
            protocol="tls://",
            security=Security(require_encryption=True, **credentials),
            dashboard_address="127.0.0.1:0",
            death_timeout=options.death_timeout,
            local_directory=options.local_directory,
        )
    except Exception as error:
        print(f"{NO_CONNECTION} at {options.address}: {error.__cause__ or error}", flush=True)
        return _UNREACHABLE
    if options.walltime:
        retirement = asyncio.create_task(_retire(worker, options.walltime))  # noqa: F841, RUF006
    await worker.finished()
    return 0


async def _retire(worker: Any, walltime: float) -> None:
    from distributed.core import Status

    from fera.trials.tasks import STATE

    end = float(os.environ["FERA_JOB_START"]) + walltime
    while time.time() < end - min(walltime / 20 + 5, 120, walltime / 4) - min(1.5 * STATE.longest_trial, walltime / 2):
        await asyncio.sleep(0.2)
    worker.status = Status.closing_gracefully
    while worker.state.executing_count:
        await asyncio.sleep(0.05)
    for _ in range(200):  # until the driver has fetched the last results
        if not worker.data:
            break
        await asyncio.sleep(0.05)
    print(f"fera: {worker.name} retires before the walltime", flush=True)
    await worker.close()


def _fork(options: argparse.Namespace, credentials: dict[str, str], number: int) -> int:
    if pid := os.fork():
        return pid
    code = 1
    try:
        code = asyncio.new_event_loop().run_until_complete(_work(options, credentials, f"{options.name}-{number}"))
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def _end(pids: set[int]) -> None:
    """Kill the workers, having ended their models' processes, so that nothing is left when this returns."""
    import psutil

    below = []
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            below += psutil.Process(pid).children()
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    deadline = time.monotonic() + 3
    for process in below:  # their guards see to it
        with contextlib.suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


def main() -> int:
    options = _arguments()
    os.environ.update(ONE_THREAD)
    os.environ.setdefault("FERA_JOB_START", str(time.time()))
    import dask

    import fera.trials.tasks  # noqa: F401  (once, for all the forks)
    from fera.trials.clusters.scheduler import QUIET

    dask.config.set(QUIET)
    logging.getLogger("distributed").setLevel(logging.WARNING)
    lifeline = [] if options.address else [sys.stdin]
    if lifeline:
        if not (line := sys.stdin.readline()):
            return 0
        options.address = json.loads(line)
    credentials = json.loads(sys.stdin.readline() if lifeline else options.credentials.read_text())

    pids = {_fork(options, credentials, number) for number in range(options.workers)}
    started, quick_deaths, last_start = options.workers, 0, time.monotonic()
    while pids and not select.select(lifeline, [], [], 0.2)[0]:
        pid, status = os.waitpid(-1, os.WNOHANG)
        pids.discard(pid)
        if not pid or (code := os.waitstatus_to_exitcode(status)) == 0:
            continue
        quick_deaths = quick_deaths + 1 if time.monotonic() - last_start < 10 else 0
        if code == _UNREACHABLE or quick_deaths > 5 * options.workers:
            _end(pids)
            return 1
        pids.add(_fork(options, credentials, started))
        started, last_start = started + 1, time.monotonic()
    _end(pids)
    return 0


if __name__ == "__main__":
    os._exit(main())
