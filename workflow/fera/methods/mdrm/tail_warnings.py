"""What the check says of a tail.

It gives the direction of an error in pf where its trials agree on one, and never the size. They lie where the cuts
expect failure, and the true failures may lie elsewhere, so that the size can be out by orders of magnitude.
"""

from collections.abc import Sequence

from fera.core import words
from fera.methods.mdrm.limit_check import Verdict, log_odds_of
from fera.methods.mdrm.node_check import NodeVerdict
from fera.methods.mdrm.tails import Tail
from fera.reducers.sums import LEAST_PROBABILITY

_STANDARD_ERRORS_FOR_A_DIRECTION = 2
"""A smaller correction may well be scatter."""

_MOST_INPUTS_NAMED = 3
"""Keeps the note about flat cuts readable."""


def product_is_off(tail: Tail, verdict: NodeVerdict) -> str:
    return (
        f"The check found that the inputs interact: near {tail.comparison}, the product form is off by about "
        f"{verdict.rms_error:.1%}. {_consequence(verdict.factor > 1, verdict.is_one_sided)} "
        "The Sobol indices may be affected too. Use auto."
    )


def form_is_off(tail: Tail, verdict: Verdict) -> str:
    if len(verdict.betas) == 0:
        return (
            f"No finished trial of the check lies near {tail.comparison}, so its probability is untested, and may be "
            "far off. Use auto."
        )
    correction = float(log_odds_of(verdict.pf) - log_odds_of(verdict.form.pf))
    is_one_sided = abs(correction) > _STANDARD_ERRORS_FOR_A_DIRECTION * verdict.uncertainty
    return (
        f"The check found that the cuts mislead near {tail.comparison}: the inputs interact, or the response bends "
        f"where there is no node. {_consequence(correction > 0, is_one_sided)} Use auto."
    )


def out_of_reach(tail: Tail) -> str:
    return (
        f"The cuts do not reach the limit in {tail.comparison}. Either its rarer side has a probability below "
        f"{LEAST_PROBABILITY:g}, or it is reached in a way that the grid does not show. Use auto."
    )


def not_from_density(tail: Tail, labels: Sequence[str]) -> str:
    cause = "no density reaches its limit" if tail.density is None else "the density's tail is in doubt there"
    note = f"The probability of {tail.comparison} is from a convolution of the cuts, since {cause}."
    flat = [labels[row] for row in tail.flat_variables.tolist()]
    if not flat:
        return note
    names = words.first_few(flat, _MOST_INPUTS_NAMED)
    return f"{note} It may miss a way to fail through {names}, whose cuts are flat."


def _consequence(is_too_low: bool, is_one_sided: bool) -> str:
    if not is_one_sided:
        return "Its probability may be far off, in either direction."
    if is_too_low:
        return "That makes its probability too low, which is unsafe."
    return "That makes its probability too high, unless it also fails in a way that the cuts miss."
