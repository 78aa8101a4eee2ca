"""Whether stored trials still converge, or fail to. A change may move the collapse and leave all numbers alone."""

from collections.abc import Mapping

import numpy as np

from fera.core.arrays import TrialStatus
from fera.trials.audit.stored_trials import StoredTrials, evenly, stored_step
from fera.trials.engines.verdict import GaveUp
from fera.trials.job import Job
from fera.trials.lanes import Bench, Ending, run_alone
from fera.trials.store.outdated import outdated_rows
from fera.trials.store.snapshot import GAVE_UP, UNKNOWN

_NEEDED_TO_REFUSE = 2
"""One trial may be on the brink of converging, and end otherwise on another processor."""


def no_longer_converging(bench: Bench, job: Job, trials: StoredTrials, repeated: Mapping[int, Ending]) -> str | None:
    """In words, a mismatch. The stored trial that is nearest to one which has stopped converging is tried too."""
    lost = [place for place, ending in repeated.items() if ending.status == TrialStatus.not_converged]
    lost = [place for place in lost if trials.has_every_response(place)]
    if not lost:
        return None
    if len(lost) < _NEEDED_TO_REFUSE:
        neighbour = trials.nearest_to(lost[0])
        if run_alone(bench, job, trials.step(neighbour)).status != TrialStatus.not_converged:
            return None
    return describe_lost_convergence(trials.rows[lost[0]])


def describe_lost_convergence(row: int) -> str:
    return f"trial {row} was stored as ok, and now ends as not_converged"


def now_converging(bench: Bench, job: Job, trials: StoredTrials) -> str | None:
    """In words, a mismatch. It costs one trial if the store has some that did not converge, and all is well."""
    store = trials.store
    found = [
        rows[(status == TrialStatus.not_converged) & (gave_up != UNKNOWN)]
        for rows, status, gave_up in store.scan("status", GAVE_UP)
    ]
    rows = np.setdiff1d(np.concatenate(found), np.append(store.retried(), outdated_rows(store)))
    if len(rows) < _NEEDED_TO_REFUSE:
        return None
    for row in evenly(rows, _NEEDED_TO_REFUSE):
        ending = run_alone(bench, job, stored_step(store, job.shapes, int(row)))
        if not ending.finished or ending.gave_up != GaveUp.no:
            return None
    return f"trial {rows[0]} was stored as not_converged, and now ends as ok"
