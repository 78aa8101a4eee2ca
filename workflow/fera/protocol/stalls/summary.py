"""What the resolving of stalls adds to a result."""

import dataclasses

from fera.core import words
from fera.protocol.result import Result
from fera.protocol.stalls.examination import Verdict
from fera.protocol.stalls.tally import StallTally
from fera.results.data import Status

_FEWEST_MISTAKES_TO_WARN = 1.0
_SHARE_OF_MISTAKES_TO_WARN = 0.1
"""Stalls that are taken for collapses matter if one or more is expected, and they may be this share of the failures."""


def with_stalls(result: Result, tally: StallTally) -> Result:
    """The result with the counts, and with the two readings of pf in which no stall is resolved."""
    mistaken = _mistaken_collapses(tally)
    counts = {
        "resolved": tally.verdicts[Verdict.STALL],
        "collapses": tally.verdicts[Verdict.COLLAPSE] - mistaken,
        "undecided": tally.verdicts[Verdict.UNDECIDED] + mistaken,
        "trials": tally.neighbour_trials,
    }
    result = dataclasses.replace(_with_both_readings(result, tally), stalls=counts)
    if not mistaken:
        return result
    warning = (
        f"Stalls lie so close together that about {mistaken:,} of them could not be told from collapses, so failure "
        "may be much less likely than this result says. Give the solver smaller steps or another algorithm to fall "
        "back on."
    )
    status: Status = "failed" if result.status == "failed" else "unreliable"
    return dataclasses.replace(result, status=status, warnings=(*result.warnings, warning))


def _mistaken_collapses(tally: StallTally) -> int:
    """How many of the collapses may be stalls, if that is enough to matter."""
    collapses = tally.verdicts[Verdict.COLLAPSE]
    mistaken = min(tally.stalls_taken_for_collapses, collapses)
    failures = collapses + tally.finished_failures + tally.stalls_that_fail
    if mistaken < max(_FEWEST_MISTAKES_TO_WARN, _SHARE_OF_MISTAKES_TO_WARN * failures):
        return 0
    return round(mistaken)


def _with_both_readings(result: Result, tally: StallTally) -> Result:
    """Stalls are taken to be as common everywhere as among the trials. For Monte Carlo, that gives the exact counts.

    A method that knows better where its stalls lie has filled in `pf_if_unfinished_failed` itself.
    """
    if result.pf is None or result.posterior is not None:
        return result
    if_failed = result.pf_if_unfinished_failed
    if if_failed is None:
        if_failed = result.pf + (1 - result.pf) * tally.stalled_share_of_safe
    if_safe = result.pf_if_unfinished_safe
    if if_safe is not None:
        if_safe *= 1 - tally.stalled_share_of_failures
    return dataclasses.replace(result, pf_if_unfinished_failed=if_failed, pf_if_unfinished_safe=if_safe)


def what_neighbours_showed(result: Result) -> str:
    """A sentence on the points that were examined, or nothing if there were none."""
    counts = result.stalls
    if not counts:
        return ""
    findings = []
    if counts["resolved"]:
        findings.append(f"{words.counted(counts['resolved'], 'isolated stall')}, judged by the neighbours' responses")
    if counts["collapses"]:
        findings.append(words.counted(counts["collapses"], "collapse"))
    if counts["undecided"]:
        findings.append(f"{words.counted(counts['undecided'], 'undecided point')}, taken for collapse")
    if not findings:
        return ""
    if not counts["trials"]:
        return "No input is continuous, so stalls could not be told from collapses."
    return f"{counts['trials']:,} of the trials were neighbours of unfinished ones, and showed {'; '.join(findings)}."
