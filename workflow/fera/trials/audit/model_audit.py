"""The audit of a model, which needs no store. It takes three trials more than there are inputs, if all is well."""

import dataclasses
import statistics
from collections.abc import Sequence

from fera.errors import ModelError
from fera.problem.model import Model
from fera.trials.audit import mode_shapes
from fera.trials.audit.benches import ThisMachine
from fera.trials.audit.comparing import Noise
from fera.trials.audit.effects import EffectSearch, Group, with_time_limit
from fera.trials.audit.findings import Findings
from fera.trials.audit.steadiness import Unsteadiness, diagnose
from fera.trials.job import Job
from fera.trials.lanes import Bench, Ending, Step, run_side_by_side
from fera.trials.packing import pack

_CHEAP_SECONDS = 60.0
"""Every input is moved by itself if a trial for each takes less than this in all."""

_MOST_DEAR_MOVES = 20
"""Otherwise the inputs are moved in at most so many groups, and only a whole group without effect is found."""


def audit_here(model: Model, workers: int | None = None) -> Findings:
    """The whole audit, on this machine. Nothing is stored.

    Raises `ModelError` if the model cannot be loaded, or if only the first trial of a process finishes.
    """
    job, _ = pack(model)
    bench = ThisMachine(workers)
    return with_idle_inputs(bench, model, job, audit_model(bench, model, job, may_stop=True))


def with_idle_inputs(bench: Bench, model: Model, job: Job, findings: Findings) -> Findings:
    """Bring the search for inputs without effect to its end."""
    if not findings.search:
        return findings
    spent_before = bench.spent
    job = with_time_limit(dataclasses.replace(job, fresh=findings.fresh), findings.seconds)
    idle = EffectSearch(model.inputs, findings.search).idle_inputs(bench, job, findings.seconds)
    trials = findings.trials + bench.spent - spent_before
    return dataclasses.replace(findings, idle=tuple(idle), search=None, trials=trials)


def audit_model(bench: Bench, model: Model, job: Job, *, may_stop: bool) -> Findings:
    """With `may_stop`, raises `ModelError` if what a trial leaves behind makes the next one end in an error."""
    spent_before = bench.spent
    findings, unsteadiness = _audit(bench, model, job)
    if findings.state and model.script is not None:
        # Nothing may outlast a script's trial, and it is not for the user to see to that.
        findings, _ = _audit(bench, model, dataclasses.replace(job, fresh=True))
        findings = dataclasses.replace(findings, process_each=unsteadiness.state)
    elif may_stop and unsteadiness.later_fault is not None:
        raise ModelError(
            "A trial that finishes in a new process goes wrong after other trials, so the campaign has stopped. One "
            "process runs many trials. Begin the function with ops.wipe(), and build the whole structure inside it: a "
            "file that it imports is run only once. Or set fresh_process = true for the model. The trial said:\n\n"
            f"{unsteadiness.later_fault}"
        )
    return dataclasses.replace(findings, trials=bench.spent - spent_before)


def _audit(bench: Bench, model: Model, job: Job) -> tuple[Findings, Unsteadiness]:
    names = list(model.inputs)
    search = EffectSearch(model.inputs)
    # With many inputs, the ends of the path come first, to show how long a trial takes.
    groups = _in_groups(names, len(names) if len(names) <= _MOST_DEAR_MOVES else 1)
    endings, unsteadiness = _run_path(bench, job, search.path(groups))
    durations = [ending.duration for ending in endings if ending.finished]
    if durations and unsteadiness == Unsteadiness() and not job.fresh and mode_shapes.reads_mode_shapes(job):
        if min(durations) < mode_shapes.DEAR_SECONDS:
            unsteadiness = mode_shapes.repeat_for_signs(bench, job, search.path(groups)[0])
        elif model.script is not None:
            unsteadiness = Unsteadiness(state=mode_shapes.DEAR_CASE)
    findings = Findings(
        is_done=bool(durations),
        fresh=job.fresh,
        scratch=job.scratch,
        random=unsteadiness.random,
        state=unsteadiness.state,
        sharing=unsteadiness.sharing,
    )
    if not durations or findings.spoils_trials:
        return findings, unsteadiness

    seconds = statistics.median_low(durations)  # A process' first trial may include imports.
    if len(groups) < len(names):
        groups = _in_groups(names, len(names) if len(names) * seconds < _CHEAP_SECONDS else _MOST_DEAR_MOVES)
        limited_job = with_time_limit(job, max(durations))
        between = run_side_by_side(bench, limited_job, search.path(groups)[1:-1], seconds)
        endings = [endings[0], *between, endings[-1]]
    search.take_path(groups, endings)
    return dataclasses.replace(findings, search=search.progress, seconds=seconds), unsteadiness


def _run_path(bench: Bench, job: Job, path: Sequence[Step]) -> tuple[list[Ending], Unsteadiness]:
    """Each step's ending. The first lane goes from the start to the end, and the second from the end to the start."""
    start, *between, end = path
    lane_count = max(2, min(bench.slots, len(between) + 2))
    # The steps between go first to the lanes that have nothing else to do.
    lane_of_step = [lane_count - 1 - place % lane_count for place in range(len(between))]
    lanes: list[list[Step]] = [[start], [end], *([] for _ in range(lane_count - 2))]
    places = []
    for step, lane in zip(between, lane_of_step, strict=True):
        places.append((lane, len(lanes[lane])))
        lanes[lane].append(step)
    lanes[0].append(end)
    lanes[1].append(start)

    by_lane = bench.run(job, lanes)
    forward, backward = by_lane[:2]
    endings = [forward[0], *(by_lane[lane][place] for lane, place in places), backward[0]]
    noise = Noise.of_trials(ending.responses for ending in endings)
    unsteadiness = diagnose(bench, job, noise, lanes[1], fresh=forward[0], later=backward[-1])
    if unsteadiness == Unsteadiness():
        unsteadiness = diagnose(bench, job, noise, lanes[0], fresh=backward[0], later=forward[-1])
    return endings, unsteadiness


def _in_groups(names: Sequence[str], count: int) -> list[Group]:
    """Neighbours stay together, since inputs that are listed together tend to be lost together."""
    return [tuple(names[len(names) * place // count : len(names) * (place + 1) // count]) for place in range(count)]
