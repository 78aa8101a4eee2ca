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


class _Returned(NamedTuple):
    value: ast.expr | None
    block: list[ast.stmt]
    place: int
    """That of the statement in the block which works out the value."""


def remove_added_entries(
    function: ast.FunctionDef, known: Collection[str], *, with_their_lines: bool = False
) -> dict[str, str]:
    """Remove the entries whose keys are not `known`, and return the source of each one's values by its key.

    `with_their_lines` also removes the assignments just before the dictionary that only those entries use.
    The result is empty if any of them might bear on the other responses. The tree is then of no further use.
    """
    calls_itself = any(isinstance(node, ast.Name) and node.id == function.name for node in ast.walk(function))
    if function.decorator_list or calls_itself:
        return {}
    sources: dict[str, list[str]] = {}
    for returned in list(_returned_values(function)):
        entries = _entries(returned.value)
        if entries is None:
            return {}
        for place, entry in enumerate(entries):
            if entry.key in known:
                continue
            later_values = [later.value for later in entries[place + 1 :] if later.key in known]
            if not _is_harmless(entry.value, later_values):
                return {}
        _keep_only(returned.value, [entry.key in known for entry in entries])

        added = [entry for entry in entries if entry.key not in known]
        lines = _remove_lines(function, returned, added) if with_their_lines else []
        for entry in added:
            values = [entry.value, *_lines_behind(entry.value, lines)]
            sources.setdefault(entry.key, []).extend(f"({ast.unparse(value)})" for value in values)
    return {key: ", ".join(texts) for key, texts in sources.items()}


def _remove_lines(function: ast.FunctionDef, returned: _Returned, added: list[_Entry]) -> list[_Entry]:
    """Returns each line's name and value, the last line first. The `added` entries are already out of the tree."""
    old_values = [entry.value for entry in _entries(returned.value) or ()]
    wanted = {name for entry in added for name in _names_in(entry.value)}
    lines = []
    for statement in reversed(returned.block[: returned.place]):
        if not isinstance(statement, ast.Assign) or len(statement.targets) != 1:
            break
        name = ast.unparse(statement.targets[0])
        is_for_added_alone = name in wanted and _names_in(function).count(name) == 1
        if not is_for_added_alone or _has_shared_names(function) or not _is_harmless(statement.value, old_values):
            break
        returned.block.remove(statement)
        wanted.update(_names_in(statement.value))
        lines.append(_Entry(name, statement.value))
    return lines


def _lines_behind(value: ast.expr, lines: list[_Entry]) -> list[ast.expr]:
    """Each of the `lines` that the value rests on, as the pair of its name and its value."""
    wanted = set(_names_in(value))
    pairs: list[ast.expr] = []
    for line in lines:
        if line.key in wanted:
            wanted.update(_names_in(line.value))
            pairs.append(ast.Tuple([ast.Constant(line.key), line.value], ast.Load()))
    return pairs


def _names_in(tree: ast.AST) -> list[str]:
    return [node.id for node in ast.walk(tree) if isinstance(node, ast.Name)]


def _has_shared_names(function: ast.FunctionDef) -> bool:
    """Whether an assignment might be seen outside the function."""
    return any(isinstance(node, ast.Global | ast.Nonlocal) for node in ast.walk(function))


def _returned_values(node: ast.AST) -> Iterator[_Returned]:
    """What each `return` of a function gives. A name stands for what the statement just before assigned to it."""
    for _, field in ast.iter_fields(node):
        if not isinstance(field, list):
            continue
        for place, (previous, child) in enumerate(itertools.pairwise([None, *field])):
            if isinstance(child, ast.Return):
                assigned = _assigned_value(previous, child.value)
                yield _Returned(assigned, field, place - 1) if assigned else _Returned(child.value, field, place)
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
