"""`auto` with stalls resolved, beside the same problem without its stalls.

    python benchmarks/stalls.py cantilever     # stalls at points chosen by a hash, with an exact pf
    python benchmarks/stalls.py column         # a real OpenSees model, against Monte Carlo

The methods call the models in this process: the figures are counts, which a cluster does not change.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import statistics
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import fera
from fera.core.arrays import Array

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import stalling
from plain import solve

FIRST_SEED = 100
CANTILEVER_PFS = (1e-3, 1e-5)
STALL_SHARES = (0.003, 0.02)

COLUMN_FAILURE = "y > 0.026"
PATIENT_ITERATIONS = 50
FEW_ITERATIONS = (7, 6)

HEADINGS = ("problem", "`ok`", "covering", "`ok` and not covering", "RMS error", "median trials", "over those without")


def run_auto(inputs: fera.Inputs, model: Callable[[Array], Array], failure: str, seeds: int) -> list[fera.Result]:
    return [solve(fera.Auto(), inputs, model, failure, FIRST_SEED + number) for number in range(seeds)]


def median_trials(results: Sequence[fera.Result]) -> float:
    return statistics.median(result.trials for result in results)


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_runs(name: str, results: Sequence[fera.Result], pf: float, without_stalls: Sequence[fera.Result]) -> None:
    is_ok = np.array([result.status == "ok" for result in results])
    covers = np.array([bool(result.interval and result.interval[0] <= pf <= result.interval[1]) for result in results])
    errors = np.array([(result.pf or 0) / pf - 1 for result in results])
    print_row(
        name,
        is_ok.sum(),
        covers.sum(),
        (is_ok & ~covers).sum(),
        f"{np.sqrt(np.mean(errors**2)):.1%}",
        f"{median_trials(results):,.0f}",
        f"{median_trials(results) / median_trials(without_stalls):.2f}",
    )


def cantilever(seeds: int) -> None:
    print_row(*HEADINGS)
    for pf in CANTILEVER_PFS:
        margin = stalling.cantilever_margin(pf)
        without_stalls = run_auto(stalling.CANTILEVER_INPUTS, margin, "y < 0", seeds)
        print_runs(f"pf {pf:.0e}, no stalls", without_stalls, pf, without_stalls)
        for share in STALL_SHARES:
            results = run_auto(stalling.CANTILEVER_INPUTS, stalling.at_points(margin, share), "y < 0", seeds)
            print_runs(f"pf {pf:.0e}, {share:.1%} stall", results, pf, without_stalls)


def column_model(iterations: int) -> Callable[[Array], Array]:
    return lambda points: np.array([stalling.shaken_column(*point, iterations=iterations) for point in points])


def column(seeds: int, samples: int) -> None:
    """The reference is Monte Carlo with so many iterations that the solver hardly ever stalls."""
    import openseespy.opensees as ops

    ops.logFile(os.devnull, "-noEcho")
    sampled = {}
    for iterations in (PATIENT_ITERATIONS, *FEW_ITERATIONS):
        method = fera.MonteCarlo(samples=samples, design="sobol", stalls="resolve")
        result = solve(method, stalling.COLUMN_INPUTS, column_model(iterations), COLUMN_FAILURE, FIRST_SEED)
        sampled[iterations] = result
        print(
            f"Monte Carlo, {iterations} iterations: {result.status}, pf {result.pf:.4g} {result.interval}, "
            f"{result.pf_if_unfinished_failed:.4g} with stalls as failures, {result.stalls}",
            flush=True,
        )

    reference = sampled[PATIENT_ITERATIONS].pf
    print_row(*HEADINGS)
    without_stalls: list[fera.Result] = []
    for iterations in sampled:
        results = run_auto(stalling.COLUMN_INPUTS, column_model(iterations), COLUMN_FAILURE, seeds)
        without_stalls = without_stalls or results
        print_runs(f"{iterations} iterations", results, reference, without_stalls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", choices=["cantilever", "column"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--samples", type=int, default=2**15, help="of the column's Monte Carlo")
    options = parser.parse_args()
    if options.problem == "cantilever":
        cantilever(options.seeds)
    else:
        column(options.seeds, options.samples)


if __name__ == "__main__":
    main()
