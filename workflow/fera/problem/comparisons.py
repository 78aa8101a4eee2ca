"""The parts of a failure condition: comparisons, and the junctions that join them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fera.core.arrays import Array
from fera.problem.expressions import (
    Expression,
    Operation,
    Term,
    constant_value,
    differentiate,
    is_constant,
    terms_in,
    text_of,
)

MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
"""Each operator, and the one that says the same with the two sides exchanged."""


@dataclass(frozen=True)
class Comparison:
    """`term operator limit`, such as drift > 0.36. True means failure."""

    term: Term | Operation
    """It reads at least one response."""
    operator: str
    """One of <, <=, > and >=."""
    limit: Expression
    """A float, unless it reads a response."""
    written_limit: str | None = field(default=None, compare=False)
    """The arithmetic that gave a limit that is a float, such as 0.02 * 3.6."""

    def __str__(self) -> str:
        return f"{self.term} {self.operator} {self.written_limit or text_of(self.limit)}"

    @property
    def side(self) -> float:
        """+1 where large values of the term fail, -1 where small ones do."""
        return 1.0 if self.operator in (">", ">=") else -1.0

    @property
    def strict(self) -> bool:
        """Whether a trial that lies exactly on the limit is safe."""
        return self.operator in ("<", ">")

    @property
    def terms(self) -> list[Term]:
        """The responses that it reads, each once."""
        return list(dict.fromkeys([*terms_in(self.term), *terms_in(self.limit)]))

    @property
    def has_arithmetic(self) -> bool:
        """Whether it does arithmetic on a response."""
        return isinstance(self.term, Operation) or isinstance(self.limit, Operation)

    def pick_limit(self, responses: Mapping[str, Array]) -> Array | float:
        """The limit's value in each trial, or the number that it is."""
        return self.limit if isinstance(self.limit, float) else self.limit.pick(responses)

    def margin(self, responses: Mapping[str, Array]) -> Array:
        """g = side·(limit - term): the distance from failure in the term's units, negative beyond the limit.

        It is NaN where the arithmetic has no value. `Failure` sees to it that such a trial is not taken for safe.
        """
        limit = self.pick_limit(responses)
        with np.errstate(invalid="ignore"):
            return self.side * (limit - self.term.pick(responses))

    def margin_derivatives(self, responses: Mapping[str, Array], derivatives_of: Callable[[Term], Array]) -> Array:
        """The margin's derivative by each variable in one trial, from the responses' own. NaN where there is none."""
        _, of_term = differentiate(self.term, responses, derivatives_of)
        _, of_limit = differentiate(self.limit, responses, derivatives_of)
        with np.errstate(invalid="ignore"):
            derivatives = self.side * (of_limit - of_term)
        return np.where(np.isfinite(derivatives), derivatives, np.nan)

    def holds(self, responses: Mapping[str, Array]) -> Array:
        """Whether each trial fails by this comparison. False for a trial without responses."""
        margin = self.margin(responses)
        return margin < 0 if self.strict else margin <= 0


@dataclass(frozen=True)
class Junction:
    """Parts joined by "or" (a series system) or by "and" (a parallel one)."""

    word: str
    parts: tuple["Junction | int", ...]
    """Each is a further junction, or the index of a comparison among those of the whole condition."""


def compare(left: Expression, operator: str, right: Expression) -> Comparison:
    """The comparison, turned round if need be so that a response is on its left. One side must read a response."""
    if is_constant(left):
        return compare(right, MIRRORED[operator], left)
    assert not isinstance(left, float)
    if not isinstance(right, Operation) or not is_constant(right):
        return Comparison(left, operator, right)
    return Comparison(left, operator, constant_value(right), written_limit=str(right))
