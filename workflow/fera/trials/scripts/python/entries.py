"""Values that a script names without giving them a variable: in a dictionary, in a call, or for its command line."""

import ast
from collections.abc import Collection, Iterator
from typing import NamedTuple

from fera.trials.scripts.python.sources import called_name

_MAKERS_OF_HOLDERS = {"dict", "SimpleNamespace", "Namespace", "update", "set_defaults"}
"""The keywords of any other library's functions, such as a plot's `alpha`, are no part of the model."""

_DECLARERS_OF_OPTIONS = {"add_argument", "add_option", "option"}
"""Those of argparse, optparse and click."""


class Entry(NamedTuple):
    name: str
    value: ast.expr


def entries_in(tree: ast.Module, own_callables: Collection[str]) -> Iterator[Entry]:
    """`own_callables` are the names of the functions and classes that the script's files define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            for key, value in zip(node.keys, node.values, strict=True):
                yield from _named(_text_of(key), value)
        elif isinstance(node, ast.Assign) and len(node.targets) == 1:
            yield from _named(_member_name(node.targets[0]), node.value)
        elif isinstance(node, ast.AnnAssign) and node.value:
            yield from _named(_member_name(node.target), node.value)
        elif isinstance(node, ast.Call):
            yield from _in_call(node, own_callables)


def keys_in(value: ast.expr) -> set[str]:
    """Those that it looks up, as `steel["fy"]` does."""
    keys = {_text_of(node.slice) for node in ast.walk(value) if isinstance(node, ast.Subscript)}
    return {key for key in keys if key}


def _in_call(call: ast.Call, own_callables: Collection[str]) -> Iterator[Entry]:
    function = called_name(call)
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if function in own_callables or function in _MAKERS_OF_HOLDERS:
        for name, value in keywords.items():
            yield from _named(name, value)
    elif function in _DECLARERS_OF_OPTIONS and "default" in keywords:
        yield from _named(_text_of(keywords.get("dest")) or _option_name(call), keywords["default"])


def _option_name(call: ast.Call) -> str | None:
    """As argparse derives it: from the first long flag, or else from the first of all."""
    flags = [flag for flag in map(_text_of, call.args) if flag]
    long_flags = [flag for flag in flags if flag.startswith("--")]
    if not flags:
        return None
    return (long_flags or flags)[0].lstrip("-").replace("-", "_")


def _member_name(target: ast.expr) -> str | None:
    """The fy of `steel["fy"]` or of `self.fy`."""
    if isinstance(target, ast.Subscript):
        return _text_of(target.slice)
    if isinstance(target, ast.Attribute) and getattr(target.value, "id", None) == "self":
        return target.attr
    return None


def _named(name: str | None, value: ast.expr) -> Iterator[Entry]:
    if name and name.isidentifier():
        yield Entry(name, value)


def _text_of(node: ast.expr | None) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
