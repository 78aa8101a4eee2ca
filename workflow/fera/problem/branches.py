"""The ways to fail that abs, max and min hide within one comparison.

abs(a) > 1 says a > 1 or -a > 1, and max(a, b) > 1 says a > 1 or b > 1. A method that takes a comparison to be smooth
would see only one of the two, and give too low a probability. Each of those functions is a kink, and each choice that
it leaves is a branch.

Whether a kink joins its branches by "or" depends on the arithmetic around it, and on the signs of the responses there.
That is read from a sample of trials.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.problem.comparisons import Comparison, compare
from fera.problem.expressions import Expression, Operation, Term, is_constant, members_of
from fera.problem.operations import NEGATION, REDUCTIONS

_KINKS = ("abs", "max", "min")


class TooManyBranches(Exception):
    """A comparison has more branches than the caller can use."""


@dataclass(frozen=True)
class Branch:
    """One way in which a comparison can hold."""

    comparison: Comparison
    family: tuple[int, ...] = ()
    """The choices made at each max and min. Branches of one family differ only in the signs that abs allows."""


def has_kinks(comparison: Comparison) -> bool:
    return next(_kinks_of(comparison), None) is not None


def branches_of(comparison: Comparison, sample: Mapping[str, Array], most: int) -> list[Branch]:
    """Branches of which the least margin is the comparison's. `sample` holds the responses of finished trials.

    Raises `TooManyBranches` if there are more than `most`.
    """
    found = []
    waiting = [Branch(comparison)]
    while waiting:
        branch = waiting.pop()
        parts = _split_once(branch, sample, most)
        if parts:
            waiting.extend(reversed(parts))
        else:
            found.append(branch)
        if len(found) + len(waiting) > most:
            raise TooManyBranches
    return found


def crosses_a_kink(comparison: Comparison, sample: Mapping[str, Array]) -> bool:
    """Whether the trials of the sample lie on more than one branch of the comparison."""
    smooth = (_as_in_first_trial(comparison.term, sample), _as_in_first_trial(comparison.limit, sample))
    for side, smooth_side in zip((comparison.term, comparison.limit), smooth, strict=True):
        if (members_of(side, sample) != members_of(smooth_side, sample)).any():
            return True
    return False


def squares_both_signs(expression: Expression, sample: Mapping[str, Array]) -> bool:
    """Whether a power or a hypot is taken of something that has both signs in the sample, and so turns as abs does.

    Its cosine does too, and so does a product of two such things, as in k * a * a.
    """
    if not isinstance(expression, Operation):
        return False
    if expression.name in ("**", "hypot", "cos"):
        bases = expression.operands[:1] if expression.name == "**" else expression.operands
        if any(_has_both_signs(base, sample) for base in bases):
            return True
    if expression.name == "*" and all(_has_both_signs(factor, sample) for factor in expression.operands):
        return True
    return any(squares_both_signs(operand, sample) for operand in expression.operands)


def _has_both_signs(expression: Expression, sample: Mapping[str, Array]) -> bool:
    values = members_of(expression, sample)
    return bool(((values < 0).any(axis=-1) & (values > 0).any(axis=-1)).any())


def _split_once(branch: Branch, sample: Mapping[str, Array], most: int) -> list[Branch]:
    """The branches of the outermost kink that means "or". Empty if there is none."""
    comparison = branch.comparison
    for kink in _kinks_of(comparison):
        choices = _choices(kink, sample)
        if len(choices) > most:
            raise TooManyBranches
        sides = [(_replaced(comparison.term, kink, one), _replaced(comparison.limit, kink, one)) for one in choices]
        if not sides or not _means_or(comparison, sides, sample):
            continue
        parts = []
        for number, (term, limit) in enumerate(sides):
            if not (is_constant(term) and is_constant(limit)):
                family = branch.family if kink.name == "abs" else (*branch.family, number)
                parts.append(Branch(compare(term, comparison.operator, limit), family))
        return parts
    return []


def _means_or(comparison: Comparison, sides: list[tuple[Expression, Expression]], sample: Mapping[str, Array]) -> bool:
    """Whether in each trial the comparison has the least of these margins, and none fails whatever the responses."""
    least = np.array([np.inf])
    for term, limit in sides:
        with np.errstate(invalid="ignore"):
            margin = comparison.side * (members_of(limit, sample) - members_of(term, sample))
        if is_constant(term) and is_constant(limit) and not margin[0] > 0:
            return False
        least = np.minimum(least, margin)
    return bool((least == comparison.margin(sample)).all())


def _kinks_of(comparison: Comparison) -> Iterator[Operation]:
    yield from _kinks_in(comparison.term)
    yield from _kinks_in(comparison.limit)


def _kinks_in(expression: Expression) -> Iterator[Operation]:
    """Outermost first."""
    if isinstance(expression, Operation) and not is_constant(expression):
        if expression.name in _KINKS:
            yield expression
        for operand in expression.operands:
            yield from _kinks_in(operand)


def _choices(kink: Operation, sample: Mapping[str, Array]) -> list[Expression]:
    """The expressions of which the kink gives one. None are listed for the abs of a whole array."""
    if kink.name == "abs":
        (operand,) = kink.operands
        return [] if _shape(operand, sample) else [operand, Operation(NEGATION, (operand,))]
    choices = []
    for operand in kink.operands:
        choices += [_member(operand, index, sample) for index in np.ndindex(_shape(operand, sample))]
    return choices


def _as_in_first_trial(expression: Expression, sample: Mapping[str, Array]) -> Expression:
    """The expression with each kink replaced by the choice that it makes in the sample's first trial."""
    if not isinstance(expression, Operation):
        return expression
    if expression.name in _KINKS:
        value = members_of(expression, sample)[..., 0]
        for choice in _choices(expression, sample):
            if members_of(choice, sample)[0] == value:
                return _as_in_first_trial(choice, sample)
    return Operation(expression.name, tuple(_as_in_first_trial(operand, sample) for operand in expression.operands))


def _member(expression: Expression, index: tuple[int, ...], sample: Mapping[str, Array]) -> Expression:
    """The expression for one member of an array, to whose shape `expression` is broadcast."""
    if isinstance(expression, Term):
        shape = _shape(expression, sample)
        last_positions = index[len(index) - len(shape) :]
        positions = [min(position, length - 1) for position, length in zip(last_positions, shape, strict=True)]
        return Term(expression.name, (*expression.index, *positions))
    if isinstance(expression, float) or expression.name in REDUCTIONS:
        return expression
    return Operation(expression.name, tuple(_member(operand, index, sample) for operand in expression.operands))


def _replaced(expression: Expression, kink: Operation, choice: Expression) -> Expression:
    if expression == kink:
        return choice
    if not isinstance(expression, Operation):
        return expression
    return Operation(expression.name, tuple(_replaced(operand, kink, choice) for operand in expression.operands))


def _shape(expression: Expression, sample: Mapping[str, Array]) -> tuple[int, ...]:
    return tuple(members_of(expression, sample).shape[:-1])
