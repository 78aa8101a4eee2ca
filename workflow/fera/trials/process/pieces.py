"""Cutting and joining trials into pieces, each of which holds consecutive trials that ended alike."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.core.names import ALONG
from fera.trials.engines.verdict import GaveUp
from fera.trials.job import Piece, not_finite_cause

_NO_RESPONSE = -1


def split_by_finiteness(responses: dict[str, Array], duration: float, output: str, gave_up: GaveUp) -> Iterator[Piece]:
    """One call's trials, in runs of those whose responses are all finite and of those that have not converged.

    Each response has a leading trial axis. The trials share the call's duration equally.
    """
    names = list(responses)
    finite = np.array([_finite_trials(values) for values in responses.values()])  # By response, then by trial.
    all_finite = np.asarray(finite.all(axis=0))
    trial_count = len(all_finite)
    if trial_count > 1:
        output = ""  # What a call for many trials printed belongs to no one of them.

    infinite = _only_infinite_number(responses, finite)
    run_starts = np.flatnonzero(np.diff(all_finite) | (np.diff(infinite) != 0)) + 1
    for run in np.split(np.arange(trial_count), run_starts):
        first = run[0]
        durations = np.full(len(run), duration / trial_count)
        of_run = {name: values[run] for name, values in responses.items()}
        finished = Piece(TrialStatus.ok, durations, of_run, gave_up=gave_up)
        if all_finite[first]:
            yield finished
            continue
        cause = not_finite_cause(names[finite[:, first].argmin()])
        yield Piece(
            TrialStatus.not_converged,
            durations,
            output=f"{output}\n{cause}".strip(),
            if_finished=None if infinite[first] == _NO_RESPONSE else finished,
        )


def _only_infinite_number(responses: dict[str, Array], finite: Array) -> Array:
    """For each trial, the place of the response that is a single infinite number while all the others are finite."""
    has_one_fault = (~finite).sum(axis=0) == 1
    places = np.full(len(has_one_fault), _NO_RESPONSE)
    for place, values in enumerate(responses.values()):
        if values.ndim == 1 and not np.iscomplexobj(values):
            places[has_one_fault & np.isinf(values)] = place
    return places


def merge(pieces: list[Piece]) -> list[Piece]:
    """Join neighbours that finished with the same shapes and coordinates."""
    runs: list[list[Piece]] = []
    previous_layout = None
    for piece in pieces:
        layout = _layout(piece)
        if layout and layout == previous_layout and piece.gave_up == runs[-1][0].gave_up:
            runs[-1].append(piece)
        else:
            runs.append([piece])
        previous_layout = layout
    return [_join(run) for run in runs]


def _finite_trials(values: Array) -> Array:
    """For each trial, whether every number in this response is finite."""
    by_trial = np.isfinite(values).reshape(len(values), -1)
    return np.asarray(by_trial.all(axis=1))


def _layout(piece: Piece) -> dict[str, object]:
    """What must agree for two pieces to be joined. It is empty for unfinished trials."""
    layout: dict[str, object] = {}
    for name, values in piece.responses.items():
        if ALONG in name:  # This is the coordinate of a series.
            layout[name] = values[0].tobytes()
        else:
            layout[name] = (values.shape[1:], values.dtype)
    return layout


def _join(run: list[Piece]) -> Piece:
    first = run[0]
    durations = np.concatenate([piece.duration for piece in run])
    responses = {}
    for name in first.responses:
        responses[name] = np.concatenate([piece.responses[name] for piece in run])
    return dataclasses.replace(first, duration=durations, responses=responses)
