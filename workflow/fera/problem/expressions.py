"""What stands on one side of a comparison: a number, a response, or arithmetic on those.

While an expression is worked out, the trials lie along the last axis. The axes before it are those of the response, so
arrays broadcast as they would within one trial.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.errors import InputError
from fera.problem.operations import NEGATION, OPERATORS, REDUCTIONS, RULES, reduce_derivatives, reduce_members

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, NEGATION: 3, "**": 4}
_PRECEDENCE_OF_A_NAME = 5


class Pi(float):
    """The number π, which keeps its name in the text of a comparison."""

    def __str__(self) -> str:
        return "pi"


@dataclass(frozen=True)
class Term:
    """A response, or one member of an array response."""

    name: str
    index: tuple[int, ...] = ()

    def __str__(self) -> str:
        if not self.index:
            return self.name
        indices = ", ".join(str(position) for position in self.index)
        return f"{self.name}[{indices}]"

    def pick(self, responses: Mapping[str, Array]) -> Array:
        """Its value in each trial. The first axis of each response runs over the trials."""
        values = self.members(responses)
        if values.ndim > 1:
            raise self._not_one_number(responses)
        return values

    def members(self, responses: Mapping[str, Array]) -> Array:
        """Its values with the trials last. It is an array if it has fewer indices than the response has axes."""
        if self.name not in responses:
            raise InputError(
                f"failure: the model returns no response {self.name!r}. {checks.suggest(self.name, responses)}"
            )
        values = responses[self.name]
        if not self._lies_within(values.shape[1:]):
            raise self._not_one_number(responses)
        trials_last = np.moveaxis(values, 0, -1)
        return trials_last[self.index]

    def _lies_within(self, shape: tuple[int, ...]) -> bool:
        if len(self.index) > len(shape):
            return False
        return all(-length <= position < length for position, length in zip(self.index, shape, strict=False))

    def _not_one_number(self, responses: Mapping[str, Array]) -> InputError:
        return InputError(
            f"failure: {self} is not one number, since {self.name!r} has the shape {responses[self.name].shape[1:]}. "
            f"Pick a member of an array by its index from 0, or reduce the array, as in max(abs({self.name}))."
        )


@dataclass(frozen=True)
class Operation:
    """An operator or a function, with its operands."""

    name: str
    operands: tuple["Expression", ...]

    def __str__(self) -> str:
        """The text, with only the brackets that it needs."""
        if self.name not in OPERATORS:
            return f"{self.name}({', '.join(map(text_of, self.operands))})"
        precedence = _PRECEDENCE[self.name]
        if self.name == NEGATION:
            return f"-{_bracketed_below(precedence + 1, self.operands[0])}"
        left, right = self.operands
        if self.name == "**":
            return f"{_bracketed_below(precedence + 1, left)} ** {_bracketed_below(precedence, right)}"
        return f"{_bracketed_below(precedence, left)} {self.name} {_bracketed_below(precedence + 1, right)}"

    def pick(self, responses: Mapping[str, Array]) -> Array:
        """Its value in each trial. That is NaN for a trial without responses, and where the arithmetic has none."""
        values = members_of(self, responses)
        if values.ndim > 1:
            raise InputError(
                f"failure: {self} is not one number, but an array of the shape {values.shape[:-1]}. Pick a member of "
                f"each array by its index from 0, or reduce the array, as in max({self})."
            )
        return np.where(lacks_responses(self, responses), np.nan, values)


Expression = Term | Operation | float


def text_of(expression: Expression) -> str:
    if isinstance(expression, float):
        return str(expression).removesuffix(".0")
    return str(expression)


def terms_in(expression: Expression) -> Iterator[Term]:
    """The responses that an expression reads, in the order of its text."""
    if isinstance(expression, Term):
        yield expression
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from terms_in(operand)


def is_constant(expression: Expression) -> bool:
    return next(terms_in(expression), None) is None


def constant_value(expression: Expression) -> float:
    """The value of an expression that reads no response."""
    return float(members_of(expression, {})[0])


def lacks_responses(expression: Expression, responses: Mapping[str, Array]) -> Array:
    """Whether each trial has NaN for what the expression reads, as an unfinished one does."""
    lacking = [np.isnan(_flattened(term.members(responses))).any(axis=0) for term in set(terms_in(expression))]
    return np.asarray(np.any(lacking, axis=0))


def members_of(expression: Expression, responses: Mapping[str, Array]) -> Array:
    """The values of an expression, with the trials last. For a constant, that axis has the length 1."""
    if isinstance(expression, float):
        return np.array([expression])
    if isinstance(expression, Term):
        return np.asarray(expression.members(responses), dtype=float)
    return _apply(expression, [members_of(operand, responses) for operand in expression.operands])


def differentiate(
    expression: Expression, responses: Mapping[str, Array], derivatives_of: Callable[[Term], Array]
) -> tuple[Array, Array]:
    """The value of an expression in one trial, and its derivatives by the chain rule.

    `derivatives_of` gives those of a response, with the variables along the last axis.
    """
    if isinstance(expression, Term):
        return members_of(expression, responses), derivatives_of(expression)
    if isinstance(expression, float) or is_constant(expression):
        return members_of(expression, responses), np.zeros(1)

    differentiated = [differentiate(operand, responses, derivatives_of) for operand in expression.operands]
    values = [value for value, _ in differentiated]
    derivatives = [derivative for _, derivative in differentiated]
    if expression.name in REDUCTIONS:
        return _apply(expression, values), reduce_derivatives(expression.name, _stacked(values), _stacked(derivatives))

    total = np.zeros(1)
    partials = RULES[expression.name].partials
    for operand, partial, derivative in zip(expression.operands, partials, derivatives, strict=True):
        if not is_constant(operand):  # The partial by a constant need not exist, as for the 2 in (-3) ** 2.
            with np.errstate(all="ignore"):
                total = total + partial(*values) * derivative
    value = _apply(expression, values)
    return value, np.broadcast_to(total, (*value.shape[:-1], total.shape[-1]))


def _apply(operation: Operation, operands: list[Array]) -> Array:
    with np.errstate(all="ignore"):
        if operation.name in REDUCTIONS:
            members = _stacked(operands)
            if len(members) == 0:
                raise InputError(f"failure: {operation} is taken of an array without members.")
            return reduce_members(operation.name, members)
        _check_shapes_match(operation, operands)
        return np.asarray(RULES[operation.name].apply(*operands))


def _check_shapes_match(operation: Operation, operands: list[Array]) -> None:
    shapes = [operand.shape[:-1] for operand in operands]
    try:
        np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"failure: {operation} joins arrays of the shapes {' and '.join(map(str, shapes))}, which do not match. "
            "Pick their members by index, or reduce each array first."
        ) from None


def _stacked(arrays: list[Array]) -> Array:
    """A row for each member of each array. A constant is repeated along the last axis."""
    (length,) = np.broadcast_shapes(*(array.shape[-1:] for array in arrays))
    rows = [_flattened(array) for array in arrays]
    return np.concatenate([np.broadcast_to(part, (len(part), length)) for part in rows])


def _flattened(values: Array) -> Array:
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


def _bracketed_below(least_precedence: int, expression: Expression) -> str:
    text = text_of(expression)
    precedence = _PRECEDENCE_OF_A_NAME
    if isinstance(expression, Operation):
        precedence = _PRECEDENCE.get(expression.name, _PRECEDENCE_OF_A_NAME)
    elif text.startswith("-"):
        precedence = _PRECEDENCE[NEGATION]
    return f"({text})" if precedence < least_precedence else text
