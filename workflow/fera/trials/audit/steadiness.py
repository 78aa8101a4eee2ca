"""Whether a model gives the same responses for the same inputs, and if not, why.

Two lanes run the same two points in opposite orders, so each point is run once in a new process and once after other
trials. Further trials are spent only if those disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from fera.core.arrays import TrialStatus
from fera.trials.audit.comparing import Noise
from fera.trials.job import Job
from fera.trials.lanes import Bench, Ending, Lane, run_alone

_REPEATS_ALONE = 2
"""A random response with few possible values may well agree once by chance."""

_STATUS = "the status"
"""Stands among the names of responses for how a trial ended."""


@dataclass(frozen=True)
class Unsteadiness:
    """What a model's responses depend on besides its inputs."""

    random: tuple[str, ...] = ()
    """The responses that differ between new processes."""
    state: str | None = None
    """In words, how a trial changed with the trials before it in its process."""
    sharing: str | None = None
    """In words, how a trial changed while others ran beside it."""
    later_fault: str | None = None
    """If the state makes a trial end in an error or a crash, its output."""


def diagnose(bench: Bench, job: Job, noise: Noise, lane: Lane, fresh: Ending, later: Ending) -> Unsteadiness:
    """The last point of `lane` ended as `later` there, and as `fresh` in a new process."""
    differing = set(_differences(noise, fresh, later))
    if not differing:
        return Unsteadiness()

    alone = [run_alone(bench, job, lane[-1]) for _ in range(_REPEATS_ALONE)]
    random = set(_differences(noise, *alone))
    if not differing - random:
        return Unsteadiness(_responses_among(random))

    replayed = bench.run(job, [lane])[0][-1]
    if any(ending.status == TrialStatus.timed_out for ending in (*alone, replayed)):
        return Unsteadiness(_responses_among(random))
    after_others = _first_among(_differences(noise, alone[0], replayed), differing - random)
    if after_others and not job.fresh and _is_settled(noise, fresh, alone, random):
        name, in_new_process, after = after_others
        state = f"{name} was {in_new_process} in a new process, and {after} after other trials"
        is_fault = alone[0].finished and replayed.status in (TrialStatus.error, TrialStatus.crashed)
        return Unsteadiness(_responses_among(random), state, later_fault=replayed.output if is_fault else None)
    if after_others or bench.slots == 1:
        return Unsteadiness(_responses_among(random | differing))

    beside_others = _differences(noise, alone[0], later) | _differences(noise, alone[0], fresh)
    found = _first_among(beside_others, differing - random - {_STATUS})
    if not found:  # One trial went wrong once, as it does when a licence is not to be had.
        return Unsteadiness(_responses_among(random))
    name, when_alone, when_beside = found
    sharing = f"{name} was {when_alone} while the trial ran alone, and {when_beside} while others ran beside it"
    return Unsteadiness(_responses_among(random), sharing=sharing)


def _is_settled(noise: Noise, fresh: Ending, alone: Sequence[Ending], random: set[str]) -> bool:
    """Whether every new process gave the same, apart from the responses that are known to be random."""
    return _differences(noise, fresh, alone[0]).keys() <= random


def _differences(noise: Noise, first: Ending, second: Ending) -> dict[str, tuple[str, str, str]]:
    """By response: the member that differs, and its two values. A timeout depends on the machine, so it is none."""
    if TrialStatus.timed_out in (first.status, second.status):
        return {}
    if first.status != second.status:
        return {_STATUS: (_STATUS, first.status.name, second.status.name)}
    differences = noise.differences(first.responses, second.responses)
    return {each.response: (each.member, each.first, each.second) for each in differences}


def _first_among(differences: dict[str, tuple[str, str, str]], names: set[str]) -> tuple[str, str, str] | None:
    return next((difference for name, difference in differences.items() if name in names), None)


def _responses_among(names: set[str]) -> tuple[str, ...]:
    return tuple(sorted(names - {_STATUS}))
