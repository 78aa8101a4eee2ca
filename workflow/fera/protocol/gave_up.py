"""What it means for a result that some trials gave up and kept their numbers, where the model does not say."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fera.core import words
from fera.protocol.analysis import TooManyTrials
from fera.protocol.result import Result
from fera.results.data import Status

_LEAST_FURTHER_TRIALS = 200
"""The second reading may take twice the trials of the first, or this many more. It is there to show whether the
setting matters, so it must not cost many times what was asked for."""
_TRIALS_FACTOR_WITH_NEIGHBOURS = 3
"""Where stalls are resolved it may take so many times as much, since it also runs neighbours, and may be the answer."""

_SAME_PF = 1e-3
"""Two readings of pf that differ by less than this share agree in the three digits that are shown."""

_READING_KEYS = ("status", "pf", "interval", "beta", "trials", "responses", "fragility", "log_evidence", "posterior")

_MOST_MEANS_QUOTED = 3

_CHOICE = (
    'Say which holds, in the model: gave_up = "not-converged" if such a trial has not finished, or '
    'gave_up = "finished" if it is run to collapse on purpose and its numbers hold. The store goes on either way.'
)


def with_both_readings(result: Result, count: int, failures: int, read_again: Callable[[int], Result]) -> Result:
    """`count` of the result's trials gave up and kept their numbers, and `failures` of those fail by their numbers.

    `read_again` runs the method with those trials as not converged, within the number of trials that it is given.
    """
    counted = f"In {count:,} of {result.trials:,} trials the analysis gave up, and the model still returned numbers."
    all_fail_anyway = failures == count and result.posterior is None
    fail_either_way = all_fail_anyway and _counts_failures(result)
    resolves_stalls = result.stalls is not None

    most_trials = result.trials + max(result.trials, _LEAST_FURTHER_TRIALS)
    if resolves_stalls:
        most_trials *= _TRIALS_FACTOR_WITH_NEIGHBOURS
    other = None
    if resolves_stalls or not fail_either_way:  # A stall may be safe, whatever its own numbers say.
        with contextlib.suppress(TooManyTrials):
            other = read_again(most_trials)

    if other and other.stalls and other.stalls["resolved"]:
        return _without_cut_short_numbers(result, other, count)
    if fail_either_way:
        warning = f"{counted} They all count as failures either way, but the moments include their numbers."
        return _annotated(result, count, None, warning if result.responses else None)
    if other and _same_answer(result, other) and (all_fail_anyway or _counts_failures(other)):
        warning = (
            f"{counted} pf is {words.probability(result.pf)} whether those count as finished or not, but any moments "
            "include their numbers. Set gave_up in the model to say which they are."
        )
        return _annotated(result, count, other, warning)

    if other and not _counts_failures(other):
        second = f"If they count as not converged, {_answer(other)}, which leaves out any collapse that they stand for."
    elif other:
        second = f"If they count as not converged, {_answer(other)}."
    else:
        second = f"The answer with them as not converged was not found within {most_trials:,} trials."
        if result.failure and result.posterior is None:
            second += f" {count - failures:,} of them would then count as failures too, so pf may be far higher."
    warning = f"{counted} With those numbers, {_answer(result)}. {second} {_CHOICE}"
    status: Status = "failed" if result.status == "failed" else "unreliable"
    return dataclasses.replace(_annotated(result, count, other, warning), status=status)


def _without_cut_short_numbers(first: Result, second: Result, count: int) -> Result:
    """A model that is run to collapse on purpose does not give up at isolated points, so the second reading leads."""
    assert second.stalls
    warning = (
        "In some trials the analysis gave up, and the model still returned numbers. Those are left out, since "
        "neighbouring trials finish."
    )
    if second.stalls["resolved"] >= second.stalls["collapses"] or second.status == "failed":
        return _annotated(second, count, second, f'{warning} gave_up = "not-converged" in the model saves trials.')
    warning += f" But most lie in a region of their own, and with their numbers {_answer(first)}. {_CHOICE}"
    return dataclasses.replace(_annotated(second, count, second, warning), status="unreliable")


def _counts_failures(result: Result) -> bool:
    """A pf without an interval is fitted to the responses' values, by a method that steps around unfinished trials."""
    return result.pf is None or result.interval is not None


def _annotated(result: Result, count: int, other: Result | None, warning: str | None) -> Result:
    reading = None
    if other:
        data = other.to_dict()
        reading = {key: data[key] for key in _READING_KEYS}
    warnings = (warning, *result.warnings) if warning else result.warnings
    return dataclasses.replace(result, gave_up={"trials": count, "if_not_converged": reading}, warnings=warnings)


def _same_answer(first: Result, second: Result) -> bool:
    """Only a pf can be the same. Moments and posteriors move with every trial."""
    if first.pf is None or second.pf is None or first.posterior or first.status != second.status:
        return False
    return math.isclose(first.pf, second.pf, rel_tol=_SAME_PF)


def _answer(result: Result) -> str:
    """A result's main numbers, as a clause."""
    clauses = []
    if result.pf is not None:
        interval = f" ({words.interval(result.interval)})" if result.interval else ""
        clauses.append(f"pf is {words.probability(result.pf)}{interval}")
    if result.fragility:
        clauses.append(f"the median capacity is {words.figure(result.fragility.median)}")
    if result.posterior:
        clauses += _means("posterior mean", dict(result.posterior.mean))
    if not clauses and not result.failure:
        clauses = _means("mean", {name: response.mean for name, response in result.responses.items()})
    return " and ".join(clauses) or "the method finds no answer"


def _means(noun: str, means: dict[str, Any]) -> list[str]:
    single_numbers_first = sorted(means, key=lambda name: np.ndim(means[name]))
    return [
        f"the {noun} of {name} is {words.figure(means[name])}" for name in single_numbers_first[:_MOST_MEANS_QUOTED]
    ]
