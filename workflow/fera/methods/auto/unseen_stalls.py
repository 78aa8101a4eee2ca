"""With stalls = "failed", pf includes stalls that no trial has met. The count of trials bounds their share."""

import math

from fera.methods.auto.answer import Answer

_UNSEEN_EVENTS = 3
"""An event that n trials did not show has a chance of under 3/n, at 95% confidence."""
_ERRORS_ALLOWED = 2
"""Stalls that were not met may add so many of the target's standard errors: half the interval asked for."""


def trials_to_rule_out_stalls(pf: float, target_cov: float) -> int:
    return math.ceil(_UNSEEN_EVENTS / (_ERRORS_ALLOWED * target_cov * pf))


def allow_for_unseen_stalls(answer: Answer, trials_without_stall: int, target_cov: float) -> None:
    """Widen the interval by the bound, and doubt the answer if that is by too much."""
    pf = answer.best.pf
    if not pf or not answer.best.interval:
        return
    lower, upper = answer.best.interval
    share = _UNSEEN_EVENTS / max(trials_without_stall, _UNSEEN_EVENTS)
    answer.raise_upper_bound(share)
    trials_needed = trials_to_rule_out_stalls(pf, target_cov)
    if trials_without_stall >= trials_needed:
        answer.account.tell_bound_on_stalls(trials_without_stall, share)
        return
    answer.doubts.append(
        f'With stalls = "failed", any stalls at scattered points add to pf, and it would take {trials_needed:,} trials '
        f"to show that they are rare enough. Without them, pf lies between {lower:.3g} and {upper:.3g}. Use "
        'stalls = "resolve" for that figure, or Monte Carlo to count them.'
    )
