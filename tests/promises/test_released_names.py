"""A program written against a release's public names, arguments and flags keeps working."""

import functools
import inspect
import json
import re

import typer

import fera
from fera.cli.main import app
from releases import check_out, each_release, run_python, sample_folder

SIGNATURES = """
import inspect, json
import fera, fera.structures

def describe(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions have no signature
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]

found = {}
for module in (fera, fera.structures):
    for name in module.__all__:
        public = getattr(module, name)
        if callable(public):
            found[name] = describe(public)
        if isinstance(public, type):
            for member, value in inspect.getmembers(public, inspect.isfunction):
                if member in vars(public) and not member.startswith("_"):
                    found[f"{name}.{member}"] = describe(value)
print(json.dumps(found))
"""


def has_flag(entry):
    _, subcommand, flag = entry.split()
    options = typer.main.get_command(app).commands[subcommand].params
    return flag == "--help" or any(flag in option.opts for option in options)


def has_name(entry):
    dotted, argument = re.fullmatch(r"fera\.([\w.]+)(?:\((\w+)\))?", entry).groups()
    try:
        found = functools.reduce(getattr, dotted.split("."), fera)
    except AttributeError:
        return False
    return argument is None or argument in inspect.signature(found).parameters


@each_release
def test_every_released_name_argument_and_flag_exists(release):
    entries = json.loads((sample_folder(release) / "surface.json").read_text())
    missing = [entry for entry in entries if not (has_flag(entry) if " " in entry else has_name(entry))]
    assert len(entries) > 500
    assert missing == []


@each_release
def test_released_arguments_keep_their_places_and_defaults(release, tmp_path):
    released = json.loads(run_python("-c", SIGNATURES, cwd=tmp_path, source=check_out(release, tmp_path)))
    current = json.loads(run_python("-c", SIGNATURES, cwd=tmp_path))
    for name in released.keys() & current.keys():
        before = released[name]
        required = {parameter[0] for parameter in before if parameter[2] is None}
        # An argument that had to be given may gain a default.
        now = [[key, kind, None if key in required else default] for key, kind, default in current[name]]
        by_position = [parameter for parameter in before if parameter[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert [parameter for parameter in before if parameter not in now] == [], name
        assert [parameter for parameter in now if parameter not in before and parameter[2] is None] == [], name
    assert {name for name in released if "." not in name} <= current.keys()
