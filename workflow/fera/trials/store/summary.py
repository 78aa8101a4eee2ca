"""What a store holds, as plain data."""

from pathlib import Path
from typing import Any

import numpy as np

from fera.core.arrays import UNFINISHED_STATUSES, Array, TrialStatus, count_statuses
from fera.trials.store.lock import holder
from fera.trials.store.outdated import outdated_rows
from fera.trials.store.snapshot import GAVE_UP, LOCK, UNKNOWN, Snapshot, inner_stores, read_snapshot


def summarise_store(path: Path, most: int) -> dict[str, Any]:
    """Counts by status, up to `most` unfinished trials of each status, and the results. A retried trial counts once.

    `within` has the same of the stores within it, which hold calls of a gradient function and of a likelihood.
    """
    store = read_snapshot(path)
    retried = store.retried()
    counts = np.zeros(len(TrialStatus), dtype=int)
    seconds = 0.0
    listed_rows: dict[TrialStatus, list[int]] = {status: [] for status in UNFINISHED_STATUSES}
    gave_up = {"finished": 0, "not_converged": 0, "unknown": 0}
    for rows, statuses, durations, flags in store.scan("status", "duration", GAVE_UP):
        current = ~np.isin(rows, retried)
        counts += count_statuses(statuses[current])
        flagged = statuses[current & (flags > 0)]
        gave_up["finished"] += int((flagged == TrialStatus.ok).sum())
        gave_up["not_converged"] += int((flagged == TrialStatus.not_converged).sum())
        gave_up["unknown"] += int((flags[current] == UNKNOWN).sum())
        seconds += float(durations.sum(dtype=float))
        for status, listed in listed_rows.items():
            room = most - len(listed)
            listed.extend(rows[current & (statuses == status)][:room].tolist())

    unfinished_rows = [row for listed in listed_rows.values() for row in listed]
    return {
        "trials": int(counts.sum()),
        "statuses": {status.name: int(counts[status]) for status in TrialStatus},
        "gave_up": gave_up,
        "retried": len(retried),
        "outdated": len(outdated_rows(store)),
        "audit": {key: store.notes["audit"].get(key, 0) for key in ("trials", "repeats")},
        "void": sum(stop - start for start, stop in store.notes["void"]),
        "seconds": seconds,
        "writer": holder(path / LOCK),
        "unfinished": _describe_trials(store, np.array(unfinished_rows, dtype=int)),
        "within": {str(inner.relative_to(path)): summarise_store(inner, most) for inner in inner_stores(path)},
        "analyses": [{**record["result"], "provenance": record["provenance"]} for record in store.results()],
    }


def _describe_trials(store: Snapshot, rows: Array) -> list[dict[str, Any]]:
    if len(rows) == 0:
        return []
    statuses = store.columns["status"].take(rows)
    source_places = store.columns["trial_source"].take(rows)
    option_places = store.columns["trial_options"].take(rows)
    outputs = store.outputs(set(rows.tolist()))
    return [
        {
            "trial": row,
            "status": TrialStatus(statuses[place]).name,
            "source": store.notes["sources"][source_places[place]],
            "options": store.notes["options"][option_places[place]],
            "output": outputs.get(row, ""),
        }
        for place, row in enumerate(rows.tolist())
    ]
