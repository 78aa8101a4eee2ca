"""What a result says of its trials that did not finish."""

import dataclasses

from fera.protocol.result import Result
from fera.protocol.stalls.summary import what_neighbours_showed, with_stalls
from fera.protocol.stalls.tally import StallTally


def with_unfinished_explained(result: Result, methods_note: str | None, tally: StallTally | None) -> Result:
    """`tally` is None unless stalls were resolved. `methods_note` is the view's `unfinished_note`."""
    if tally is not None:
        assumes_even_stalls = result.pf_if_unfinished_failed is None
        result = with_stalls(result, tally)
    elif result.interval and result.posterior is None:
        result = dataclasses.replace(result, pf_if_unfinished_failed=result.pf)
    if not any(result.unfinished.values()):
        return result

    sentences = [_counts(result), what_neighbours_showed(result)]
    if tally is not None and tally.safe_stand_ins + tally.failing_stand_ins:
        sentences += _meaning_with_stand_ins(result, methods_note, tally)
        sentences.append(_both_readings(result, assumes_even_stalls=assumes_even_stalls))
    else:
        sentences.append(methods_note or _meaning_for_pf(result))
    if tally is None and result.unfinished["not_converged"]:
        sentences.append('To tell stalls of the solver from collapses, set stalls = "resolve".')
    result = _with_warning(result, " ".join(sentence for sentence in sentences if sentence))

    if _faults_may_decide_pf(result):
        advice = (
            "The reading of the unfinished trials matters more than the sampling error, and some of them are errors, "
            "crashes or timeouts. `fera status` lists them; retry them, or mend the model."
        )
        result = dataclasses.replace(_with_warning(result, advice), status="unreliable")
    return result


def _with_warning(result: Result, warning: str) -> Result:
    return dataclasses.replace(result, warnings=(*result.warnings, warning))


def _counts(result: Result) -> str:
    by_status = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.unfinished.items() if count)
    return f"{sum(result.unfinished.values()):,} of {result.trials:,} trials did not finish ({by_status})."


def _meaning_for_pf(result: Result) -> str:
    if result.pf_if_unfinished_safe is None:
        return ""
    if result.interval:
        return f"They count as failures in pf; if they are safe, pf is {result.pf_if_unfinished_safe:.3g}."
    return "This method steps around them, so pf leaves out any collapse that they stand for."


def _meaning_with_stand_ins(result: Result, methods_note: str | None, tally: StallTally) -> list[str]:
    assert result.stalls
    stand_ins = tally.safe_stand_ins + tally.failing_stand_ins
    which = "The stalls" if stand_ins == result.stalls["resolved"] else "Points between finished trials"
    sentences = [f"{which} took their neighbours' responses."]
    if not tally.left_unfinished:
        return sentences
    if methods_note:
        sentences.append(f"The rest stay unfinished. {methods_note}")
    elif result.interval:
        sentences.append("The rest count as failures.")
    elif result.pf is not None:
        sentences.append("This method steps around the rest, so pf leaves out any collapse that they stand for.")
    return sentences


def _both_readings(result: Result, *, assumes_even_stalls: bool) -> str:
    if result.pf_if_unfinished_failed is None or result.pf_if_unfinished_safe is None:
        return ""
    assumption = ", if stalls are as common everywhere as among these trials" if assumes_even_stalls else ""
    return (
        f"With every unfinished trial as safe, pf is {result.pf_if_unfinished_safe:.3g}. With every one as a failure "
        f"it is about {result.pf_if_unfinished_failed:.2g}{assumption}."
    )


def _faults_may_decide_pf(result: Result) -> bool:
    """A collapse explains a trial that does not converge. Nothing structural explains a bug, a crash or a hang."""
    faults = sum(result.unfinished.values()) - result.unfinished["not_converged"]
    if not faults or result.status != "ok" or not result.interval or result.pf_if_unfinished_safe is None:
        return False
    return result.pf_if_unfinished_safe < result.interval[0]
