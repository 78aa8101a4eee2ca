"""Tcl as a script's `Language`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.language import ScriptEnd
from fera.trials.scripts.script import Script
from fera.trials.scripts.tcl import responses, rewriting
from fera.trials.scripts.tcl.digest import digest_tcl
from fera.trials.scripts.tcl.outline import Outline, outline_of
from fera.trials.scripts.tcl.running import Runs
from fera.trials.scripts.trial_folder import TrialFolder


class Tcl:
    def __init__(self) -> None:
        self._runs: dict[TrialFolder, Runs] = {}

    def read_sources(self, path: str) -> dict[str, bytes]:
        with open(path, "rb") as file:
            return outline_of(path, file.read(), _read_if_there).sources

    def assignments(self, sources: Mapping[str, bytes]) -> list[Assignment]:
        return _outline(sources).assignments

    def digests(self, sources: Sequence[bytes]) -> list[str]:
        return [digest_tcl(source) for source in sources]

    def check(self, script: Script) -> None:
        """The interpreter is looked for where the trials run, since a cluster's nodes may be the only ones with it."""
        for name, text in script.expressions.items():
            responses.check_expression(name, text)

    def needs_fresh_process(self, script: Script) -> bool:
        """Each trial has a new interpreter in any case."""
        return False

    def likely_responses(self, script: Script) -> dict[str, str | dict[str, Any]]:
        return responses.likely_responses(_outline(script.sources))

    def rewritten(self, script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
        return rewriting.taking_values(script, replaced)

    def run(self, script: Script, folder: TrialFolder, values: Mapping[str, Any]) -> ScriptEnd:
        if folder not in self._runs:
            self._runs[folder] = Runs(script, folder)
        return self._runs[folder].trial(values)

    def written_values(self, script: Script, root: str, replaced: Sequence[Assignment]) -> dict[str, Any]:
        folder = TrialFolder(root, script, rewriting.reporting_values(script, replaced))
        folder.restore()
        names = list(dict.fromkeys(assignment.name for assignment in replaced))
        return Runs(dataclasses.replace(script, responses={}), folder).written_values(names)


def _outline(sources: Mapping[str, bytes]) -> Outline:
    path = next(iter(sources))
    return outline_of(path, sources[path], sources.get)


def _read_if_there(path: str) -> bytes | None:
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return file.read()
