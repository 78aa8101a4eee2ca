"""Trials whose only fault is that one response, a single number, is infinite.

Such a trial has not converged, unless the analysis takes that response for its log-likelihood: ln 0 is -∞. The model's
process does not know the analysis, so it sends the numbers along, and the trial is judged where it is stored.
"""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from fera.core.arrays import Array
from fera.protocol.trials import Outcomes
from fera.trials.job import Piece, not_finite_cause
from fera.trials.store.outdated import unfinished_rows_saying
from fera.trials.store.snapshot import Snapshot

_JUDGED_AS_LIKELIHOOD = "A log-likelihood may be -inf, but not NaN, and every other response must be finite."
"""This also marks a stored trial as one that a second run would not finish."""

_MINUS_INFINITY = "It is -inf, which only the log_likelihood of an updating may be."


def judge_infinite(piece: Piece, log_likelihood: str | None) -> Piece:
    """The piece as an analysis with this log-likelihood, or with none, should store it."""
    names_likelihood = log_likelihood is not None and not_finite_cause(log_likelihood) in piece.output
    if piece.if_finished is None:
        return _with_remark(piece, _JUDGED_AS_LIKELIHOOD) if names_likelihood else piece
    if names_likelihood:
        return piece.if_finished
    is_negative = any(np.isneginf(values.real).any() for values in piece.if_finished.responses.values())
    return _with_remark(piece, _MINUS_INFINITY) if is_negative else piece


def _with_remark(piece: Piece, remark: str) -> Piece:
    return dataclasses.replace(piece, output=f"{piece.output} {remark}")


def rows_to_run_again(store: Snapshot, log_likelihood: str | None) -> Array:
    """Trials that a release, or another analysis, left unfinished for this response. Their numbers were not kept."""
    if log_likelihood is None:
        return np.empty(0, dtype=int)
    cause = re.escape(not_finite_cause(log_likelihood))
    return unfinished_rows_saying(store, f"{cause}(?! {re.escape(_JUDGED_AS_LIKELIHOOD)})")


def infinite_names(responses: Mapping[str, Array]) -> list[str]:
    """The responses that are infinite in any of some stored trials. Only a single number can be."""
    return [name for name, values in responses.items() if values.ndim == 1 and np.isinf(values).any()]


def has_infinite_response(responses: Mapping[str, Array], count: int, but: str | None = None) -> Array:
    """For each of `count` stored trials."""
    found = np.zeros(count, dtype=bool)
    for name in infinite_names(responses):
        if name != but:
            found |= np.isinf(responses[name])
    return found


def without_infinite(outcomes: Outcomes, log_likelihood: str | None) -> Outcomes:
    """The outcomes, in which a trial that is finished only for another analysis' log-likelihood has not converged."""
    unfinished = has_infinite_response(outcomes.responses, len(outcomes), but=log_likelihood)
    return outcomes.as_not_converged(unfinished) if unfinished.any() else outcomes


def responses_at_minus_infinity(store: Snapshot) -> set[str]:
    """The responses that have left a stored trial unfinished by being -∞, when nothing else was wrong with it."""
    outputs = [output for output in store.outputs().values() if output.endswith(_MINUS_INFINITY)]
    endings = {name: f"{not_finite_cause(name)} {_MINUS_INFINITY}" for name in store.role("response")}
    return {name for name, ending in endings.items() if any(output.endswith(ending) for output in outputs)}
