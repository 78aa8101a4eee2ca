"""What a method is told of a campaign."""

from dataclasses import dataclass

from fera.probability.inputs import Inputs
from fera.problem.failure import Failure, parse_failure
from fera.problem.model import Model

MAX_SEED = 2**128


@dataclass(frozen=True)
class Problem:
    """What an analysis is about."""

    inputs: Inputs
    failure: Failure | None
    seed: int
    options: tuple[str, ...] = ()
    """The names of the model's options."""
    folder: str = "."
    """What the paths in a method's options start from."""
    stalls: str | None = None
    """Whether stalls are resolved or count as failures, if the analysis sets that in place of its method."""


def pose(model: Model, failure: str | None, seed: int, stalls: str | None = None) -> Problem:
    """The problem of a model under a failure condition."""
    condition = None if failure is None else parse_failure(failure, model.inputs)
    return Problem(model.inputs, condition, seed, tuple(model.options), str(model.folder), stalls)
