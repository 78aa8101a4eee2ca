"""What is stored beside a result, so that it can be repeated."""

import dataclasses
import datetime
import shlex
from collections.abc import Mapping
from typing import Any

from fera.core.json_data import plain
from fera.problem.model import Model
from fera.protocol.stalls.option import FAILED, RESOLVE, default_stalls
from fera.trials.identity.versions import versions
from fera.trials.programs.command import Command


def provenance(model: Model, options: Mapping[str, Any], seed: int, fingerprint: Mapping[str, str]) -> dict[str, Any]:
    """`options` are the method's."""
    return {
        "time": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "seed": seed,
        "options": options,
        "inputs": {name: distribution.describe() for name, distribution in model.inputs.items()},
        "correlation": [[*names, rho] for names, rho in model.inputs.correlation.items()],
        "function": model_title(model),
        "model_options": model.options,
        "timeout": model.timeout,
        "fingerprint": fingerprint,
        "versions": versions(),
    }


def model_title(model: Model) -> str:
    """Its function's name, its script or its command."""
    if model.script is not None:
        return str(model.script)
    function = model.function
    if isinstance(function, Command):
        return shlex.join(function.command)
    if isinstance(function, str):
        return function
    return getattr(function, "__qualname__", type(function).__name__)


def analysis_options(method: Any, stalls: str) -> dict[str, Any]:
    """The method's options. `stalls` is among them only if it is not the default, which older records could not say."""
    options = _method_options(method)
    if options.get("stalls") in (RESOLVE, FAILED):
        del options["stalls"]
    if stalls != default_stalls(method):
        options["stalls"] = stalls
    return options


def _method_options(method: Any) -> dict[str, Any]:
    """Those of a method that is no dataclass are its attributes, or two of its analyses would look alike.

    Take them before it runs, since it may keep more in itself as it goes.
    """
    if dataclasses.is_dataclass(method) and not isinstance(method, type):
        return plain(dataclasses.asdict(method))
    return plain(getattr(method, "__dict__", {}))
