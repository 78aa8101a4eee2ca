"""Judging stored trials anew when the model's `gave_up` has changed.

No row is ever overwritten. A trial that is judged anew gets a further row, which takes the place of the old one and
has a duration of zero. A trial whose responses were never stored has to be run again instead: see `outdated_rows`.
"""

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.trials.store.outdated import ERRORS, codes_that_keep_responses, mark_outdated
from fera.trials.store.snapshot import GAVE_UP, Snapshot
from fera.trials.store.writer import Rows, Writer

_ROWS_AT_ONCE = 1000
"""Bounds the memory that copying takes, where the responses are large arrays."""


def judge_anew(store: Writer, setting: str | None) -> None:
    """Make the status of every trial that gave up agree with `setting`, as far as that takes no run."""
    snapshot = store.snapshot()
    previous_setting = snapshot.notes["gave_up"]
    if setting == previous_setting:
        return
    if snapshot.rows:
        _replace_misjudged(store, snapshot, setting)
        if len(codes_that_keep_responses(setting)) < len(codes_that_keep_responses(previous_setting)):
            mark_outdated(store, ERRORS)
    store.note(gave_up=setting)  # This comes last, so that a run which is killed leaves the rest to the next.


def _replace_misjudged(store: Writer, snapshot: Snapshot, setting: str | None) -> None:
    columns = snapshot.columns
    flagged = np.concatenate([rows[gave_up > 0] for rows, gave_up in snapshot.scan(GAVE_UP)])
    rows = np.setdiff1d(flagged, snapshot.retried())
    finished = columns["status"].take(rows) == TrialStatus.ok
    should_finish = np.isin(columns[GAVE_UP].take(rows), codes_that_keep_responses(setting))
    _replace(store, snapshot, rows[finished & ~should_finish], TrialStatus.not_converged)

    # A trial that was judged anew before still has its responses, in the row whose place it took.
    rows = rows[should_finish & ~finished]
    rows = rows[columns["trial_retry_of"].take(rows) >= 0]
    originals = columns["trial_retry_of"].take(rows)
    has_responses = (columns["status"].take(originals) == TrialStatus.ok) & (columns[GAVE_UP].take(originals) > 0)
    _replace(store, snapshot, rows[has_responses], TrialStatus.ok)


def _replace(store: Writer, snapshot: Snapshot, rows: Array, status: TrialStatus) -> None:
    """Append these trials again with another status. One append takes trials that were asked for alike."""
    requests = np.column_stack(
        [snapshot.columns[name].take(rows) for name in ("trial_source", "trial_group", "trial_options")]
    )
    for request in np.unique(requests, axis=0):
        alike = rows[(requests == request).all(axis=1)]
        for start in range(0, len(alike), _ROWS_AT_ONCE):
            store.append(_copies(snapshot, alike[start : start + _ROWS_AT_ONCE], status))


def _copies(snapshot: Snapshot, rows: Array, status: TrialStatus) -> Rows:
    columns = snapshot.columns
    values = {name: column.take(rows) for name, column in snapshot.role("input").items()}
    outputs = {}
    if status == TrialStatus.ok:
        originals = columns["trial_retry_of"].take(rows)
        values |= {name: column.take(originals) for name, column in snapshot.role("response").items()}
    else:
        for place, row in enumerate(rows.tolist()):
            outputs[place] = (
                f"The analysis gave up. This was stored as trial {row}, and was judged anew when gave_up changed. "
                'If its responses hold all the same, set gave_up = "finished".'
            )
    return Rows(
        values=values,
        status=np.full(len(rows), status, np.int8),
        duration=np.zeros(len(rows)),
        retry_of=rows,
        source=snapshot.notes["sources"][columns["trial_source"].row(rows[0])],
        group=int(columns["trial_group"].row(rows[0])),
        outputs=outputs,
        options=snapshot.notes["options"][columns["trial_options"].row(rows[0])],
        gave_up=columns[GAVE_UP].take(rows),
    )
