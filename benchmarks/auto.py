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
from pathlib import Path

import numpy as np

import fera
from fera_models.steel_frame.frame import pushover
from fera_models.truss.truss import deflection
from peers import PEERS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from commands import example
from hard_problems import HARD
from plain import solve
from problems import PROBLEMS, ClosedForm


def structure(name: str, response, limit: float, pf: float) -> ClosedForm:
    @functools.cache  # FORM asks for the same points whatever the seed
    def one(x: tuple[float, ...]) -> float:
        try:
            return response(x)
        except fera.NotConverged:
            return math.nan

    return ClosedForm(example(name).model.inputs, lambda x: limit - np.array([one(tuple(own)) for own in x.T]), pf)


LIMITS = {"steel frame": 0.36, "truss": 0.12}
STRUCTURES = {
    "steel frame": structure("steel-frame", lambda x: pushover(x[:21], x[21:42], x[42:])["drift"], 0.36, 9.43e-5),
    "truss": structure("truss", lambda x: deflection(*x[:4], x[4:])["deflection"], 0.12, 1.52e-3),
}
SETS = {"structures": STRUCTURES, "closed-form": PROBLEMS, "hard": HARD}


def with_auto(name: str, problem: ClosedForm, target: float, seed: int) -> tuple:
    limit, start, in_model = LIMITS.get(name), time.process_time(), []

    def model(points):
        began, margins = time.process_time(), problem(points)
        in_model.append(time.process_time() - began)
        return limit - margins if limit else margins

    found = solve(fera.Auto(target_cov=target), problem.inputs, model, f"y > {limit}" if limit else "y < 0", seed)
    own = time.process_time() - start - sum(in_model)
    return found.pf or 0, *found.interval, found.trials, found.status == "ok", own


def with_peer(peer, name: str, problem: ClosedForm, target: float, seed: int) -> tuple:
    """It is taken to vouch for any answer that it gives."""
    seen = set()

    def margin(u):
        seen.update(row.tobytes() for row in u)
        return np.nan_to_num(problem(problem.inputs.from_standard(u)), nan=-1.0)

    try:
        with warnings.catch_warnings(action="ignore"):
            pf, cov = peer(margin, problem.inputs.dimension, target, seed)
    except Exception:
        return math.nan, math.nan, math.nan, len(seen), False, math.nan
    return pf, pf * (1 - 1.96 * cov), pf * (1 + 1.96 * cov), len(seen), pf > 0, math.nan


def row(runs: list[tuple], truth: float) -> str:
    pf, low, high, trials, ok, seconds = np.array(runs, dtype=float).T
    if not (ok := ok > 0).any():
        return "no answer"
    ratio, covers = pf[ok] / truth, (low <= truth) & (truth <= high)
    return (
        f"{np.median(trials):,.0f} | {np.sqrt(np.mean((ratio - 1) ** 2)):.1%} | {ok.sum()} | {covers[ok].sum()} | "
        f"{(abs(np.log2(ratio)) > 1).sum()} | {seconds.max():.0f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", choices=SETS)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=["auto", "peers"])
    parser.add_argument("--names", nargs="+", help="only these problems")
    options = parser.parse_args()
    routes = {"auto": with_auto} | {name: functools.partial(with_peer, peer) for name, peer in PEERS.items()}
    print("| problem | route | median trials | RMS error | ok | covered | twice wrong | most seconds of its own |")
    for name, problem in SETS[options.problems].items():
        for route, run in routes.items() if name in (options.names or [name]) else ():
            if options.only == ("peers" if route == "auto" else "auto") or (name in LIMITS and "subset" in route):
                continue
            runs = [
                run(name, problem, 0.03 if name == "truss" else 0.1, seed) for seed in range(100, 100 + options.seeds)
            ]
            print(f"| {name} | {route} | {row(runs, problem.pf)} |", flush=True)
