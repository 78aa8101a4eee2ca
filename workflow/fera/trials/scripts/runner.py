"""A script in the place of a model's function."""

import copy
import os
from pathlib import Path
from typing import Any

import numpy as np

from fera.core import checks
from fera.trials.engines import file_events
from fera.trials.job import BadResponse
from fera.trials.programs.outputs import Output, read_response
from fera.trials.scripts.language import ScriptEnd
from fera.trials.scripts.languages import language_of
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import TrialFolder, new_root


class ScriptRunner:
    """Call it with a trial's inputs and options. Its trial folder is made in `parent`, and is not removed."""

    def __init__(self, script: Script, parent: str = os.curdir) -> None:
        self._script = script
        self._parent = parent
        self._language = language_of(script.path)
        self._folders: dict[frozenset[str], TrialFolder] = {}
        """By the names that are replaced, since a method may set options of its own."""

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        script = self._script
        folder = self._folder_for(frozenset(values))
        folder.restore()
        for name in script.whole_numbers:
            values[name] = _as_whole(values[name])
        end = self._language.run(script, folder, values)

        responses = {}
        for name, where in script.responses.items():
            responses[name] = _read(name, where, folder, end) if isinstance(where, Output) else end.expressions[name]
        return responses

    def _folder_for(self, names: frozenset[str]) -> TrialFolder:
        if names not in self._folders:
            rewritten = self._language.rewritten(self._script, self._script.replaced_by(sorted(names)))
            self._folders[names] = TrialFolder(new_root(self._parent), self._script, rewritten)
        return self._folders[names]


def _as_whole(value: Any) -> Any:
    """A method may ask for a point between two counts, which is then left as it is."""
    if not np.all(np.mod(value, 1) == 0):
        return value
    return int(value) if np.ndim(value) == 0 else np.asarray(value).astype(int)


def _read(name: str, output: Output, folder: TrialFolder, end: ScriptEnd) -> Any:
    """A file's path starts from the script's folder, or else from the one that the script has moved to."""
    start = Path(folder.working_folder)
    moved_to = Path(end.last_folder)
    with file_events.unobserved():
        if output.file and not (start / output.file).exists():
            output = _as_written_on_windows(name, output, folder)
        is_elsewhere = output.file and not (start / output.file).exists() and (moved_to / output.file).exists()
        if output.file and is_elsewhere and folder.holds(end.last_folder):
            _refuse_leftover(name, moved_to / output.file, folder)
            start = moved_to
        return read_response(name, output, start, end.printed)


def _as_written_on_windows(name: str, output: Output, folder: TrialFolder) -> Output:
    """If the script's path has backslashes, they are here part of the name of one file."""
    file = str(output.file).replace("/", "\\")
    path = Path(folder.working_folder, file)
    if not path.exists():
        return output
    _refuse_leftover(name, path, folder)
    output = copy.copy(output)
    checks.set_fields(output, file=file)  # A new `Output` would turn them into slashes again.
    return output


def _refuse_leftover(name: str, path: Path, folder: TrialFolder) -> None:
    """The user's file from a run by hand is mirrored with its time, which writing it would have changed."""
    users_file = Path(folder.users_path(str(path)))
    if users_file.exists() and users_file.stat().st_mtime_ns == path.stat().st_mtime_ns:
        raise BadResponse(
            f"The response {name!r} cannot be read: {users_file} is old, and the script did not write it."
        )
