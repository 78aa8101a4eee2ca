"""What the resolving of stalls adds to a result."""

import dataclasses
import math

from fera.core import words
from fera.protocol.result import Result
from fera.protocol.stalls.examination import Verdict
from fera.protocol.stalls.tally import StallTally
from fera.results.data import Status

CURE = "Give the solver smaller steps, more iterations or another algorithm to fall back on."

_GREATEST_DOUBTFUL_SHARE = 1 / 3
"""If more of the failures may be the solver's, pf may be half as large again as the structure's."""


def with_stalls(result: Result, tally: StallTally) -> Result:
    """The result with the counts, the two readings of pf in which no stall is resolved, and any doubt that is left."""
    mistaken = math.floor(tally.safe_points_taken_for_collapses)
    counts = {
        "resolved": tally.verdicts[Verdict.STALL],
        "collapses": tally.verdicts[Verdict.COLLAPSE] - mistaken,
        "undecided": tally.verdicts[Verdict.POCKET] + tally.verdicts[Verdict.UNEXAMINED] + mistaken,
        "trials": tally.neighbour_trials,
    }
    result = dataclasses.replace(_with_both_readings(result, tally), stalls=counts)
    doubtful = mistaken
    if not tally.bridges_pockets:
        doubtful += tally.safe_verdicts[Verdict.POCKET]
    return _with_doubtful_failures(result, doubtful, tally) if doubtful else result


def _with_both_readings(result: Result, tally: StallTally) -> Result:
    """Stalls are taken to be as common everywhere as among the trials. For Monte Carlo, that gives the exact counts.

    A method that knows better where its stalls lie has filled in `pf_if_unfinished_failed` itself.
    """
    if result.pf is None or result.posterior is not None:
        return result
    if_failed = result.pf_if_unfinished_failed
    if if_failed is None:
        if_failed = result.pf + (1 - result.pf) * _share(tally.safe_stand_ins, others=tally.finished_safe)
    if_safe = result.pf_if_unfinished_safe
    if if_safe is not None:
        if_safe *= 1 - _share(tally.failing_stand_ins, others=tally.finished_failures)
    return dataclasses.replace(result, pf_if_unfinished_failed=if_failed, pf_if_unfinished_safe=if_safe)


def _share(count: int, others: int) -> float:
    return count / (count + others) if count else 0.0


def _with_doubtful_failures(result: Result, doubtful: int, tally: StallTally) -> Result:
    """So many of the failures may be the solver's. The interval reaches down to pf without them."""
    counts_failures = result.posterior is None and (result.interval or result.fragility)
    if not counts_failures:
        return result
    share = doubtful / tally.failures
    if result.pf and result.pf_if_unfinished_safe is not None:
        # Where trials have weights, a few unfinished ones in the bulk may make up most of pf.
        unfinished_share = 1 - result.pf_if_unfinished_safe / result.pf
        share = max(share, unfinished_share * doubtful / tally.left_unfinished)
    if result.interval:
        lower, upper = result.interval
        result = dataclasses.replace(result, interval=(lower * (1 - share), upper))
    if share <= _GREATEST_DOUBTFUL_SHARE:
        return result
    warning = (
        f"About {share:.0%} of the probability of failure is due to unfinished trials among safe ones, where too many "
        f"neighbours stall to tell a stall from a collapse. So failure may be far less likely than this. {CURE}"
    )
    status: Status = "failed" if result.status == "failed" else "unreliable"
    return dataclasses.replace(result, status=status, warnings=(*result.warnings, warning))


def what_neighbours_showed(result: Result) -> str:
    """A sentence on the points that were examined, or nothing if there were none."""
    counts = result.stalls
    if not counts:
        return ""
    nouns = {"resolved": "isolated stall", "collapses": "collapse", "undecided": "undecided point"}
    findings = [words.counted(counts[key], noun) for key, noun in nouns.items() if counts[key]]
    if not findings:
        return ""
    if not counts["trials"]:
        return "No input could be moved a little, so stalls could not be told from collapses."
    return f"{counts['trials']:,} trials at neighbouring points showed {words.listed(findings)}."
