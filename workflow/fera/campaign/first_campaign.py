"""A first campaign file for an existing script, with its constants and likely responses ready to uncomment."""

import json
import os
from typing import Any

import numpy as np

from fera.core import words
from fera.core.names import name_fault
from fera.trials.scripts.constants import Assignment, Role, candidates
from fera.trials.scripts.languages import language_of
from fera.trials.scripts.script import Script

_PLACEHOLDER_COV = 0.1

_UNITS = {
    *("in", "inch", "in2", "in4", "ft", "mm", "mm2", "mm4", "cm", "meter", "metre", "sec", "second", "pi", "PI"),
    *("kip", "kips", "lbf", "lb", "kN", "MN", "kg", "tonne", "ksi", "psi", "psf", "ksf", "pcf"),
    *("Pa", "kPa", "MPa", "GPa"),
}
"""Names that scripts give to their units, which are never uncertain. A single letter may be anything, so is listed."""

_DIGITS = 12
"""Enough for any value that a person has typed, and too few to show the rounding of its units' arithmetic."""

_MOST_RESPONSES = 30
"""A script with a recorder for every member would bury the rest of the file."""

_HEAD = """\
# Remove the # from the lines that you want, and then run `fera check` on this file.
seed = 1
# failure = "{response} > 1.0"  # when the structure fails: set the limit, in the script's units

[model]
script = {script}
# gave_up = "finished"  # only if the analysis is run to collapse on purpose
"""

_RESPONSES_HEAD = """
[model.responses]
# Each is an expression that is evaluated when the script ends, or a recorder's file. They are guessed from its text."""

_LINES_HEAD = """
[model.lines]
# These constants are assigned in several places. To make one an input, say which of its lines it replaces."""

_INPUTS_HEAD = f"""
[inputs]
# Each mean is the script's own value. Put your own distributions, and your own cov in place of {_PLACEHOLDER_COV}."""


def first_campaign(script: Script, folder: str) -> str:
    """The text of a campaign file that is to lie in `folder`."""
    constants = _constants(script)
    responses = _responses(script, taken=set(constants))
    path = os.path.relpath(script.path, os.path.realpath(folder))
    lines = [_HEAD.format(response=next(iter(responses)), script=_toml(path)).rstrip(), _RESPONSES_HEAD]
    lines += [f"# {_key(name)} = {_toml(where)}" for name, where in responses.items()]

    ambiguous = {name: possible for name, possible in constants.items() if len(possible) > 1}
    if ambiguous:
        lines.append(_LINES_HEAD)
    for name, possible in ambiguous.items():
        places = [assignment.place(script.folder) for assignment in possible]
        lines.append(f"# {_key(name)} = {_toml(places)}")

    lines.append(_INPUTS_HEAD)
    firsts = [possible[0] for name, possible in constants.items() if name not in _UNITS]
    lines += [_input_line(first, script.folder) for first in firsts if not first.is_computed]
    if any(first.is_computed for first in firsts):
        lines.append("\n# These are computed from other constants, and follow them unless they are inputs themselves.")
        lines += [_input_line(first, script.folder) for first in firsts if first.is_computed]
    return "\n".join(lines) + "\n"


def _constants(script: Script) -> dict[str, list[Assignment]]:
    """The lines of each name that holds numbers, apart from the script's counters and results."""
    constants = {}
    for name in dict.fromkeys(assignment.name for assignment in script.assignments):
        possible = candidates(name, script.assignments)
        holds_numbers = all(each.value is not None or not each.is_computed for each in possible)
        if possible and holds_numbers and not name_fault(name) and not _is_counter(possible[0], script):
            constants[name] = possible
    return constants


def _is_counter(first: Assignment, script: Script) -> bool:
    """It starts at zero, and is then added to."""
    is_updated = any(each.name == first.name and each.role == Role.update for each in script.assignments)
    return is_updated and first.value == 0


def _responses(script: Script, taken: set[str]) -> dict[str, Any]:
    responses = {}
    for name, where in list(language_of(script.path).likely_responses(script).items())[:_MOST_RESPONSES]:
        free_name = f"{name}_" if name in taken or name_fault(name) else name
        if not name_fault(free_name):
            responses[free_name] = where
    return responses or {"response": {"file": "recorder.out", "column": 2, "take": "peak"}}


def _input_line(assignment: Assignment, folder: str) -> str:
    origin = assignment.quoted(folder)
    name = _key(assignment.name)
    if assignment.value is None:
        return f'# {name} = {{ distribution = "lognormal", mean = ?, cov = {_PLACEHOLDER_COV} }}  # {origin}'

    members = np.atleast_1d(np.asarray(assignment.value, dtype=float))
    mean = float(f"{members.mean():.{_DIGITS}g}")
    settings: dict[str, Any] = {"distribution": "lognormal" if mean > 0 else "normal", "mean": mean}
    settings |= {"cov": _PLACEHOLDER_COV} if mean else {"std": 1.0}
    if isinstance(assignment.value, list):
        settings["size"] = len(members)
        if np.ptp(members):
            origin = f"one distribution for members that differ, in {origin}"
    return f"# {name} = {_toml(settings)}  # {words.printable(origin)}"


def _key(name: str) -> str:
    """TOML takes only ASCII without quotes."""
    return name if name.isascii() else _toml(name)


def _toml(value: Any) -> str:
    """JSON writes text, numbers and lists as TOML does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(member)}" for key, member in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
