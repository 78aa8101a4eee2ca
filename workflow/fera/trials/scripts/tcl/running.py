"""One run of a Tcl script, in a new process of its interpreter."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fera.core import checks
from fera.errors import InputError
from fera.trials.engines import file_events, step_events, tcl_events
from fera.trials.engines.recorders import RecorderStillOpen
from fera.trials.engines.tcl_events import TclEvents, tcl_list, tcl_word
from fera.trials.job import BadResponse, Crashed
from fera.trials.programs.launch import Ending, launch
from fera.trials.programs.signs import FAILED_STEP_SIGNS, signs_in_files
from fera.trials.scripts.language import ScriptEnd
from fera.trials.scripts.script import Script
from fera.trials.scripts.tcl.errors import advice_on_name, describe_error
from fera.trials.scripts.tcl.interpreter import interpreter_for
from fera.trials.scripts.tcl.responses import QUERY_COMMANDS, numbers_from, queries_in
from fera.trials.scripts.tcl.rewriting import tcl_value
from fera.trials.scripts.tcl.script_files import ScriptFiles
from fera.trials.scripts.trial_folder import TrialFolder
from fera.trials.scripts.write_guard import GUARD

_DRIVER = os.path.join(os.path.dirname(__file__), "driver.tcl")


@dataclass(frozen=True)
class _Run:
    events: TclEvents
    files: ScriptFiles
    ending: Ending | Crashed
    """The program's own. That counts only if the driver has not reported one."""

    def fields(self, kind: str) -> list[list[str]]:
        """Of each of the driver's messages of this kind."""
        return [message[1:] for message in self.events.messages if message[0] == kind]


class Runs:
    """All that is the same for the runs of a script in one folder."""

    def __init__(self, script: Script, folder: TrialFolder) -> None:
        self._script = script
        self._folder = folder
        try:
            with file_events.unobserved():
                self._interpreter = interpreter_for(script)
        except InputError as error:
            raise BadResponse(f"The script cannot be run: {error}") from None
        self._is_output_read = any(output.file is None for output in script.outputs.values())

    def trial(self, values: Mapping[str, Any]) -> ScriptEnd:
        try:
            run = self._run(values, unreported=())
        except RecorderStillOpen as error:
            raise BadResponse(str(error)) from None
        _note_failure_of_other_opensees(run)
        self._raise_if_unfinished(run)
        expressions = {name: self._numbers(name, text) for name, text in run.fields("value")}
        printed = run.ending.printed if isinstance(run.ending, Ending) else None
        return ScriptEnd(expressions, printed, last_folder=run.fields("finished")[0][0])

    def written_values(self, names: Sequence[str]) -> dict[str, Any]:
        """In a folder whose sources report their values. Those that are no numbers stay text."""
        values = {}
        for name, text in self._run({}, unreported=names).fields("value"):
            try:
                values[name] = numbers_from(text)
            except ValueError:
                values[name] = text
        return values

    @functools.cached_property
    def _queries(self) -> list[str]:
        return queries_in(self._script.expressions.values())

    def _run(self, values: Mapping[str, Any], unreported: Sequence[str]) -> _Run:
        folder = self._folder
        files = ScriptFiles(self._script, folder, values.keys())
        with tcl_events.listening(os.path.dirname(folder.root), files) as events:
            start_file = os.path.join(events.folder, "trial.tcl")
            with file_events.unobserved():
                copies = self._rewritten_copies(events.folder)
                _write(start_file, os.fsencode(self._start(events, values, unreported, copies)))
            files.known_files |= {_DRIVER, *copies.values()}
            with GUARD.guarding(folder):
                try:
                    return _Run(events, files, launch([*self._interpreter, start_file], folder.working_folder, (), {}))
                except Crashed as error:
                    return _Run(events, files, error)

    def _rewritten_copies(self, spare_folder: str) -> dict[str, str]:
        """By the real paths of the user's files, for a script that reaches one by a link or a full path."""
        copies = {}
        for number, (path, source) in enumerate(self._folder.sources.items()):
            if source is self._script.sources[path]:
                continue
            copy = self._folder.mirror_of(path)
            if not os.path.isfile(copy):  # It is too far from the script to be in the trial's folder.
                copy = os.path.join(spare_folder, str(number), os.path.basename(path))
                os.mkdir(os.path.dirname(copy))
                _write(copy, source)
            copies[os.path.realpath(path)] = copy
        return copies

    def _start(
        self, events: TclEvents, values: Mapping[str, Any], unreported: Sequence[str], copies: Mapping[str, str]
    ) -> str:
        """The Tcl that the interpreter is given."""
        settings = {
            "mirror": self._folder.root,
            "copies": tcl_value(copies),
            "values": tcl_value(values),
            "float_values": tcl_value(values, as_float=True),
            "expressions": tcl_value(self._script.expressions),
            "queries": tcl_list(self._queries),
            "query_commands": tcl_list(QUERY_COMMANDS),
            "signs": tcl_list(FAILED_STEP_SIGNS),
            "unreported": tcl_list(unreported),
        }
        lines = [events.preamble(), f"source {tcl_word(_DRIVER)}"]
        lines += [f"set ::fera::{name} {tcl_word(value)}" for name, value in settings.items()]
        lines.append(f"::fera::run {tcl_word(os.path.basename(self._script.path))} {int(self._is_output_read)}\n")
        return "\n".join(lines)

    def _raise_if_unfinished(self, run: _Run) -> None:
        for message, error_info in run.fields("error"):
            description = describe_error(message, error_info, self._script.sources)
            with file_events.unobserved():
                advice = advice_on_name(message, self._folder.working_folder)
            raise BadResponse(self._folder.in_users_terms(f"{description}\n{advice}".strip()))
        for code, path, line in run.fields("exit"):
            place = f" at line {line} of {os.path.basename(path)}" if path else ""
            raise BadResponse(f"The script ended with `exit {code}`{place}, which reports a failure.")
        for name, cause, *variables in run.fields("bad_response"):
            text = self._script.expressions[name]
            advice = self._advice(text, cause, variables)
            cause = self._folder.in_users_terms(cause.partition("\n")[0]) or "OpenSees refused it"
            raise BadResponse(f"The response {name} = {text!r} cannot be evaluated: {cause}. {advice}".strip())

        lacks_output = self._is_output_read and isinstance(run.ending, Crashed)
        if run.fields("finished") and run.fields("left") and not lacks_output:
            return
        if isinstance(run.ending, Crashed):
            raise Crashed(f"The Tcl interpreter has crashed: {run.ending}")
        if not run.events.has_started:
            raise BadResponse(
                f"{self._interpreter[0]} ended without running the script. The interpreter must be a program that "
                "takes the name of a Tcl file as its last argument, such as OpenSees, with Tcl 8.5 or later."
            )
        raise BadResponse(
            f"OpenSees ended in the middle of the script, with exit code {run.ending.exit_code}. It does so on a fault "
            "in the model that it takes for fatal, and what it printed last should say which."
        )

    def _advice(self, text: str, cause: str, variables: Sequence[str]) -> str:
        if os.path.isfile(os.path.join(self._folder.working_folder, text)):
            return f'To read a file, write {{ file = "{text}" }}.'
        if "no such variable" in cause or "invalid bareword" in cause:
            name = cause.split('"')[1]
            suggestion = checks.suggest(name, variables)
            return f"An expression sees the script's global variables as they are when it ends. {suggestion}"
        if "has wiped" in cause:
            return "Use a variable or a recorder's file."
        if "list" in cause or "expected floating-point number" in cause:
            return "For the largest member of a list, write [tcl::mathfunc::max {*}$name]."
        return ""

    def _numbers(self, name: str, text: str) -> Any:
        try:
            return numbers_from(text)
        except ValueError:
            raise BadResponse(
                f"The response {name} = {self._script.expressions[name]!r} gives {checks.brief(text)}, which is "
                "neither a number nor a list of numbers."
            ) from None


def _note_failure_of_other_opensees(run: _Run) -> None:
    """One that the script has started with `exec`. Whether it recovered cannot be seen."""
    starts = run.fields("other_opensees")
    if not starts:
        return
    with file_events.unobserved():
        logs = [Path(log) for log in run.files.program_logs if os.path.isfile(log)]
        is_in_logs = bool(signs_in_files(logs, FAILED_STEP_SIGNS))
    places = [f" at line {line} of {os.path.basename(path)}" for has_sign, path, line in starts if has_sign == "1"]
    if places or is_in_logs:
        place = places[0] if places else ""
        step_events.note_reported_step(
            f"an OpenSees that the script started with exec{place} printed that a step failed, and whether it "
            "recovered cannot be seen.",
            keeps_code=False,
        )


def _write(path: str, content: bytes) -> None:
    with open(path, "wb") as file:
        file.write(content)
