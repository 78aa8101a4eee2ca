"""The value of a Tcl expression that holds only numbers, by Tcl's own rules."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

Number = int | float

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_SIGNED_NUMBER = re.compile(rf"[-+]?{NUMBER}")
_TOKEN = re.compile(rf"{NUMBER}|\w+|\*\*|\S")

_MOST_TOKENS = 200
"""This bounds the depth of the parser. A constant's expression is far shorter."""

_LARGEST_WHOLE = 2**63
"""Larger whole numbers are no constants of a structure, and powers of them would take for ever."""

_FUNCTIONS: dict[str, Callable[..., Number]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "pow", "hypot", "fmod", "atan2")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    "abs": abs,
    "ceil": lambda number: float(math.ceil(number)),
    "double": float,
    "floor": lambda number: float(math.floor(number)),
    "int": int,
    "max": lambda *numbers: max(numbers),
    "min": lambda *numbers: min(numbers),
}


def number_in(text: str) -> Number | None:
    """None for anything else, and for a whole number with a leading zero, which Tcl reads as octal."""
    text = text.strip()
    if not _SIGNED_NUMBER.fullmatch(text):
        return None
    digits = text.lstrip("+-")
    if not digits.isdigit():
        return _if_ordinary(float(text))
    if (digits.startswith("0") and digits != "0") or len(digits) > len(str(_LARGEST_WHOLE)):
        return None
    return _if_ordinary(int(text))


def evaluate(expression: str) -> Number | None:
    """None if it has anything but arithmetic and the usual functions, or if Tcl would refuse it."""
    tokens = _TOKEN.findall(expression)
    if len(tokens) > _MOST_TOKENS:
        return None
    tokens.reverse()
    try:
        value = _operations(tokens, lowest_precedence=1)
    except (ArithmeticError, IndexError, TypeError, ValueError):
        return None
    return None if tokens else value


def _divide(left: Number, right: Number) -> Number:
    return left // right if isinstance(left, int) and isinstance(right, int) else left / right


def _remainder(left: Number, right: Number) -> Number:
    if isinstance(left, float) or isinstance(right, float):
        raise TypeError
    return left % right


def _power(base: Number, exponent: Number) -> Number:
    if isinstance(base, float) or isinstance(exponent, float):
        return math.pow(base, exponent)
    if not 0 <= exponent < _LARGEST_WHOLE.bit_length():
        raise ValueError
    return base**exponent


_OPERATORS: dict[str, tuple[int, Callable[[Any, Any], Number]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, _divide),
    "%": (2, _remainder),
    "**": (3, _power),
}
"""Each with its precedence."""


def _operations(tokens: list[str], lowest_precedence: int) -> Number:
    """The next token is the last of the list."""
    value = _operand(tokens)
    while tokens and tokens[-1] in _OPERATORS and _OPERATORS[tokens[-1]][0] >= lowest_precedence:
        symbol = tokens.pop()
        precedence, operation = _OPERATORS[symbol]
        right = _operations(tokens, precedence if symbol == "**" else precedence + 1)
        value = _known(_if_ordinary(operation(value, right)))
    return value


def _operand(tokens: list[str]) -> Number:
    """In Tcl a sign binds more tightly than a power, so -2**2 is 4."""
    token = tokens.pop()
    if token in ("+", "-"):
        return _operand(tokens) * (1 if token == "+" else -1)
    if token == "(":
        (value,) = _arguments(tokens)
        return value
    if token in _FUNCTIONS and tokens.pop() == "(":
        return _known(_if_ordinary(_FUNCTIONS[token](*_arguments(tokens))))
    return _known(number_in(token))


def _arguments(tokens: list[str]) -> list[Number]:
    values = []
    separator = ","
    while separator == ",":
        values.append(_operations(tokens, lowest_precedence=1))
        separator = tokens.pop()
    if separator != ")":
        raise ValueError
    return values


def _if_ordinary(number: Number) -> Number | None:
    is_ordinary = abs(number) < _LARGEST_WHOLE if isinstance(number, int) else math.isfinite(number)
    return number if is_ordinary else None


def _known(number: Number | None) -> Number:
    if number is None:
        raise ValueError
    return number
