"""One writer a store.

The kernel's lock ends with its process, however that dies. Some cluster file systems have no locks, or keep them
within one node, so the file also names its holder, who touches it as a heartbeat.
"""

import contextlib
import errno
import fcntl
import json
import os
import socket
import threading
import time
from pathlib import Path

import psutil

from fera.errors import StoreError

_HEARTBEAT = 5.0
_SILENCE = 30.0


class WriterLock:
    """Held from construction until `release`."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire(path)
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="fera-lock", daemon=True)
        self._heart.start()

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            os.ftruncate(self._descriptor, 0)
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        os.close(self._descriptor)

    def _acquire(self, path: Path) -> None:
        refused = False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            refused = error.errno in (errno.EAGAIN, errno.EACCES)
        if (other := holder(path)) or refused:
            raise StoreError(
                f"{path.parents[1]} is being written by {other or 'another process'}. Wait for it, stop it, or use "
                f"another store. A writer that died on another machine is forgotten after {_SILENCE:.0f} s."
            )
        me = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "inode": os.fstat(self._descriptor).st_ino,
        }
        os.ftruncate(self._descriptor, 0)
        os.pwrite(self._descriptor, json.dumps(me).encode(), 0)

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT):
            with contextlib.suppress(OSError):
                os.utime(self._descriptor)


def holder(path: Path) -> str | None:
    """Who holds the lock, in words, or None. Asking does not take it."""
    try:
        who = json.loads(path.read_bytes())
        if who["inode"] != path.stat().st_ino:  # a copy of the store, made during a run
            return None
        if who["host"] == socket.gethostname():
            process = psutil.Process(who["pid"])
            alive = abs(process.create_time() - who["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
        else:
            alive = time.time() - path.stat().st_mtime < _SILENCE
    except (OSError, ValueError, KeyError, TypeError, psutil.Error):
        return None
    return f"process {who['pid']} on {who['host']}" if alive else None
