"""Of several analyses of one question, the one that a report leads with."""

import collections
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from fera.core import words
from fera.reporting.comparison import moment_cells
from fera.reporting.entries import Entry
from fera.results.data import ResultData
from fera.results.view import MOMENTS_ONLY

_MEANINGS_BEST_FIRST = {
    "ok": "the interval accounts for the method's error. It does not cover errors in the model or its inputs.",
    "approximate": "the method makes no claim about its own error, and can be far out on the unsafe side.",
    "unreliable": "a check failed or the budget ran out. Read the warnings before you use this.",
    "failed": "the number could not be had. The warnings say why.",
}
_ERRORS_APART_FOR_A_CLASH = 3.0
_ERRORS_IN_HALF_AN_INTERVAL = 1.96
_MOST_MOMENTS = 6
_ROUGHNESS_OF_STALL_SHARE = 3
"""A share that rests on a few stalls may be so many times too low."""


@dataclass(frozen=True)
class Answer:
    question: str
    title: str
    result: ResultData
    figures: list[tuple[str, str]]
    """Names and values."""
    clashes: list[str]
    """A sentence for each pair of analyses that contradict each other."""

    @property
    def status(self) -> str:
        return "unreliable" if self.clashes else self.result.status

    @property
    def meaning(self) -> str:
        return _MEANINGS_BEST_FIRST[self.status]


def answers(entries: Sequence[Entry]) -> list[Answer]:
    """The best status wins, and then the narrowest interval. Moments alone are an answer only if nothing else is."""
    by_question = collections.defaultdict[str, list[Entry]](list)
    for entry in entries:
        by_question[entry.view.question(entry.result, entry.title)].append(entry)
    if len(by_question) > 1:
        by_question.pop(MOMENTS_ONLY, None)
    return [_answer(question, rivals) for question, rivals in by_question.items()]


def _answer(question: str, rivals: Sequence[Entry]) -> Answer:
    rivals = [entry for entry in rivals if not any(_explains_away(other.result, entry.result) for other in rivals)]
    best = min(reversed(rivals), key=_rank)  # of equals, the latest
    return Answer(question, best.title, best.result, _figures(best), _clashes(rivals))


def _explains_away(resolved: ResultData, counted: ResultData) -> bool:
    """Whether one result has resolved the stalls that make up another's pf, which then neither leads nor clashes."""
    if resolved.status != "ok" or not resolved.stalls or not resolved.stalls["resolved"]:
        return False
    if counted.stalls is not None or not counted.unfinished["not_converged"]:
        return False
    if counted.interval is None or counted.pf_if_unfinished_safe is None or resolved.pf_if_unfinished_failed is None:
        return False
    lower, _ = counted.interval
    return counted.pf_if_unfinished_safe < lower < _ROUGHNESS_OF_STALL_SHARE * resolved.pf_if_unfinished_failed


def _rank(entry: Entry) -> tuple[float, ...]:
    """Lower is better."""
    result = entry.result
    low, high = result.interval or (0, math.inf)
    width = high / low if low else math.inf
    return list(_MEANINGS_BEST_FIRST).index(result.status), width, high, -result.trials


def _figures(entry: Entry) -> list[tuple[str, str]]:
    result = entry.result
    figures = []
    if result.pf is not None or result.status == "failed":
        figures += _probability_figures(result)
    figures += entry.view.figures(result).items()
    moments = moment_cells(result, result.units)
    return figures or list(moments.items())[:_MOST_MOMENTS]


def _probability_figures(result: ResultData) -> list[tuple[str, str]]:
    pf = words.probability(result.pf)
    if result.pf == 0 and result.interval:
        pf = f"under {words.probability(result.interval[1])}"
    figures = [
        ("failure probability", pf),
        ("reliability index β", "-" if result.beta is None else f"{result.beta:.2f}"),
        ("95% interval", words.interval(result.interval) if result.interval else "none"),
    ]
    if result.pf is not None and result.pf_if_unfinished_safe not in (None, result.pf):
        figures.append(("if unfinished trials are safe", words.probability(result.pf_if_unfinished_safe)))
    if result.pf_if_unfinished_failed not in (None, result.pf):
        figures.append(("if stalls are failures", words.probability(result.pf_if_unfinished_failed)))
    return figures


def _clashes(rivals: Sequence[Entry]) -> list[str]:
    trusted = [entry for entry in rivals if entry.result.status == "ok"]
    return [
        f"{lower.title} and {higher.title} disagree: {words.probability(lower.result.pf)} against "
        f"{words.probability(higher.result.pf)}. One of them may have missed a way to fail, so go by the higher."
        for lower, higher in itertools.permutations(trusted, 2)
        if _lies_too_far_below(lower.result, higher.result)
    ]


def _lies_too_far_below(lower: ResultData, higher: ResultData) -> bool:
    """Whether the gap is too wide for chance. Each standard error is taken from the side that faces the other."""
    if lower.pf is None or higher.pf is None or not lower.interval or not higher.interval:
        return False
    if lower.interval[1] >= higher.interval[0]:
        return False
    half_interval = math.hypot(lower.interval[1] - lower.pf, higher.pf - higher.interval[0])
    standard_error = half_interval / _ERRORS_IN_HALF_AN_INTERVAL
    return higher.pf - lower.pf > _ERRORS_APART_FOR_A_CLASH * standard_error
