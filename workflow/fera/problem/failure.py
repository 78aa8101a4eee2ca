"""The failure condition: comparisons of responses, numbers and arithmetic on them, joined by and and or."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fera.core import checks, words
from fera.core.arrays import Array
from fera.errors import InputError
from fera.problem.comparisons import Comparison, Junction
from fera.problem.expressions import Term, lacks_responses
from fera.problem.failure_parser import NAMES_OF_PI, parse_condition

_MOST_RESPONSES_QUOTED = 6
"""Keeps the message about arithmetic without a value readable."""


@dataclass(frozen=True)
class Failure:
    """A parsed condition."""

    text: str
    comparisons: tuple[Comparison, ...]
    """Each distinct comparison once, in the order of the text."""
    tree: Junction | int
    """How the comparisons are joined. An integer is an index into `comparisons`."""
    names_of_pi: frozenset[str] = field(default=frozenset(), kw_only=True)
    """The names in the text that have been taken for the number π."""

    def for_names(self, names: Collection[str]) -> "Failure":
        """The condition for a model that has responses or inputs of these names, one of which may be pi."""
        if self.names_of_pi.isdisjoint(names):
            return self
        return parse_failure(self.text, NAMES_OF_PI - self.names_of_pi.difference(names))

    @property
    def response_names(self) -> frozenset[str]:
        """The responses that the condition reads."""
        return frozenset(term.name for comparison in self.comparisons for term in comparison.terms)

    @property
    def has_arithmetic(self) -> bool:
        """Whether it does arithmetic on a response."""
        return any(comparison.has_arithmetic for comparison in self.comparisons)

    def margins(self, responses: Mapping[str, Array]) -> Array:
        """The margins, with a row for each trial and a column for each comparison. NaN for a trial without responses.

        Raises an `InputError` if arithmetic leaves a finished trial without a finite margin.
        """
        margins = self._raw_margins(responses)
        lacking = self._due_to_arithmetic(~np.isfinite(margins), responses)
        if lacking.any():
            trial, place = np.argwhere(lacking)[0]
            raise _without_value(self.comparisons[place], responses, trial)
        return margins

    def margins_for_sampling(self, responses: Mapping[str, Array]) -> Array:
        """As `margins`, but a finite number stands in where a comparison has none and the others decide the trial.

        That allows a guard, as in "a > 0 and log(a) > 1". It can steer a sample, but would mislead a search for a root.
        """
        margins = self._raw_margins(responses)
        return self._with_stand_ins(margins, ~np.isfinite(margins), responses)

    def margin_derivatives(self, responses: Mapping[str, Array], derivatives_of: Callable[[Term], Array]) -> Array:
        """The margins' derivatives in one trial, with a row for each comparison and a column for each variable."""
        return np.array([comparison.margin_derivatives(responses, derivatives_of) for comparison in self.comparisons])

    def combine(self, margins: Array) -> Array:
        """The system's margin, which is at most zero exactly where the condition holds.

        It is the least margin of parts that are joined by "or", and the greatest of parts that are joined by "and".
        """
        by_comparison = self._break_ties(margins).T
        return self.fold(by_comparison, any_of=np.minimum.reduce, all_of=np.maximum.reduce)

    def holds(self, responses: Mapping[str, Array]) -> Array:
        """Whether each trial fails. False for a trial without responses."""
        return self.combine(self._margins_with_a_sign(responses)) <= 0

    def each(self, responses: Mapping[str, Array]) -> Array:
        """Whether each comparison holds, with a column for each. False for a trial without responses."""
        return self._break_ties(self._margins_with_a_sign(responses)) <= 0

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

    def lacks_value(self, responses: Mapping[str, Array]) -> Array:
        """For each trial, whether its outcome hangs on arithmetic without a finite value, such as a root of -1."""
        margins = self._raw_margins(responses)
        unusable = self._due_to_arithmetic(~np.isfinite(margins), responses)
        return unusable.any(axis=1) & self._hangs_on(unusable, margins)

    def _raw_margins(self, responses: Mapping[str, Array]) -> Array:
        return np.column_stack([comparison.margin(responses) for comparison in self.comparisons])

    def _margins_with_a_sign(self, responses: Mapping[str, Array]) -> Array:
        """An infinite margin, as of demand / 0, still tells whether the trial fails. NaN does not."""
        margins = self._raw_margins(responses)
        return self._with_stand_ins(margins, np.isnan(margins), responses)

    def _due_to_arithmetic(self, flags: Array, responses: Mapping[str, Array]) -> Array:
        """Of flags on the margins, those that are due to arithmetic, and not to a trial without responses."""
        kept = np.zeros_like(flags)
        for place, comparison in enumerate(self.comparisons):
            if flags[:, place].any() and comparison.has_arithmetic:
                lacks_term = lacks_responses(comparison.term, responses)
                lacks_limit = lacks_responses(comparison.limit, responses)
                kept[:, place] = flags[:, place] & ~lacks_term & ~lacks_limit
        return kept

    def _with_stand_ins(self, margins: Array, flags: Array, responses: Mapping[str, Array]) -> Array:
        """Replace the flagged margins of finished trials. Raises an `InputError` if a trial's outcome hangs on one."""
        unusable = self._due_to_arithmetic(flags, responses)
        if not unusable.any():
            return margins
        undecided = np.flatnonzero(self._hangs_on(unusable, margins))
        if len(undecided) > 0:
            trial = undecided[0]
            raise _without_value(self.comparisons[unusable[trial].argmax()], responses, trial)

        # The stand-in is as large as the trial's largest margin, so that it is not what the system's margin follows.
        largest = np.where(np.isfinite(margins), abs(margins), 0).max(axis=1, keepdims=True)
        stand_in = np.where(margins < 0, -1, 1) * np.where(largest > 0, largest, 1)
        return np.where(unusable, stand_in, margins)

    def _hangs_on(self, flags: Array, margins: Array) -> Array:
        """For each trial, whether the flagged margins decide if it fails."""
        fails_at_best = self.combine(np.where(flags, 1.0, margins)) <= 0
        fails_at_worst = self.combine(np.where(flags, -1.0, margins)) <= 0
        return fails_at_best != fails_at_worst

    def _break_ties(self, margins: Array) -> Array:
        """Make a strict comparison's margin of zero just positive, so that "at most zero" means failure for all."""
        strict = np.array([comparison.strict for comparison in self.comparisons])
        return np.where(strict & (margins == 0), np.finfo(float).tiny, margins)


def _without_value(comparison: Comparison, responses: Mapping[str, Array], trial: int) -> InputError:
    quoted = []
    for term in comparison.terms:
        values = term.members(responses)[..., trial]
        if values.ndim == 0:
            quoted.append(f"{term} = {values:.6g}")
        else:
            quoted.append(f"{term} is from {values.min():.6g} to {values.max():.6g}")
    return InputError(
        f"failure: the arithmetic in {comparison} has no finite value (it is NaN or infinite) in a trial where "
        f"{words.first_few(quoted, _MOST_RESPONSES_QUOTED)}. Look for a division by zero, or for a root or a logarithm "
        "of a negative number. Write the condition so that it always has a value, such as a > 2 * b for a / b > 2, "
        "or sqrt(max(a, 0)) for sqrt(a). The trials so far are kept."
    )


def parse_failure(text: str, names: Collection[str] = ()) -> Failure:
    """Parse a condition such as "abs(drift) / 3.6 > 0.02 or (M < 64.8 and V < 72)".

    In it, pi is the number unless it is among the model's `names`, or can only be a response, as in "pi > 30".
    """
    text = checks.text("failure", text)
    names_of_pi = NAMES_OF_PI.intersection(re.findall(r"\w+", text)).difference(names)
    if names_of_pi:
        with contextlib.suppress(InputError):
            comparisons, tree = parse_condition(text, names_of_pi)
            return Failure(text, comparisons, tree, names_of_pi=names_of_pi)
    comparisons, tree = parse_condition(text, names_of_pi=())
    return Failure(text, comparisons, tree)
