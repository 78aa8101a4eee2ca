"""Taking out of a function's syntax tree the entries that were added to the dictionary which it returns."""

import ast
import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple

_PURE_FUNCTIONS = frozenset(
    {"abs", "float", "int", "len", "round", "sqrt", "hypot", "exp", "log", "mean", "std"}
    | {"nodeDisp", "nodeVel", "nodeAccel", "nodeReaction", "eleForce", "basicForce", "getTime", "getLoadFactor"}
)
"""By their last names, the calls that only read. Any other might change what a later entry gets."""

_CHANGING_METHODS = frozenset(
    {"analyze", "append", "clear", "extend", "fill", "insert", "pop", "put", "remove", "resize", "reverse", "sort"}
)
"""Calls that might change an array which an earlier entry holds, or how the trial is judged."""


class _Entry(NamedTuple):
    key: str
    value: ast.expr


def remove_added_entries(function: ast.FunctionDef, known: Collection[str]) -> dict[str, str]:
    """Remove the entries whose keys are not `known`, and return the source of each one's values by its key.

    The result is empty if any of them might bear on the other responses. The tree is then of no further use.
    """
    calls_itself = any(isinstance(node, ast.Name) and node.id == function.name for node in ast.walk(function))
    if function.decorator_list or calls_itself:
        return {}
    sources: dict[str, list[str]] = {}
    for dictionary in _returned_values(function):
        entries = _entries(dictionary)
        if entries is None:
            return {}
        for place, entry in enumerate(entries):
            if entry.key in known:
                continue
            later_values = [later.value for later in entries[place + 1 :] if later.key in known]
            if not _is_harmless(entry.value, later_values):
                return {}
            sources.setdefault(entry.key, []).append(f"({ast.unparse(entry.value)})")
        _keep_only(dictionary, [entry.key in known for entry in entries])
    return {key: ", ".join(texts) for key, texts in sources.items()}


def _returned_values(node: ast.AST) -> Iterator[ast.expr | None]:
    """What each `return` of a function gives. A name stands for what the statement just before assigned to it."""
    for _, field in ast.iter_fields(node):
        if not isinstance(field, list):
            continue
        for previous, child in itertools.pairwise([None, *field]):
            if isinstance(child, ast.Return):
                yield _assigned_value(previous, child.value) or child.value
            elif isinstance(child, ast.AST) and not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.expr):
                yield from _returned_values(child)


def _assigned_value(statement: object, name: ast.expr | None) -> ast.expr | None:
    if not isinstance(statement, ast.Assign) or not isinstance(name, ast.Name):
        return None
    targets = [ast.unparse(target) for target in statement.targets]
    return statement.value if targets == [name.id] else None


def _entries(node: ast.expr | None) -> list[_Entry] | None:
    """Those of `{"a": ...}` or `dict(a=...)`. None for anything else, or if a key is not written out."""
    keys: list[object]
    if isinstance(node, ast.Dict):
        keys = [key.value if isinstance(key, ast.Constant) else None for key in node.keys]
        values = node.values
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "dict" and not node.args:
        keys = [keyword.arg for keyword in node.keywords]
        values = [keyword.value for keyword in node.keywords]
    else:
        return None
    if not all(isinstance(key, str) for key in keys):
        return None
    return [_Entry(str(key), value) for key, value in zip(keys, values, strict=True)]


def _keep_only(node: ast.expr | None, kept: list[bool]) -> None:
    if isinstance(node, ast.Dict):
        node.keys = list(itertools.compress(node.keys, kept))
        node.values = list(itertools.compress(node.values, kept))
    elif isinstance(node, ast.Call):
        node.keywords = list(itertools.compress(node.keywords, kept))


def _is_harmless(value: ast.expr, later_values: list[ast.expr]) -> bool:
    """Whether working out `value` leaves the other entries as they were."""
    nodes = list(ast.walk(value))
    if any(isinstance(node, ast.NamedExpr | ast.Yield | ast.YieldFrom) for node in nodes):
        return False
    if any(isinstance(node, ast.keyword) and node.arg == "out" for node in nodes):
        return False
    called = {ast.unparse(node.func).rpartition(".")[2] for node in nodes if isinstance(node, ast.Call)}
    if called & _CHANGING_METHODS:
        return False
    are_worked_out_already = all(isinstance(later, ast.Name | ast.Constant) for later in later_values)
    return are_worked_out_already or called <= _PURE_FUNCTIONS
