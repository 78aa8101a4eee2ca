"""What a Tcl script may do with files in a trial, beyond what any Tcl program may."""

import functools
import os
from collections.abc import Collection

from fera.errors import InputError
from fera.trials.engines import file_events
from fera.trials.engines.tcl_files import TclFiles
from fera.trials.identity.installed import is_within
from fera.trials.job import BadResponse
from fera.trials.scripts.constants import Assignment, Role
from fera.trials.scripts.script import Script
from fera.trials.scripts.tcl.outline import outline_of
from fera.trials.scripts.trial_folder import TrialFolder

_REMEMBERED_FILES = 32
"""Every trial sources the same few files, and parsing them takes longer than running them."""


class ScriptFiles(TclFiles):
    """`names` are those of the inputs and options."""

    def __init__(self, script: Script, folder: TrialFolder, names: Collection[str]) -> None:
        super().__init__()
        self.known_files = set(map(folder.mirror_of, script.sources)) | set(script.sources)
        """These are in the fingerprint as code, so they are not announced as data."""
        self._script = script
        self._trial_folder = folder
        self._names = names
        self._written: set[str] = set()

    def sourcing(self, path: str) -> None:
        if path in self.known_files:
            return
        super().sourcing(path)
        if path in self._written or self._is_tcls(path) or not os.path.isfile(path):
            return
        with file_events.unobserved(), open(path, "rb") as file:
            constants = _constants_in(self._trial_folder.users_path(path), file.read())
        for constant in constants:
            if constant.name in self._names:
                raise BadResponse(
                    f"The script sources a file that sets {constant.name} again, so the trial's value would be lost:"
                    f"\n\n    {constant.quoted(self._script.folder)}\n\nThat file's name is known only as the script "
                    "runs, so its constants cannot be replaced. Write its name out in the source command."
                )

    def writing(self, path: str) -> None:
        self._written.add(path)
        if not self._trial_folder.holds(path) and is_within(os.path.realpath(path), self._script.folder):
            raise BadResponse(
                f"The script writes to {path}, which is among your own files and would be shared by all the trials. "
                'Have it use a relative path. If a constant holds that folder, an option can set it to ".".'
            )


@functools.lru_cache(maxsize=_REMEMBERED_FILES)
def _constants_in(path: str, source: bytes) -> list[Assignment]:
    """A default under `info exists` leaves the trial's value alone."""
    try:
        assignments = outline_of(path, source, read=lambda _: None).assignments
    except InputError:
        return []  # Tcl will name the fault.
    return [each for each in assignments if each.role == Role.constant and not each.site.is_fallback]
