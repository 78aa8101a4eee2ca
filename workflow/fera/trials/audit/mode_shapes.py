"""Whether a model's responses depend on the signs of its mode shapes.

OpenSees' usual eigen solver starts from random numbers, whose seed only a new process sets. So a mode shape has one
sign by hand, and either sign after other trials. Two comparisons would miss that one time in four.
"""

from fera.trials.audit.comparing import Noise
from fera.trials.audit.steadiness import Unsteadiness, diagnose
from fera.trials.job import Job
from fera.trials.lanes import Bench, Step

_COMMAND = b"nodeEigenvector"

_REPEATS = 10
"""With the audit's other two comparisons, these miss a sign that matters once in 4,000 models."""

DEAR_SECONDS = 3.0
"""Beside a trial that takes longer, a new process costs little, and the repeats would cost much."""

DEAR_CASE = "a mode shape may have another sign than in a new process"


def reads_mode_shapes(job: Job) -> bool:
    """Going by its text. A pickle holds the names that a notebook's function uses, and all of a script."""
    texts = [source.text for source in job.sources.values()]
    if isinstance(job.function, bytes):
        texts.append(job.function)
    return any(_COMMAND in text for text in texts)


def repeat_for_signs(bench: Bench, job: Job, step: Step) -> Unsteadiness:
    lane = [step] * (1 + _REPEATS)
    (endings,) = bench.run(job, [lane])
    fresh = endings[0]
    noise = Noise.of_trials([fresh.responses])
    for place, later in enumerate(endings):
        if later.status != fresh.status or noise.differences(fresh.responses, later.responses):
            return diagnose(bench, job, noise, lane[: place + 1], fresh, later)
    return Unsteadiness()
