"""What the arithmetic of a failure condition can do, and the derivatives of each operation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fera.core.arrays import Array
from fera.probability.special_functions import exp, log


@dataclass(frozen=True)
class Rule:
    """An operation that acts on arrays member by member."""

    apply: Callable[..., Any]
    partials: tuple[Callable[..., Any], ...]
    """The derivative by each operand, as a function of all the operands."""


NEGATION = "negative of"
"""The name of a minus sign in front of one operand. No function can be called that."""

# The last digits of a margin steer a search, and so decide whether the store has its trials. Unlike NumPy's power, exp
# and log, the functions that are used here do not change those digits with the processor's vector instructions.
OPERATORS = {
    "+": Rule(np.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    "-": Rule(np.subtract, (lambda a, b: 1.0, lambda a, b: -1.0)),
    "*": Rule(np.multiply, (lambda a, b: b, lambda a, b: a)),
    "/": Rule(np.divide, (lambda a, b: 1 / b, lambda a, b: -a / b**2)),
    "**": Rule(np.float_power, (lambda a, b: b * np.float_power(a, b - 1), lambda a, b: np.float_power(a, b) * log(a))),
    NEGATION: Rule(np.negative, (lambda a: -1.0,)),
}

FUNCTIONS = {
    # At zero, abs has the slope of its positive side, so that a search which starts there has a way to go.
    "abs": Rule(np.abs, (lambda a: np.where(a < 0, -1.0, 1.0),)),
    "sqrt": Rule(np.sqrt, (lambda a: 0.5 / np.sqrt(a),)),
    "hypot": Rule(np.hypot, (lambda a, b: a / np.hypot(a, b), lambda a, b: b / np.hypot(a, b))),
    "exp": Rule(exp, (exp,)),
    "log": Rule(log, (lambda a: 1 / a,)),
    "ln": Rule(log, (lambda a: 1 / a,)),
    "log10": Rule(np.log10, (lambda a: 1 / (a * np.log(10)),)),
    "sin": Rule(np.sin, (np.cos,)),
    "cos": Rule(np.cos, (lambda a: -np.sin(a),)),
    "tan": Rule(np.tan, (lambda a: 1 / np.cos(a) ** 2,)),
    "asin": Rule(np.arcsin, (lambda a: 1 / np.sqrt(1 - a**2),)),
    "acos": Rule(np.arccos, (lambda a: -1 / np.sqrt(1 - a**2),)),
    "atan": Rule(np.arctan, (lambda a: 1 / (1 + a**2),)),
    "degrees": Rule(np.degrees, (lambda a: 180 / np.pi,)),
    "radians": Rule(np.radians, (lambda a: np.pi / 180,)),
}

RULES = OPERATORS | FUNCTIONS

REDUCTIONS = ("max", "min", "sum", "mean")
"""Each gives one number from all the members of all its operands."""


def reduce_members(name: str, members: Array) -> Array:
    """A reduction along the first axis."""
    if name == "max":
        return np.asarray(members.max(axis=0))
    if name == "min":
        return np.asarray(members.min(axis=0))
    # A running sum adds in one order, whereas NumPy's sum changes its order with the number of trials.
    total = np.cumsum(members, axis=0)[-1]
    return np.asarray(total if name == "sum" else total / len(members))


def reduce_derivatives(name: str, members: Array, derivatives: Array) -> Array:
    """The derivatives of a reduction in one trial, from a value and a row of derivatives for each member."""
    if name == "max":
        return np.asarray(derivatives[members.argmax()])
    if name == "min":
        return np.asarray(derivatives[members.argmin()])
    return reduce_members(name, derivatives)
