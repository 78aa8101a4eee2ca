"""`auto` over many seeds, with every distinct trial counted, beside its peers. Needs `pip install -e '.[benchmarks]'`.

The methods call the models in this process: the figures are counts, which a cluster does not change.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import functools
import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fera
from fera_models.steel_frame.frame import pushover
from fera_models.truss.truss import deflection
from peers import PEERS, Peer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from commands import example
from hard_problems import HARD
from plain import solve
from problems import PROBLEMS, ClosedForm

FIRST_SEED = 100
COUNTING_STALLS = ("stray stalls", "stalls near the limit")
"""The references of these count stalls as failures, which `auto` does not. `stalls.py` has such problems."""


@dataclass(frozen=True)
class Case:
    """A problem, and how it is to be run."""

    problem: ClosedForm
    target_cov: float = 0.1
    limit: float | None = None
    """A structure's limit on its response. `auto` is given that response, as a user would give it, not the margin."""


@dataclass(frozen=True)
class Run:
    """What one method made of one case with one seed."""

    trials: int
    is_ok: bool
    pf: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    seconds: float = math.nan
    """The method's own computing, without the model's."""


def structure(name: str, response: Callable, limit: float, pf: float, target_cov: float) -> Case:
    """An example's model, whose `response` takes the values of one trial."""

    @functools.cache  # FORM asks for the same points whatever the seed.
    def response_or_nan(x: tuple[float, ...]) -> float:
        try:
            return response(x)
        except fera.NotConverged:
            return math.nan

    def margins(x: np.ndarray) -> np.ndarray:
        return limit - np.array([response_or_nan(tuple(point)) for point in x.T])

    return Case(ClosedForm(example(name).model.inputs, margins, pf), target_cov, limit)


def frame_drift(x: tuple[float, ...]) -> float:
    return pushover(x[:21], x[21:42], x[42:])["drift"]


def truss_deflection(x: tuple[float, ...]) -> float:
    return deflection(*x[:4], x[4:])["deflection"]


SETS = {
    "structures": {
        "steel frame": structure("steel-frame", frame_drift, limit=0.36, pf=9.43e-5, target_cov=0.1),
        "truss": structure("truss", truss_deflection, limit=0.12, pf=1.52e-3, target_cov=0.03),
    },
    "closed-form": {name: Case(problem) for name, problem in PROBLEMS.items()},
    "hard": {name: Case(problem) for name, problem in HARD.items() if name not in COUNTING_STALLS},
}


def run_auto(case: Case, seed: int) -> Run:
    seconds_in_model = []

    def model(points: np.ndarray) -> np.ndarray:
        began = time.process_time()
        margins = case.problem(points)
        seconds_in_model.append(time.process_time() - began)
        return margins if case.limit is None else case.limit - margins

    failure = "y < 0" if case.limit is None else f"y > {case.limit}"
    start = time.process_time()
    result = solve(fera.Auto(target_cov=case.target_cov), case.problem.inputs, model, failure, seed)
    seconds = time.process_time() - start - sum(seconds_in_model)
    return Run(result.trials, result.status == "ok", result.pf or 0, result.interval, seconds)


def run_peer(peer: Peer, case: Case, seed: int) -> Run:
    """A peer has no status, so any answer that it gives counts as ok."""
    inputs = case.problem.inputs
    distinct_points = set()

    def margin(u: np.ndarray) -> np.ndarray:
        distinct_points.update(row.tobytes() for row in u)
        # A trial that does not converge counts as a failure, as it does for `auto`.
        return np.nan_to_num(case.problem(inputs.from_standard(u)), nan=-1.0)

    try:
        with warnings.catch_warnings(action="ignore"):
            pf, cov = peer(margin, inputs.dimension, case.target_cov, seed)
    except Exception:
        return Run(len(distinct_points), is_ok=False)
    interval = (pf * (1 - 1.96 * cov), pf * (1 + 1.96 * cov))
    return Run(len(distinct_points), pf > 0, pf, interval)


def routes(case: Case, only: str | None) -> dict[str, Callable[[Case, int], Run]]:
    """The methods to run on a case, by name."""
    chosen = {}
    if only != "peers":
        chosen["auto"] = run_auto
    if only != "auto":
        for name, peer in PEERS.items():
            is_too_slow = "subset" in name and case.limit is not None
            if not is_too_slow:
                chosen[name] = functools.partial(run_peer, peer)
    return chosen


def table_cells(runs: list[Run], true_pf: float) -> str:
    """The errors are those of the runs that are ok. The trials and seconds are those of all."""
    ok_runs = [run for run in runs if run.is_ok]
    if not ok_runs:
        return "no answer"
    ratios = np.array([run.pf / true_pf for run in ok_runs])
    median_trials = np.median([run.trials for run in runs])
    rms_error = np.sqrt(np.mean((ratios - 1) ** 2))
    covered = sum(run.interval[0] <= true_pf <= run.interval[1] for run in ok_runs)
    twice_wrong = (abs(np.log2(ratios)) > 1).sum()
    most_seconds = np.max([run.seconds for run in runs])
    return f"{median_trials:,.0f} | {rms_error:.1%} | {len(ok_runs)} | {covered} | {twice_wrong} | {most_seconds:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", choices=SETS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=["auto", "peers"])
    parser.add_argument("--names", nargs="+", help="only these problems")
    options = parser.parse_args()

    print("| problem | route | median trials | RMS error | ok | covered | twice wrong | most seconds of its own |")
    for name, case in SETS[options.problems].items():
        if options.names and name not in options.names:
            continue
        for route, run in routes(case, options.only).items():
            runs = [run(case, seed) for seed in range(FIRST_SEED, FIRST_SEED + options.seeds)]
            print(f"| {name} | {route} | {table_cells(runs, case.problem.pf)} |", flush=True)


if __name__ == "__main__":
    main()
