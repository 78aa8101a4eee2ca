"""The methods that `calibration.py` can run.

To add some, write `benchmarks/calibration_NAME.py` with a dictionary `ROWS`, and name it in `calibration.ROW_MODULES`.
Each value takes a seed, draws a problem from it, and returns a `Run`, or None if the method does not apply.
"""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fera

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "plugins" / "line-sampling"))
from calibration_problems import PF_RANGE, draw
from fera_line_sampling import LineSampling

MONTE_CARLO_SAMPLES = 50_000
RESOLVED_PF_RANGE = (1e-3, 1e-2)
"""Here that many samples hold 50 failures or more. `monte-carlo-any-pf` shows what happens with fewer, or none."""


@dataclass(frozen=True)
class Run:
    """What a method made of one drawn problem. The quantity is a probability, or anything else that is positive."""

    family: str
    truth: float
    status: str
    estimate: float | None
    interval: tuple[float, float] | None
    trials: int

    @property
    def covers(self) -> bool:
        return self.interval is not None and self.interval[0] <= self.truth <= self.interval[1]

    @property
    def is_twice_wrong(self) -> bool:
        """Whether the estimate is out by more than a factor of two, however wide its interval is."""
        return not self.truth / 2 <= (self.estimate or 0) <= 2 * self.truth


def run_method(method_type: type, options: dict[str, Any], pf_range: tuple[float, float], seed: int) -> Run | None:
    problem = draw(seed, pf_range=pf_range)
    if method_type is LineSampling and problem.failure != "y < 0":
        return None  # It refuses systems.
    result = problem.solve(method_type(**options, **problem.method_options))
    return Run(problem.family, problem.pf, result.status, result.pf, result.interval, result.trials)


def row(method_type: type, pf_range: tuple[float, float] = PF_RANGE, **options: Any) -> Callable[[int], Run | None]:
    return functools.partial(run_method, method_type, options, pf_range)


ROWS = {
    "auto": row(fera.Auto),
    "monte-carlo": row(fera.MonteCarlo, RESOLVED_PF_RANGE, samples=MONTE_CARLO_SAMPLES),
    "monte-carlo-lhs": row(fera.MonteCarlo, RESOLVED_PF_RANGE, samples=MONTE_CARLO_SAMPLES, design="lhs"),
    "monte-carlo-sobol": row(fera.MonteCarlo, RESOLVED_PF_RANGE, samples=MONTE_CARLO_SAMPLES, design="sobol"),
    "monte-carlo-target-cov": row(fera.MonteCarlo, RESOLVED_PF_RANGE, target_cov=0.1),
    "monte-carlo-any-pf": row(fera.MonteCarlo),
    "subset": row(fera.SubsetSimulation),
    "subset-metropolis": row(fera.SubsetSimulation, sampler="metropolis"),
    "subset-500": row(fera.SubsetSimulation, samples=500),
    "importance-sampling": row(fera.ImportanceSampling),
    "line-sampling": row(LineSampling),
}
