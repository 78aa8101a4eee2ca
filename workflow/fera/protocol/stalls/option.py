"""The option `stalls`, which every analysis has."""

from typing import Any

from fera.core import checks
from fera.problem.problem import Problem

RESOLVE = "resolve"
"""Neighbours are run, to find out whether a trial that did not converge is a stall or a collapse."""
FAILED = "failed"
"""Every trial that does not converge counts as a failure."""


def checked_stalls(value: Any) -> str:
    return checks.choice("stalls", value, (RESOLVE, FAILED))


def default_stalls(method: Any) -> str:
    """What the method does unless it is told otherwise."""
    return RESOLVE if getattr(type(method), "stalls", None) == RESOLVE else FAILED


def chosen_stalls(method: Any, problem: Problem) -> str:
    """The analysis' own choice if it has one, and otherwise the method's. An outside method need not have any."""
    if problem.stalls is not None:
        return problem.stalls
    return RESOLVE if getattr(method, "stalls", None) == RESOLVE else FAILED


def fits_responses(method: Any) -> bool:
    """Whether it fits a function to the responses, and does not just count failures. It says so by a class attribute.

    A fit is spoiled by a hole, so such a method also gets responses for a point in a pocket.
    """
    return getattr(method, "fits_responses", False) is True
