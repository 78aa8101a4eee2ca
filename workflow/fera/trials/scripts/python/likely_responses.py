"""Guessing a Python script's responses from its text, for a first campaign file."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any

from fera.trials.scripts.python.sources import called_name, calls_in, parsed_or_empty
from fera.trials.scripts.recorder_responses import recorder_response

_SINGLE_RESULTS = {"nodeDisp", "nodeVel", "nodeAccel", "nodeReaction", "nodeResponse", "getLoadFactor", "getStress"}
_RESULTS = {*_SINGLE_RESULTS, "eleForce", "eleResponse", "basicForce", "basicDeformation", "sectionForce", "eigen"}
_RESULTS |= {"sectionDeformation", "loadtxt", "genfromtxt"}


def likely_responses(sources: Mapping[str, bytes]) -> dict[str, str | dict[str, Any]]:
    """The script's variables that come from OpenSees' results, what it asks OpenSees for at its end, and recorders."""
    trees = [parsed_or_empty(text) for text in sources.values()]
    script = trees[0]
    responses: dict[str, str | dict[str, Any]] = dict(reversed(list(_result_variables(script, trees).items())))
    responses |= _last_queries(script)
    for tree in trees:
        for call in calls_in(tree):
            if called_name(call) == "recorder":
                responses |= recorder_response(list(_argument_texts(call, tree)))
    return responses


def _top_level_statements(parent: ast.AST) -> Iterator[ast.stmt]:
    """Those in loops and conditions too, but none in a function."""
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.stmt | ast.ExceptHandler) and not isinstance(node, ast.FunctionDef | ast.ClassDef):
            if isinstance(node, ast.stmt):
                yield node
            yield from _top_level_statements(node)


def _with_main(script: ast.Module, functions: list[ast.FunctionDef]) -> list[ast.stmt]:
    """The top level's statements, and then those of any function that it calls once and keeps no result of."""
    statements = list(_top_level_statements(script))
    bare_calls = [call for each in statements if isinstance(each, ast.Expr | ast.Raise) for call in calls_in(each)]
    called = [called_name(call) for call in bare_calls]
    mains = [function for function in functions if called.count(function.name) == 1]
    return statements + [statement for function in mains for statement in _top_level_statements(function)]


def _result_variables(script: ast.Module, trees: list[ast.Module]) -> dict[str, str]:
    """An expression for each variable that holds a result, or is computed from one. Later ones come last."""
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    sources = _RESULTS | {function.name for function in functions if _uses(function, _RESULTS)}
    expressions: dict[str, str] = {}
    for statement in _with_main(script, functions):
        if not isinstance(statement, ast.Assign | ast.Expr) or not _uses(statement.value, sources):
            continue
        for name, is_history in _filled_names(statement):
            sources.add(name)
            expressions.pop(name, None)
            expressions[name] = f"max(map(abs, {name}))" if is_history else name
    return {(name if text == name else f"peak_{name}"): text for name, text in expressions.items()}


def _filled_names(statement: ast.Assign | ast.Expr) -> Iterator[tuple[str, bool]]:
    """Each with whether the statement adds one value to a history."""
    if isinstance(statement, ast.Expr):
        method = getattr(statement.value, "func", None)
        if isinstance(method, ast.Attribute) and method.attr == "append" and isinstance(method.value, ast.Name):
            yield method.value.id, True
        return
    for target in statement.targets:
        for member in target.elts if isinstance(target, ast.Tuple) else [target]:
            if isinstance(member, ast.Name):
                yield member.id, False
            elif isinstance(member, ast.Subscript) and isinstance(member.value, ast.Name):
                yield member.value.id, not isinstance(member.slice, ast.Tuple)


def _uses(node: ast.AST, names: set[str]) -> bool:
    return any(getattr(each, "id", None) in names or getattr(each, "attr", None) in names for each in ast.walk(node))


def _last_queries(script: ast.Module) -> dict[str, str]:
    """Calls such as `print(ops.nodeDisp(3, 1))` outside any loop."""
    queries: dict[str, str] = {}
    for statement in script.body:
        calls = calls_in(statement) if isinstance(statement, ast.Expr) else []
        for call in calls:
            if called_name(call) in _SINGLE_RESULTS:
                words = [str(called_name(call)), *(ast.unparse(argument) for argument in call.args)]
                name = "_".join(word for word in words if word.isalnum())
                queries[name] = ast.unparse(call)
    return queries


def _argument_texts(call: ast.Call, tree: ast.Module) -> Iterator[str | None]:
    for argument in call.args:
        yield _text_of(argument, tree)


def _text_of(node: ast.expr, tree: ast.Module) -> str | None:
    """The value of a number, or of text that is put together from literals and the file's constants."""
    if isinstance(node, ast.Constant):
        return str(node.value)
    if isinstance(node, ast.FormattedValue):
        return None if node.format_spec else _text_of(node.value, tree)
    if isinstance(node, ast.Name):
        earlier = [each for each in tree.body if isinstance(each, ast.Assign) and each.lineno < node.lineno]
        values = [each.value for each in earlier if getattr(each.targets[0], "id", None) == node.id]
        return _text_of(values[-1], tree) if values and values[-1].lineno < node.lineno else None
    if isinstance(node, ast.JoinedStr):
        return _joined("", node.values, tree)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Div):
        return _joined("" if isinstance(node.op, ast.Add) else "/", [node.left, node.right], tree)
    if isinstance(node, ast.Call) and called_name(node) in ("join", "str", "Path"):
        return _joined("/", node.args, tree)
    return None


def _joined(separator: str, parts: list[ast.expr], tree: ast.Module) -> str | None:
    texts = [_text_of(part, tree) for part in parts]
    return None if None in texts else separator.join(map(str, texts))
