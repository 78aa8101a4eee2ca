"""From a model's settings to a `Script`, with all that can be checked without running it."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from fera.core import checks, paths, words
from fera.core.checks import blaming
from fera.core.names import MAX_NAMES, name_fault
from fera.errors import InputError
from fera.problem.model import Model
from fera.trials.programs.command_checks import command_words
from fera.trials.programs.outputs import Output
from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.languages import SUFFIXES, language_of
from fera.trials.scripts.script import Script


def read_script(name: str, folder: str) -> Script:
    """The script as it is written, with no responses yet. A relative `name` starts from `folder`."""
    path = paths.absolute(os.path.expanduser(name.replace("\\", "/")), folder)
    if not os.path.isfile(path):
        scripts = sorted(entry for entry in os.listdir(folder) if entry.lower().endswith(SUFFIXES))
        raise InputError(f"there is no file {path}. {checks.suggest(name, scripts)}")
    path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    language = language_of(path)
    try:
        sources = language.read_sources(path)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
    return Script(path, sources, tuple(language.assignments(sources)))


def script_of(model: Model) -> Script:
    """The model's script, checked against its inputs and options."""
    with blaming("script"):
        script = read_script(str(model.script), str(model.folder))
    script = dataclasses.replace(
        script,
        responses=_checked_responses(model),
        lines=_checked_lines(model),
        interpreter=_checked_interpreter(model),
    )
    replaced = script.replaced_by([*model.inputs, *model.options])
    for assignment in replaced:
        if assignment.name in model.inputs:
            _check_size(assignment, model.inputs[assignment.name].size, script.folder)
    language_of(script.path).check(script)
    return dataclasses.replace(script, whole_numbers=_whole_numbers(model, replaced))


def settings(script: Script) -> dict[str, Any]:
    """What the responses rest on besides files, as plain data.

    The keys and values go into the model's fingerprint, so every later release must give the same.
    """
    parts: dict[str, Any] = {"script": os.path.basename(script.path)}
    if script.interpreter:
        parts["interpreter"] = script.interpreter
    for name, where in script.responses.items():
        if isinstance(where, Output):
            parts[f"response {name}"] = {key: value for key, value in vars(where).items() if value is not None}
        else:
            parts[f"response {name}"] = where
    for name in script.lines:
        # Counting the name's assignments, and not the file's lines, lets comments come and go.
        named = [assignment for assignment in script.assignments if assignment.name == name]
        parts[f"choice of lines for {name}"] = [named.index(chosen) for chosen in script.replaced_by([name])]
    return parts


def _checked_responses(model: Model) -> dict[str, str | Output]:
    if not isinstance(model.responses, Mapping) or not 0 < len(model.responses) <= MAX_NAMES:
        raise InputError(
            "a script needs its responses, each an expression or a recorder's file, as in\n\n"
            '    responses = { drift = "max(drifts)", shear = { file = "base.out", column = 2, take = "peak" } }'
        )
    responses = {}
    for name, where in model.responses.items():
        with blaming(f"responses.{name}"):
            fault = name_fault(name)
            if fault:
                raise InputError(f"it {fault}")
            if name in model.inputs:
                raise InputError("it is also the name of an input. Give the response another.")
            responses[name] = _checked_response(where)
    return responses


def _checked_response(where: Any) -> str | Output:
    if isinstance(where, str):
        return checks.text("the expression", where)
    if not isinstance(where, Mapping):
        raise InputError(f"it must be an expression in quotes or a table with a file, not {checks.brief(where)}.")
    output = checks.build(Output, where)
    if output.file and os.path.isabs(output.file):
        raise InputError(
            f"{output.file} would be shared by all the trials. Each has its own copy of the script's folder, so give "
            "the path from that folder, and have the script write it there."
        )
    return output


def _checked_lines(model: Model) -> dict[str, Any]:
    if model.lines is None:
        return {}
    if not isinstance(model.lines, Mapping):
        raise InputError(f'lines must be a table such as {{ fy = "frame.py:12" }}, not {checks.brief(model.lines)}.')
    with blaming("lines"):
        checks.known_keys(map(str, model.lines), [*model.inputs, *model.options])
    return dict(model.lines)


def _checked_interpreter(model: Model) -> tuple[str, ...] | None:
    """A program that is given by a relative path is found from the model's folder."""
    if model.interpreter is None:
        return None
    given = model.interpreter
    with blaming("interpreter"):
        program, *arguments = command_words(os.fspath(given) if isinstance(given, os.PathLike) else given)
    if os.sep in program:
        program = paths.absolute(os.path.expanduser(program), model.folder)
    return (program, *arguments)


def _check_size(assignment: Assignment, size: int | None, folder: str) -> None:
    """A list of another length would leave some members unused, or be repeated where it should be multiplied."""
    if assignment.value is None:
        return
    written_shape = np.shape(assignment.value)
    if written_shape == (() if size is None else (size,)):
        return
    if written_shape:
        fix = f"a list of {words.counted(written_shape[0], 'number')}. Give the input size = {written_shape[0]}"
    else:
        fix = "one number. Leave out the input's size"
    raise InputError(f"the input {assignment.name} replaces {fix}.\n\n    {assignment.quoted(folder)}")


def _whole_numbers(model: Model, replaced: list[Assignment]) -> frozenset[str]:
    """A count has to arrive as a whole number, for `range` and the like.

    No other input may, even where its value happens to be whole, since Tcl would then divide it without a remainder.
    """
    names = set()
    for assignment in replaced:
        is_written_whole = assignment.value is not None and np.asarray(assignment.value).dtype.kind == "i"
        if is_written_whole and assignment.name in model.inputs and model.inputs[assignment.name]._takes_whole_numbers:
            names.add(assignment.name)
    return frozenset(names)
