"""Stored trials that might end otherwise now. They are never served, but run again when an analysis asks for them.

The note `outdated` maps a kind of trial to a count of rows: trials of that kind among those rows are outdated.
"""

import re
from collections.abc import Collection

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.trials.engines.verdict import GaveUp, keeps_responses
from fera.trials.store.snapshot import GAVE_UP, UNKNOWN, Snapshot
from fera.trials.store.writer import Writer

ERRORS = "errors"
"""An error may be only the symptom of an analysis that gave up, which a stricter `gave_up` would name instead."""

UNWATCHED = "unwatched"
"""Finished trials from format 1, which does not say whether their analysis gave up."""

INTERRUPTED = "interrupted"
"""Trials from format 1 that were stopped at a failed step, before the model had a chance to recover."""

_NAMING = "naming "
"""This and the name of a removed response make a kind: unfinished trials whose output has that word.

The response may have been their only fault, as when it was NaN. A word that matches by chance costs only a new run.
"""

_INTERRUPTION = "which does not look at it"
"""What the release that wrote format 1 said of a trial that it interrupted."""


def mark_outdated(store: Writer, kind: str) -> None:
    """Every trial of this kind that the store has so far."""
    store.note(outdated={**store.snapshot().notes["outdated"], kind: store.rows})


def mark_removed_responses(store: Writer, names: Collection[str]) -> None:
    """A response that has come back loses its mark, so that it gets a new one if it is removed again."""
    marks = store.snapshot().notes["outdated"]
    other_marks = {kind: rows for kind, rows in marks.items() if not kind.startswith(_NAMING)}
    of_responses = {_NAMING + name: marks.get(_NAMING + name, store.rows) for name in sorted(names)}
    if other_marks | of_responses != marks:
        store.note(outdated=other_marks | of_responses)


def outdated_rows(store: Snapshot) -> Array:
    """Among the rows that count, under the `gave_up` that the store was last used with."""
    setting = store.notes["gave_up"]
    marks = dict(store.notes["outdated"])
    if setting == "not-converged":
        marks[UNWATCHED] = store.rows
    elif setting == "finished":
        marks.pop(UNWATCHED, None)
        marks[INTERRUPTED] = store.rows

    found = [np.empty(0, int)]
    for rows, status, gave_up in store.scan("status", GAVE_UP):
        finished = status == TrialStatus.ok
        should_finish = np.isin(gave_up, codes_that_keep_responses(setting))
        found.append(rows[(status == TrialStatus.not_converged) & should_finish])
        found.append(rows[(status == TrialStatus.error) & (rows < marks.get(ERRORS, 0))])
        found.append(rows[finished & (gave_up == UNKNOWN) & (rows < marks.get(UNWATCHED, 0))])
    if INTERRUPTED in marks:
        found.append(interrupted_rows(store))
    for kind, stop in marks.items():
        if kind.startswith(_NAMING):
            naming = unfinished_rows_saying(store, rf"\b{re.escape(kind.removeprefix(_NAMING))}\b")
            found.append(naming[naming < stop])
    outdated = np.concatenate(found)
    return np.setdiff1d(outdated, store.retried()) if len(outdated) else outdated


def interrupted_rows(store: Snapshot) -> Array:
    rows = unfinished_rows_saying(store, _INTERRUPTION)
    return np.setdiff1d(rows, store.retried())


def codes_that_keep_responses(setting: str | None) -> list[int]:
    """The ways of giving up that leave a trial finished."""
    return [int(how) for how in GaveUp if how != GaveUp.no and keeps_responses(how, setting)]


def unfinished_rows_saying(store: Snapshot, pattern: str) -> Array:
    unfinished: set[int] = set()
    for rows, status in store.scan("status"):
        unfinished.update(rows[status != TrialStatus.ok].tolist())
    outputs = store.outputs(unfinished) if unfinished else {}
    return np.array([row for row, output in outputs.items() if re.search(pattern, output)], dtype=int)
