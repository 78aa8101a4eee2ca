"""One stored trial again, in this process, where a debugger can reach it."""

import contextlib
import functools
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fera.core import checks
from fera.errors import InputError
from fera.problem.model import Model
from fera.trials.engines.watch import watching_engines
from fera.trials.job import Job
from fera.trials.packing import pack
from fera.trials.process.calling import arguments, call
from fera.trials.process.file_libraries import watch_libraries
from fera.trials.process.judging import judged
from fera.trials.process.loading import load
from fera.trials.programs.command import Command, run_in
from fera.trials.response_layout import without_coordinates
from fera.trials.scripts.reading import script_of
from fera.trials.scripts.runner import ScriptRunner
from fera.trials.store.options import options_key
from fera.trials.store.snapshot import read_snapshot


def stored_inputs(store: Path, trial: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """A trial's inputs by name, and any options that its request set."""
    snapshot = read_snapshot(store)
    if not snapshot.rows:
        raise InputError(f"{store} holds no trial yet. Run the campaign first.")
    trial = checks.whole("the trial's number", trial, 0, snapshot.rows - 1)
    inputs = {name: column.row(trial) for name, column in snapshot.role("input").items()}
    options_place = snapshot.columns["trial_options"].row(trial)
    return inputs, snapshot.notes["options"][options_place]


def rerun(model: Model, store: Path, trial: int) -> dict[str, Any]:
    """The responses of the model as it now is. Its output and exceptions pass through, and nothing is stored."""
    inputs, stored_options = stored_inputs(store, trial)
    job, _ = pack(model)
    if {name: values.shape for name, values in inputs.items()} != job.shapes:
        raise InputError(
            f"the inputs in {store} are not this model's, by name and size. Give the store that it filled."
        )
    point = np.concatenate([inputs[name].ravel() for name in job.shapes])
    (input_arguments,) = arguments(job, point[None])
    options = json.loads(options_key(stored_options))  # with their keys in the order in which a worker gets them

    with contextlib.chdir(job.cwd), watching_engines():
        function, _ = judged(job.gave_up, _function_with_options, model, job, trial)
        returned, _ = judged(job.gave_up, call, function, job, input_arguments | options)
    responses = without_coordinates(returned)
    if job.vectorized:
        responses = {name: values[0] for name, values in responses.items()}
    # Indexing by () turns an array without dimensions into a scalar, and leaves any other as it is.
    return {name: np.asarray(values)[()] for name, values in responses.items()}


def _function_with_options(model: Model, job: Job, trial: int) -> Callable[..., Any]:
    """A live function is called as it is, so that its breakpoints hold."""
    function = model.function
    if model.script is not None:
        watch_libraries()  # The trial's folder must hear of what they write, to keep the user's files safe.
        function = ScriptRunner(script_of(model), _lasting_folder(trial))
    elif not callable(function):
        return load(job)
    elif isinstance(function, Command):
        function = functools.partial(_run_command, function, Path(_lasting_folder(trial)))
    return functools.partial(function, **model.options)


def _run_command(command: Command, folder: Path, /, **values: Any) -> dict[str, Any]:
    return run_in(command, folder, values)


def _lasting_folder(trial: int) -> str:
    folder = tempfile.mkdtemp(prefix=f"fera-trial-{trial}-")
    print(f"The trial's folder is {folder}, and is left for you to look at.", flush=True)
    return folder
