"""The campaign file: read it whole and check it whole, before anything starts."""

import functools
import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fera.campaign.input_tables import read_inputs
from fera.campaign.registry import DEFAULT_METHOD, METHODS
from fera.campaign.toml_tables import refuse_top_level_keys, repeated_tables, required_table
from fera.core import checks
from fera.core.checks import blaming
from fera.errors import InputError
from fera.files.toml import read_toml
from fera.probability.inputs import Inputs
from fera.problem.failure import parse_failure
from fera.problem.model import Model
from fera.problem.problem import MAX_SEED, Problem, pose
from fera.protocol.method import Method
from fera.protocol.stalls.option import checked_stalls
from fera.trials.packing import pack, pack_gradient
from fera.trials.programs.command import Command

NO_ANALYSIS = 'there is no analysis. Add a failure condition, or:\n\n    [[analysis]]\n    method = "monte-carlo"'
_TOP_KEYS = ("seed", "failure", "model", "inputs", "correlation", "analysis")
_MODEL_KEYS = [key for key in inspect.signature(Model).parameters if key not in ("inputs", "folder")]
_COMMAND_KEYS = [key for key in inspect.signature(Command).parameters if not key.startswith("_")]


@dataclass(frozen=True)
class Analysis:
    method: Method
    problem: Problem

    @property
    def failure(self) -> str | None:
        return self.problem.failure.text if self.problem.failure else None


@dataclass(frozen=True)
class CampaignFile:
    path: Path
    seed: int
    model: Model
    analyses: tuple[Analysis, ...]

    @property
    def default_store(self) -> Path:
        return self.path.with_suffix(".zarr")


def read_campaign(path: Path, seed: int | None = None, *, needs_analysis: bool = True) -> CampaignFile:
    """A campaign file, or the `campaign.toml` in a folder. Errors name the file, the key and the likely fix.

    A `seed` takes the place of the file's.
    """
    if path.is_dir():
        path = path / "campaign.toml"
    campaign = read_toml(path)
    with blaming(str(path)):
        checks.known_keys(campaign, _TOP_KEYS)
        written_seed = checks.whole("seed", campaign.get("seed", 0), 0, MAX_SEED)
        if seed is None:
            seed = written_seed
        if "failure" in campaign:
            parse_failure(campaign["failure"])  # so that a mistake in it is not blamed on an analysis
        model = _read_model_beside(path, campaign, read_inputs(campaign))
        analyses = _read_analyses(campaign, model, seed)
        if needs_analysis and not analyses:
            raise InputError(NO_ANALYSIS)
    return CampaignFile(path, seed, model, analyses)


def _read_model_beside(path: Path, campaign: Mapping[str, Any], inputs: Inputs) -> Model:
    """For a campaign file that is a link, the model is beside the link, or else beside the file that it leads to."""
    try:
        return _read_model(campaign, inputs, path.parent)
    except InputError:
        # A fault in a model that is beside the link must not bring another model into play.
        if not path.is_symlink() or _names_a_file_in(path.parent, campaign.get("model")):
            raise
    return _read_model(campaign, inputs, path.resolve().parent)


def _names_a_file_in(folder: Path, model_table: Any) -> bool:
    if not isinstance(model_table, Mapping):
        return False
    templates = model_table.get("templates")
    names = [str(model_table.get("function")).rpartition(":")[0], model_table.get("script")]
    names += templates if isinstance(templates, list) else [templates]
    return any(isinstance(name, str) and os.path.isfile(folder / name) for name in names)


def _read_model(campaign: Mapping[str, Any], inputs: Inputs, folder: Path) -> Model:
    table = required_table(campaign, "model", 'script = "frame.py"')
    with blaming("[model]"):
        refuse_top_level_keys(table)
        checks.known_keys(table, [*_MODEL_KEYS, *_COMMAND_KEYS])
        settings = {key: value for key, value in table.items() if key in _MODEL_KEYS}
        if "script" in table:
            _refuse_command_keys(table)
        else:
            settings.pop("responses", None)  # They are the command's, or else are refused with it.
            settings["function"] = _function_or_command(table)
        model = checks.build(functools.partial(Model, inputs=inputs, folder=folder), settings)
        # Packing finds what can be seen to be wrong with a function without running it.
        pack(model)
        if model.gradient:
            pack_gradient(model)
    return model


def _refuse_command_keys(table: Mapping[str, Any]) -> None:
    for key in table:
        if key not in _MODEL_KEYS:
            raise InputError(
                f"{key} is for a model that is a command, so it cannot go with script. To name the program that runs "
                "a Tcl script, use interpreter."
            )


def _function_or_command(table: Mapping[str, Any]) -> str | Command:
    command_settings = {key: value for key, value in table.items() if key in _COMMAND_KEYS}
    if "function" not in table and "command" not in table and command_settings.keys() <= {"responses"}:
        raise InputError('it needs one of script = "frame.py", function = "frame.py:pushover" and command = "...".')
    if not command_settings:
        checks.text("function", table.get("function"))
        return table["function"]
    if "function" in table:
        raise InputError(
            f"{min(command_settings)} is for a model that is a script or a program, so it cannot go with function."
        )
    return checks.build(Command, command_settings)


def _read_analyses(campaign: Mapping[str, Any], model: Model, seed: int) -> tuple[Analysis, ...]:
    entries = repeated_tables(campaign, "analysis")
    if not entries and "failure" in campaign:
        entries = [{"method": DEFAULT_METHOD}]
    analyses = []
    for number, entry in enumerate(entries, 1):
        with blaming(f"[[analysis]] number {number}"):
            analyses.append(_read_analysis(entry, campaign.get("failure"), model, seed))
    return tuple(analyses)


def _read_analysis(entry: Mapping[str, Any], default_failure: str | None, model: Model, seed: int) -> Analysis:
    options = dict(entry)
    failure = options.pop("failure", default_failure)
    refuse_top_level_keys(options)
    if "method" not in options:
        raise InputError(f"the key 'method' is missing. Add one of: {', '.join(METHODS.names())}.")
    name = options.pop("method")
    stalls = None
    if "stalls" in options and not METHODS.takes(name, "stalls"):
        stalls = checked_stalls(options.pop("stalls"))
    method = METHODS.build(name, options)
    problem = pose(model, failure, seed, stalls)
    method.validate(problem)
    return Analysis(method, problem)
