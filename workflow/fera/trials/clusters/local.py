"""Workers on this machine.

They are started as a program of their own, not through `multiprocessing`, which would run the user's script again
in each of them unless it had an `if __name__ == "__main__"` guard.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile

from fera.errors import ClusterError

_RESTARTS = 3


class LocalWorkers:
    """Starts at once, so that the workers import Dask while the driver starts the scheduler; then `join`."""

    def __init__(self, count: int) -> None:
        self._count, self._restarts = count, 0
        self._invitation = b""
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._launch()

    def join(self, address: str, credentials: str) -> None:
        """Tell the workers where to go. The secret passes through a pipe, never a file or a command line."""
        self._invitation = f"{json.dumps(address)}\n{credentials}\n".encode()
        self._invite()

    def tend(self, wanted: int) -> str | None:
        if self._launcher.poll() is not None:
            self._restarts += 1
            if self._restarts > _RESTARTS:
                self._log.seek(0)
                raise ClusterError(
                    f"The local workers keep stopping:\n\n{self._log.read()[-2000:].decode(errors='replace')}"
                )
            self._stop()
            self._launch()
            self._invite()
        return None

    def close(self) -> None:
        self._stop()
        self._log.close()

    def _launch(self) -> None:
        self._launcher = subprocess.Popen(
            [sys.executable, "-P", "-m", "fera.trials.clusters.worker", "--workers", str(self._count)],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            bufsize=0,
            start_new_session=True,
        )

    def _invite(self) -> None:
        assert self._launcher.stdin
        with contextlib.suppress(BrokenPipeError):
            self._launcher.stdin.write(self._invitation)

    def _stop(self) -> None:
        """The launcher ends its workers when its input closes, as it also does if this process is killed."""
        assert self._launcher.stdin
        self._launcher.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._launcher.wait(10)
        if self._launcher.returncode != 0:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._launcher.pid, signal.SIGKILL)
            self._launcher.wait()
