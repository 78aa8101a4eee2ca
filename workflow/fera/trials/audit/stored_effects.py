"""Clearing inputs that seemed to have no effect, by what an analysis has since stored."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from fera.core.arrays import TrialStatus
from fera.probability.inputs import Inputs, columns
from fera.problem.failure import Failure
from fera.problem.model import Model
from fera.protocol.trials import SHARED
from fera.trials.audit.comparing import Noise
from fera.trials.audit.effects import FAR, EffectSearch, with_time_limit
from fera.trials.audit.findings import Findings
from fera.trials.audit.model_audit import with_idle_inputs
from fera.trials.audit.stored_trials import StoredTrials
from fera.trials.job import Job
from fera.trials.lanes import Bench, Step, run_side_by_side
from fera.trials.store.snapshot import Snapshot

_MOST_MOVES = 20
"""With more inputs than this in doubt, the model has lost them wholesale, and a trial for each would show no more."""


def after_analysis(
    bench: Bench, model: Model, job: Job, findings: Findings, store: Snapshot, failure: Failure | None
) -> Findings:
    """Bring the search for inputs without effect to its end, by the cheapest evidence first."""
    spent_before = bench.spent
    search = EffectSearch(model.inputs, findings.search)
    search.suspect_only(not_proved_effective(store, job, model.inputs, search.suspects))
    trials = StoredTrials.sample(store, job.shapes)
    if search.suspects and len(trials):
        limited_job = with_time_limit(job, trials.seconds())
        search.suspect_only(_idle_at_severe_trial(bench, limited_job, model.inputs, search.suspects, trials, failure))
    trial_count = findings.trials + bench.spent - spent_before
    findings = dataclasses.replace(findings, search=search.progress, trials=trial_count)
    return with_idle_inputs(bench, model, job, findings)


def not_proved_effective(store: Snapshot, job: Job, inputs: Inputs, names: Sequence[str]) -> list[str]:
    """Two trials that differ in one input alone, as those of a gradient or a cut do, prove its effect for free."""
    shared_rows = np.concatenate([rows[groups == SHARED] for rows, groups in store.scan("trial_group")])
    trials = StoredTrials.sample(store, job.shapes, among=shared_rows)
    return [name for name in names if not _differ_by(trials, columns(inputs)[name])]


def _idle_at_severe_trial(
    bench: Bench, job: Job, inputs: Inputs, names: Sequence[str], trials: StoredTrials, failure: Failure | None
) -> list[str]:
    """Move each input to its far side at the most severe stored trial, which has whatever options its method set."""
    (place,) = trials.most_telling(failure, 1)
    severe = trials.step(place)
    steps = []
    for name in names[:_MOST_MOVES]:
        point = severe.point.copy()
        places = columns(inputs)[name]
        is_high = point[places] > inputs[name].from_standard(0.0)
        point[places] = inputs[name].from_standard(np.where(is_high, -FAR, FAR))
        steps.append(Step(point, severe.options))

    noise = Noise.of_rows(trials.responses)
    effective = set()
    for name, ending in zip(names, run_side_by_side(bench, job, steps, trials.seconds()), strict=False):
        is_stuck = ending.status in (TrialStatus.not_converged, TrialStatus.timed_out)
        if is_stuck or noise.differences(trials.responses_at(place), ending.responses):
            effective.add(name)
    return [name for name in names if name not in effective]


def _differ_by(trials: StoredTrials, input_columns: range) -> bool:
    other_inputs = np.delete(trials.points, input_columns, axis=1)
    options = trials.store.columns["trial_options"].take(trials.rows)
    noise = Noise.of_rows(trials.responses)
    first_places: dict[tuple[int, bytes], int] = {}
    for place in range(len(trials)):
        first = first_places.setdefault((int(options[place]), other_inputs[place].tobytes()), place)
        if first != place and noise.differences(trials.responses_at(first), trials.responses_at(place)):
            return True
    return False
