"""BUS's rows for `calibration.py`, on the updating problems of `tests/calibration_posteriors.py`."""

import functools
import math

from calibration_rows import Run  # This also puts the tests on the path.

# isort: split
import fera
from calibration_posteriors import DrawnUpdating, draw

_LARGEST_EXPONENT = 700


@functools.cache
def solved(seed: int, family: str | None) -> tuple[DrawnUpdating, fera.Result]:
    """One run gives both the evidence and pf."""
    problem = draw(seed, family)
    return problem, problem.solve()


def run_for_pf(family: str | None, seed: int) -> Run:
    problem, result = solved(seed, family)
    return Run(problem.family, problem.pf, result.status, result.pf, result.interval, result.trials)


def run_for_evidence(family: str | None, seed: int) -> Run:
    """The evidence is given as a multiple of the true one, which may itself be too small for a float."""
    problem, result = solved(seed, family)
    if result.log_evidence is None:
        return Run(problem.family, 1.0, result.status, None, None, result.trials)
    logarithms = (result.log_evidence, *result.details["log_evidence_interval"])
    estimate, lower, upper = (math.exp(min(each - problem.log_evidence, _LARGEST_EXPONENT)) for each in logarithms)
    return Run(problem.family, 1.0, result.status, estimate, (lower, upper), result.trials)


ROWS = {
    "bus-pf": functools.partial(run_for_pf, None),
    "bus-evidence": functools.partial(run_for_evidence, None),
    "bus-evidence-needles": functools.partial(run_for_evidence, "needles"),
}
