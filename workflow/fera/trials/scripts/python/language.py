"""Python as a script's `Language`."""

import ast
import contextlib
import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from fera.errors import InputError
from fera.trials.identity.files import digest_sources
from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.language import ScriptEnd
from fera.trials.scripts.python import rewriting
from fera.trials.scripts.python.assignments import find_assignments
from fera.trials.scripts.python.child_pythons import passing_on
from fera.trials.scripts.python.lasting_changes import changes_installed_module
from fera.trials.scripts.python.likely_responses import likely_responses
from fera.trials.scripts.python.running import run_script
from fera.trials.scripts.python.sources import read_sources
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import TrialFolder


class _AllValuesSeen(BaseException):
    """It is no `Exception`, so that the script does not catch it."""


class Python:
    def read_sources(self, path: str) -> dict[str, bytes]:
        return read_sources(path)

    def assignments(self, sources: Mapping[str, bytes]) -> list[Assignment]:
        return find_assignments(sources)

    def digests(self, sources: Sequence[bytes]) -> list[str]:
        return digest_sources(sources)

    def check(self, script: Script) -> None:
        if script.interpreter:
            raise InputError("interpreter is for a Tcl script. A Python script runs on fera's own Python.")
        for name, text in script.expressions.items():
            try:
                ast.parse(text, mode="eval")
            except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
                raise InputError(
                    f"responses.{name}: {text!r} is not a Python expression ({getattr(error, 'msg', error)}). To read "
                    'a file, write { file = "NAME" }.'
                ) from None

    def needs_fresh_process(self, script: Script) -> bool:
        return changes_installed_module(script.sources)

    def likely_responses(self, script: Script) -> dict[str, str | dict[str, Any]]:
        return likely_responses(script.sources)

    def rewritten(self, script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
        return rewriting.taking_values(script, replaced)

    def run(self, script: Script, folder: TrialFolder, values: Mapping[str, Any]) -> ScriptEnd:
        with passing_on(values, script.sources, folder.root):
            return run_script(script, folder, lambda name, container: rewriting.trials_value(values[name], container))

    def written_values(self, script: Script, root: str, replaced: Sequence[Assignment]) -> dict[str, Any]:
        names = {assignment.name for assignment in replaced}
        values: dict[str, Any] = {}

        def note(name: str, value: Any) -> Any:
            if name not in values:
                values[name] = copy.copy(value)
            if values.keys() == names:
                raise _AllValuesSeen
            return value

        folder = TrialFolder(root, script, rewriting.reporting_values(script, replaced))
        folder.restore()
        # A line such as `fy = float(sys.argv[1])` has no value here, and yet can be replaced.
        with contextlib.suppress(_AllValuesSeen, Exception, SystemExit):
            run_script(dataclasses.replace(script, responses={}), folder, note)
        return values
