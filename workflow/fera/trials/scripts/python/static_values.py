"""The value of a constant's expression, as far as plain arithmetic shows it. Nothing of the script is run."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from fera.trials.scripts.python.sources import called_name

Lookup = Callable[[str], Any]
"""Gives the value of another constant, or None."""

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}

_FUNCTIONS: dict[str | None, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan", "radians")},
    **{function.__name__: function for function in (abs, float, int, min, max, round)},
    "pow": math.pow,
}

_ARRAY_MAKERS = ("array", "asarray")

_LONGEST_LIST = 20_000
"""No input has more members."""

_LARGEST_WHOLE_NUMBER = 2**63


class _Unknown(Exception):
    pass


class _Array(list[Any]):
    """A list that the script holds as a NumPy array, so that arithmetic goes member by member."""


def static_value(node: ast.expr, lookup: Lookup) -> Any:
    """A finite number, a list of them, or None."""
    try:
        return _checked(_value(node, lookup))
    except (_Unknown, ArithmeticError, TypeError, ValueError, RecursionError):
        return None


def _value(node: ast.expr, lookup: Lookup) -> Any:
    if isinstance(node, ast.Constant):
        return _number(node.value)
    if isinstance(node, ast.Name):
        return _named(node.id, lookup)
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        return _named(node.attr, lookup)
    if isinstance(node, ast.List | ast.Tuple):
        return [_number(_value(member, lookup)) for member in node.elts]
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)](_value(node.operand, lookup))
    if isinstance(node, ast.BinOp):
        return _combined(node.op, _value(node.left, lookup), _value(node.right, lookup))
    if isinstance(node, ast.Call) and not node.keywords:
        arguments = [_value(argument, lookup) for argument in node.args]
        if called_name(node) in _ARRAY_MAKERS and len(arguments) == 1:
            return _Array(arguments[0])
        if called_name(node) in _FUNCTIONS:
            return _FUNCTIONS[called_name(node)](*map(_number, arguments))
    raise _Unknown


def _named(name: str, lookup: Lookup) -> Any:
    value = lookup(name)
    if value is not None:
        return value
    if name == "pi":
        return math.pi
    raise _Unknown


def _combined(operation: ast.operator, left: Any, right: Any) -> Any:
    if isinstance(left, _Array):
        return _Array(_combined(operation, member, _number(right)) for member in left)
    if isinstance(right, _Array):
        return _Array(_combined(operation, _number(left), member) for member in right)
    if isinstance(left, list) or isinstance(right, list):
        sizes = [len(side) if isinstance(side, list) else side for side in (left, right)]
        if math.prod(sizes) > _LONGEST_LIST:
            raise _Unknown
        return _OPERATORS.get(type(operation), operator.sub)(left, right)
    if isinstance(operation, ast.Pow):
        power = math.pow(left, right)
        return _number(left**right if abs(power) < _LARGEST_WHOLE_NUMBER else power)
    if type(operation) not in _OPERATORS:
        raise _Unknown
    return _number(_OPERATORS[type(operation)](left, right))


def _number(value: Any) -> int | float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise _Unknown
    return value if abs(value) < _LARGEST_WHOLE_NUMBER else float(value)


def _checked(value: Any) -> Any:
    if not isinstance(value, list):
        return _number(value)
    if not value:
        raise _Unknown
    return value
