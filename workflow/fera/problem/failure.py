"""The failure condition: comparisons of responses and numbers, joined by and, or and brackets."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fera.core import checks
from fera.core.arrays import Array
from fera.problem.comparisons import Comparison, Junction, Term
from fera.problem.failure_parser import parse_condition


@dataclass(frozen=True)
class Failure:
    """A parsed condition."""

    text: str
    comparisons: tuple[Comparison, ...]
    """Each distinct comparison once, in the order of the text."""
    tree: Junction | int
    """How the comparisons are joined. An integer is an index into `comparisons`."""

    @property
    def response_names(self) -> frozenset[str]:
        """The responses that the condition reads."""
        sides = [side for comparison in self.comparisons for side in (comparison.term, comparison.limit)]
        return frozenset(side.name for side in sides if isinstance(side, Term))

    def margins(self, responses: Mapping[str, Array]) -> Array:
        """The margins, with a row for each trial and a column for each comparison."""
        return np.column_stack([comparison.margin(responses) for comparison in self.comparisons])

    def combine(self, margins: Array) -> Array:
        """The system's margin, which is at most zero exactly where the condition holds.

        It is the least margin of parts that are joined by "or", and the greatest of parts that are joined by "and".
        """
        by_comparison = self._break_ties(margins).T
        return self.fold(by_comparison, any_of=np.minimum.reduce, all_of=np.maximum.reduce)

    def holds(self, responses: Mapping[str, Array]) -> Array:
        """Whether each trial fails. False for a trial without responses."""
        return self.combine(self.margins(responses)) <= 0

    def each(self, responses: Mapping[str, Array]) -> Array:
        """Whether each comparison holds, with a column for each. False for a trial without responses."""
        return np.column_stack([comparison.holds(responses) for comparison in self.comparisons])

    def by_component(self, probabilities: Iterable[float | None]) -> dict[str, float | None] | None:
        """Each comparison's probability by its text; None if there is only one."""
        by_text = {}
        for comparison, probability in zip(self.comparisons, probabilities, strict=True):
            by_text[str(comparison)] = None if probability is None else float(probability)
        return by_text if len(by_text) > 1 else None

    def fold(self, values: Any, *, any_of: Callable[[list[Any]], Any], all_of: Callable[[list[Any]], Any]) -> Any:
        """Reduce a value for each comparison to one for the system: by `any_of` at an "or", by `all_of` at an "and"."""

        def value_of(node: Junction | int) -> Any:
            if isinstance(node, int):
                return values[node]
            parts = [value_of(part) for part in node.parts]
            return any_of(parts) if node.word == "or" else all_of(parts)

        return value_of(self.tree)

    def _break_ties(self, margins: Array) -> Array:
        """Make a strict comparison's margin of zero just positive, so that "at most zero" means failure for all."""
        strict = np.array([comparison.strict for comparison in self.comparisons])
        return np.where(strict & (margins == 0), np.finfo(float).tiny, margins)


def parse_failure(text: str) -> Failure:
    """Parse a condition such as "drift > 0.36 or (M < 64.8 and V < 72)"."""
    text = checks.text("failure", text)
    comparisons, tree = parse_condition(text)
    return Failure(text, comparisons, tree)
