"""The environment variables that the user's code reads, so that a cached value is not used under other ones.

The repeats of stored trials are what notice a changed variable. They could not if a value from the cache hid it.
"""

import hashlib
import os
import sys
from collections.abc import Mapping
from types import FrameType

from fera.trials.process.file_callers import is_users_code
from fera.trials.process.file_watch import FileWatch

_MARK = "\0"
"""Begins a variable's name among those of files, none of which can."""

_DIGEST_LENGTH = 5
"""Hexadecimal digits. They miss one change in a million, and are too few to give away a licence key or a password."""

_OF_A_BATCH_JOB = ("SLURM_", "PBS_", "LSB_", "SGE_", "JOB_", "TMP", "HOSTNAME")
"""How the names begin of those that differ from one worker to the next, and would give each a cache of its own."""

_ENVIRONMENT_MODULES = ("os", "collections.abc", "_collections_abc")
"""`os.getenv` and `os.environ.get` pass through these."""


class CacheConditions:
    """What a cached value may rest on: the files and the variables that this process has read."""

    def __init__(self, files: FileWatch, folder: str) -> None:
        self._files = files
        self._folder = folder
        self._at_start = dict(os.environ)
        """What the model itself sets later follows from its code."""
        self._names: set[str] = set()
        self._listen()

    def facts(self) -> dict[str, str] | None:
        """See `FileHistory.facts`."""
        of_files = self._files.facts()
        if of_files is None:
            return None
        return of_files | {_MARK + name: self._digest(name) for name in sorted(self._names)}

    def adopt(self, facts: Mapping[str, str]) -> bool:
        """See `FileHistory.adopt`."""
        variables = {name.removeprefix(_MARK): digest for name, digest in facts.items() if name.startswith(_MARK)}
        if any(digest != self._digest(name) for name, digest in variables.items()):
            return False
        self._names.update(variables)
        return self._files.adopt({name: digest for name, digest in facts.items() if not name.startswith(_MARK)})

    def _digest(self, name: str) -> str:
        return hashlib.sha256(ascii(self._at_start.get(name)).encode()).hexdigest()[:_DIGEST_LENGTH]

    def _listen(self) -> None:
        environment_class = type(os.environ)
        look_up = environment_class.__getitem__

        def noting(environment: "os._Environ[str]", name: str) -> str:
            if isinstance(name, str) and name not in self._names and not name.startswith(_OF_A_BATCH_JOB):
                self._note(name, sys._getframe(1))
            return look_up(environment, name)

        environment_class.__getitem__ = noting  # type: ignore[method-assign, assignment]

    def _note(self, name: str, frame: FrameType) -> None:
        while frame.f_back and frame.f_globals.get("__name__") in _ENVIRONMENT_MODULES:
            frame = frame.f_back
        if not is_users_code(frame.f_code.co_filename, self._folder):
            return
        # A copy of all the variables, as for another program, looks up each without naming any.
        values = [*frame.f_code.co_consts, *frame.f_locals.values(), *frame.f_globals.values()]
        if any(isinstance(value, str) and value == name for value in values):
            self._names.add(name)
