"""Repeating a few stored trials, to catch a change that the model's fingerprint cannot see."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import TrialStatus
from fera.problem.failure import Failure
from fera.trials.audit.comparing import Noise
from fera.trials.audit.convergence import describe_lost_convergence, no_longer_converging, now_converging
from fera.trials.audit.stored_trials import StoredTrials, evenly, stored_step
from fera.trials.engines.verdict import keeps_responses
from fera.trials.job import Job
from fera.trials.lanes import Bench, Ending, run_alone, run_side_by_side, timeout_for
from fera.trials.store.outdated import INTERRUPTED, UNWATCHED, interrupted_rows
from fera.trials.store.snapshot import GAVE_UP, UNKNOWN

_REPEATS = 2

_MOST_FORMAT_1_REPEATS = 12
_FORMAT_1_SECONDS = 60.0
"""Trials that were misjudged in format 1 may be few, so more are repeated, once, as far as this time allows."""


@dataclass(frozen=True)
class Repeats:
    """What the repeats showed."""

    mismatch: str | None = None
    """In words, a stored trial that the model no longer gives."""
    obstacle: str | None = None
    """In words, why no repeat could be compared."""
    random: frozenset[str] = frozenset()
    """Responses in which the repeats did not even agree with each other."""
    misjudged: frozenset[str] = frozenset()
    """The kinds of trial from format 1 that would now end otherwise."""


def repeat_stored(
    bench: Bench,
    job: Job,
    trials: StoredTrials,
    failure: Failure | None,
    random: Collection[str],
    *,
    format_1: bool,
    has_other_responses: bool,
) -> Repeats:
    """`random` responses are not compared. With `format_1`, also see whether trials of that format were misjudged.

    If the model `has_other_responses` than the store, a trial may end otherwise only because one of those is NaN.
    """
    seconds = trials.seconds()
    count = _format_1_count(seconds) if format_1 else _REPEATS
    places = trials.most_telling(failure, count)
    interrupted = evenly(interrupted_rows(trials.store), count).tolist() if format_1 else []
    steps = [trials.step(place) for place in places]
    steps += [stored_step(trials.store, job.shapes, row) for row in interrupted]

    # A trial then comes back with its numbers however it is to be judged, and says whether it gave up.
    lenient_job = dataclasses.replace(job, gave_up="finished", timeout=timeout_for(job, seconds))
    endings = run_side_by_side(bench, lenient_job, steps, seconds)
    repeated = dict(zip(places, endings, strict=False))

    misjudged = set()
    flags = trials.store.columns[GAVE_UP].take(trials.rows[places])
    if any(flag == UNKNOWN and ending.gave_up for flag, ending in zip(flags, endings, strict=False)):
        misjudged.add(UNWATCHED)
    if any(ending.finished and keeps_responses(ending.gave_up, job.gave_up) for ending in endings[len(places) :]):
        misjudged.add(INTERRUPTED)

    if any(ending.finished for ending in repeated.values()):
        repeats = _compared(bench, lenient_job, trials, repeated, set(random))
        if not (repeats.mismatch or repeats.random or has_other_responses or format_1):
            mismatch = no_longer_converging(bench, lenient_job, trials, repeated)
            repeats = Repeats(mismatch or now_converging(bench, lenient_job, trials))
    else:
        repeats = _none_finished(trials, repeated, has_other_responses)
    return dataclasses.replace(repeats, misjudged=frozenset(misjudged))


def _format_1_count(seconds: float) -> int:
    affordable = _FORMAT_1_SECONDS / max(seconds, np.finfo(float).eps)
    return int(min(max(affordable, _REPEATS), _MOST_FORMAT_1_REPEATS))


def _compared(bench: Bench, job: Job, trials: StoredTrials, repeated: dict[int, Ending], random: set[str]) -> Repeats:
    noise = Noise.of_rows(trials.responses)
    for place, ending in repeated.items():
        stored = {name: values for name, values in trials.responses_at(place).items() if name not in random}
        if not noise.differences(stored, ending.responses):
            continue
        # A refusal needs a second repeat that agrees with the first, since the model may simply be random.
        second = run_alone(bench, job, trials.step(place))
        second_responses = second.responses if second.finished else ending.responses
        unsteady = {difference.response for difference in noise.differences(ending.responses, second_responses)}
        for difference in noise.differences(stored, second_responses):
            if difference.response not in unsteady:
                return Repeats(
                    f"trial {trials.rows[place]} was stored with {difference.member} = {difference.first}, and now "
                    f"gives {difference.second}"
                )
            random.add(difference.response)
    return Repeats(random=frozenset(random))


def _none_finished(trials: StoredTrials, repeated: dict[int, Ending], has_other_responses: bool) -> Repeats:
    """One trial may be on the brink of converging, but not all. An error, a crash or a timeout proves nothing."""
    place, ending = next(iter(repeated.items()))
    none_converges = all(each.status == TrialStatus.not_converged for each in repeated.values())
    if none_converges and not has_other_responses and trials.has_every_response(place):
        return Repeats(describe_lost_convergence(trials.rows[place]))
    last_line = "".join(ending.output.splitlines()[-1:])
    return Repeats(obstacle=f"a repeat of trial {trials.rows[place]} ended as {ending.status.name} ({last_line})")
