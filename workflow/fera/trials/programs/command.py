"""A program in the place of a model's function."""

import dataclasses
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fera.core import checks
from fera.core.checks import blaming
from fera.core.paths import absolute, normalized
from fera.errors import InputError, NotConverged
from fera.problem.program import Program
from fera.trials.engines import call_site, step_events
from fera.trials.job import Shapes
from fera.trials.programs.command_checks import (
    as_list,
    command_words,
    is_outside,
    not_converged_sign,
    path_inside,
    response_output,
)
from fera.trials.programs.outputs import read_response
from fera.trials.programs.signs import ANALYZE_FAILED, WHILE_EXECUTING, Signs, cause_of_giving_up, raise_if_failed
from fera.trials.programs.template import fill, read_template, unused
from fera.trials.programs.watching import run_watched


@dataclass(frozen=True)
class Command(Program):
    """For each trial: make an empty folder, fill in the `templates`, run `command` there, and read the `responses`."""

    command: str | Sequence[str]
    """The program and its arguments. Text is split at spaces, with quotes respected; no shell sees it."""
    _: KW_ONLY
    responses: Mapping[str, Any]
    """Where each response is: the name of a file, or a table with keys such as `file`, `column` and `take`."""
    templates: Sequence[str | os.PathLike[str]] = ()
    """Files with placeholders such as {{E}}. Each trial gets copies with its own values."""
    not_converged: Sequence[str | int] = (ANALYZE_FAILED,)
    """Text that the program prints, or codes that it exits with, when its solver gives up. With the default, a
    program in which OpenSees can be followed may recover from a failed step."""
    errors: Sequence[str] = (WHILE_EXECUTING,)
    """Text that it prints on an error. OpenSees can exit with 0 after either."""
    _copied: tuple[str, ...] = field(default=(), repr=False)
    """The files that each trial gets unchanged. They are known once the command is bound to a model."""

    def __post_init__(self) -> None:
        if not isinstance(self.responses, Mapping) or not self.responses:
            raise InputError('responses must say where each is: { drift = { file = "roof.out", column = 2 } }.')
        checks.set_fields(
            self,
            command=command_words(self.command),
            responses={name: response_output(name, where) for name, where in self.responses.items()},
            templates=tuple(path_inside("templates", path) for path in as_list(self.templates)),
            not_converged=tuple(not_converged_sign(sign) for sign in as_list(self.not_converged)),
            errors=tuple(checks.text("errors", sign) for sign in as_list(self.errors)),
        )

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(prefix="trial-", dir=".", ignore_cleanup_errors=True) as folder:
            return run_in(self, Path(folder).absolute(), values)

    def _bind(
        self, folder: str, files: Sequence[str], shapes: Shapes, options: Mapping[str, Any]
    ) -> tuple["Command", tuple[str, ...]]:
        """The command, checked against a model; and the files that it rests on, among them any that it names."""
        templates = [str(name) for name in self.templates]
        named_files = _files_named_in_command(self, folder)
        all_files = [normalized(path, folder) for path in (*files, *named_files.values())]
        all_files = list(dict.fromkeys(all_files))
        copied = [path for path in all_files if path not in templates and not os.path.isabs(path)]

        # A result that is there before the program runs would be read even if the program wrote none.
        stale_results = _result_files(self).intersection([*copied, *templates])
        if stale_results:
            raise InputError(
                f"{min(stale_results)} is both given to the program and read as its result. Name it only once."
            )
        _check_placeholders(self, folder, shapes, options)

        bound = dataclasses.replace(
            self,
            command=[named_files.get(word, word) for word in self.command],
            _copied=tuple(path_inside("files", path) for path in copied),
        )
        return bound, tuple(dict.fromkeys([*all_files, *templates]))


def settings(command: Command) -> dict[str, Any]:
    """What the responses rest on besides files, as plain data.

    The keys and values go into the model's fingerprint, so every later release must give the same.
    """
    parts: dict[str, Any] = {
        "command": command.command,
        "list of templates": sorted(map(str, command.templates)),
        "signs of failure": [command.not_converged, command.errors],
    }
    for name, output in command.responses.items():
        parts[f"response {name}"] = {key: value for key, value in vars(output).items() if value is not None}
    return parts


def run_in(command: Command, folder: Path, values: Mapping[str, Any]) -> dict[str, Any]:
    """Run one trial in `folder`, with the templates and files of the current folder, and return its responses."""
    _prepare_folder(command, folder, values)
    words = [fill(word, values) for word in command.command]
    signs = Signs(command.not_converged, command.errors)
    ending, report = run_watched(words, folder, [*command._copied, *map(str, command.templates)], signs)

    cause = cause_of_giving_up(signs, ending, report)
    if cause and not call_site.is_called_as_the_model(sys._getframe()):
        raise NotConverged(cause)
    if cause:  # The model's `gave_up` decides.
        step_events.note_reported_step(cause, keeps_code=False)
    raise_if_failed(ending, report)
    printed = ending.printed
    return {name: read_response(name, output, folder, printed) for name, output in command.responses.items()}


def _prepare_folder(command: Command, folder: Path, values: Mapping[str, Any]) -> None:
    for name in (*command._copied, *command.templates, *_result_files(command)):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name in command._copied:
        shutil.copy(name, folder / name)  # With a link, a program could write through to the user's own file.
    for name in command.templates:
        text = fill(read_template(Path(name)), values)
        (folder / name).write_bytes(text.encode(errors="surrogateescape"))
        # The template's permissions are kept, since it may be the very script that is run.
        os.chmod(folder / name, os.stat(name).st_mode | stat.S_IRUSR | stat.S_IWUSR)


def _result_files(command: Command) -> set[str]:
    """The files from which responses are read."""
    return {output.file for output in command.responses.values() if output.file}


def _files_named_in_command(command: Command, folder: str) -> dict[str, str]:
    """The words of the command that name files for it to read, each with the path by which a trial reaches that file.

    A file within the model's folder is copied, so it keeps its relative path. Any other is used where it is.
    """
    program = command.command[0]
    arguments = command.command[1:]
    # A program beside the model is written ./NAME. Any other is taken to be installed, and is no part of the model.
    candidates = command.command if program.startswith(".") else arguments
    result_files = _result_files(command)

    paths = {}
    for word in candidates:
        full_path = os.path.join(folder, word)
        if word in result_files or not os.path.isfile(full_path):
            continue
        paths[word] = absolute(full_path) if is_outside(word) else word
    return paths


def _check_placeholders(command: Command, folder: str, shapes: Shapes, options: Mapping[str, Any]) -> None:
    """Check that every placeholder can be filled, and that every input has one."""
    sample_values = dict(options)
    for name, shape in shapes.items():
        sample_values[name] = np.ones(shape) if shape else 1.0

    texts = list(command.command)
    for template in command.templates:
        with blaming(f"template {template}"):
            text = read_template(Path(folder, template))
            fill(text, sample_values)
        texts.append(text)
    with blaming("command"):
        fill(" ".join(command.command), sample_values)

    unused_inputs = unused(texts, shapes)
    if unused_inputs:
        name = unused_inputs[0]
        placeholder = "{{" + name + "}}"
        raise InputError(
            f"the input {name} would have no effect: write {placeholder} where it belongs, in the command or in "
            "a file that is listed under templates."
        )
