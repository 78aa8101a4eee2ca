"""Writing a difference as one quantity against another: R - S < 0 as R < S."""

from collections.abc import Iterator

from fera.problem.comparisons import Comparison, compare
from fera.problem.expressions import Expression, Operation, constant_value, is_constant
from fera.problem.operations import NEGATION


def without_differences(comparison: Comparison) -> Comparison:
    """The same condition with all that is subtracted moved to the other side. Only sums remain at the top of each."""
    if not comparison.has_arithmetic:
        return comparison
    left: list[Expression] = []
    right: list[Expression] = []
    for sign, addend in (*_addends(comparison.term, 1), *_addends(comparison.limit, -1)):
        if sign > 0:
            left.append(addend)
        else:
            right.append(addend)
    if not left or not right or all(map(is_constant, left + right)):
        return comparison
    return compare(_sum_of(left), comparison.operator, _sum_of(right))


def _addends(expression: Expression, sign: int) -> Iterator[tuple[int, Expression]]:
    """The parts whose sum, with these signs, is sign·expression. Numbers among them are positive."""
    if is_constant(expression):
        value = constant_value(expression)
        if value != 0:
            yield (sign if value > 0 else -sign), abs(value)
    elif not isinstance(expression, Operation):
        yield sign, expression
    elif expression.name in ("+", "-"):
        first, second = expression.operands
        yield from _addends(first, sign)
        yield from _addends(second, sign if expression.name == "+" else -sign)
    elif expression.name == NEGATION:
        yield from _addends(expression.operands[0], -sign)
    elif expression.name == "/" and not is_constant(expression.operands[0]):
        numerator, divisor = expression.operands
        for part_sign, part in _addends(numerator, sign):
            yield part_sign, Operation("/", (part, divisor))
    else:
        yield sign, expression


def _sum_of(addends: list[Expression]) -> Expression:
    """They are added in halves, so that the expression stays shallow however many there are."""
    if len(addends) == 1:
        return addends[0]
    middle = (len(addends) + 1) // 2
    return Operation("+", (_sum_of(addends[:middle]), _sum_of(addends[middle:])))
