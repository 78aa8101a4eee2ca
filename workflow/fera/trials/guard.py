"""Cleaning up after a process that cannot, because it was killed."""

import contextlib
import subprocess


class Guard:
    """A shell that runs `script` once this process closes it or dies, however it dies.

    The script sees `arguments` as "$@", and the last line given to `tell` as $last. None of them is read as code.
    """

    def __init__(self, script: str, *arguments: str) -> None:
        wait = "trap '' HUP INT TERM; last=; while read -r line; do last=$line; done; "
        self._shell = subprocess.Popen(
            ["/bin/sh", "-c", wait + script, "fera-guard", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            cwd="/",
            start_new_session=True,
        )

    def tell(self, line: str) -> None:
        assert self._shell.stdin
        with contextlib.suppress(BrokenPipeError):
            self._shell.stdin.write(line.encode() + b"\n")

    def close(self) -> None:
        """Run the script now, and wait for it."""
        assert self._shell.stdin
        self._shell.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._shell.wait(60)
