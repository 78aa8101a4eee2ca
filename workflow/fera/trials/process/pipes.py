"""Messages from the model's process to its worker.

Each trial's message is in the pipe at once, so no crash can lose it. But waking the worker for each would take some
3% of a core from short trials, so it sleeps on a second pipe, a bell, which rings only when there is hurry.
"""

import os
import pickle
import select
from multiprocessing.connection import Connection
from typing import Any

_UNREAD_BYTES = 8192
"""Less than any pipe holds, so that the sender never blocks unheard."""


class Sender:
    def __init__(self, pipe: int, bell: int) -> None:
        self._pipe, self._bell, self._unread = Connection(pipe, readable=False), bell, 0

    def send(self, message: Any, *, urgent: bool) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._unread += len(data)
        rung = urgent or self._unread > _UNREAD_BYTES
        if rung:
            os.write(self._bell, b"!")
            self._unread = 0
        self._pipe.send_bytes(bytes([rung]) + data)


class Receiver:
    def __init__(self, pipe: int, bell: int) -> None:
        self._pipe, self._bell = Connection(pipe, writable=False), bell
        self._on_pipe, self._on_bell = select.poll(), select.poll()
        self._on_pipe.register(pipe, select.POLLIN)
        self._on_bell.register(bell, select.POLLIN)
        self._announced = 0

    def ready(self, seconds: float) -> bool:
        """Whether a message, or the pipe's end, can be read within about this time."""
        if self._on_bell.poll(0 if self._announced > 0 or self._on_pipe.poll(0) else 1000 * seconds):
            self._announced += len(os.read(self._bell, 4096)) or 1
        return bool(self._on_pipe.poll(1000 * seconds if self._announced > 0 else 0))

    def receive(self) -> Any:
        data = self._pipe.recv_bytes()
        self._announced -= data[0]
        return pickle.loads(memoryview(data)[1:])

    def close(self) -> None:
        self._pipe.close()
        os.close(self._bell)
