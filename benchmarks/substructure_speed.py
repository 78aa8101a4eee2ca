"""Milliseconds a trial, from random properties to a receptance at 500 frequencies, by each route. One thread.

Modal superposition gets the fewest modes that meet the reduction's own tolerance, and the static part of the rest.
Routes take turns, and each figure is a median.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import statistics
import time

import numpy as np

from fera.structures import learn_shapes
from fera.structures.linear.reduction import ResponseCheck
from fera_models.building_frame import frame
from fera_models.transmission_tower import tower


def measure(example, dofs, refine: int) -> None:
    model, rng = example.model(refine), np.random.default_rng(0)
    reduction = model.reduce(tolerance=1e-3, frequencies=example.BAND, dofs=dofs)
    check = ResponseCheck(model.at(), example.BAND, dofs)
    modes = next(
        count for count in (round(6 * 1.2**k) for k in range(30)) if check.error(model.at(modes=count)) <= 1e-3
    )

    def sample():
        return {
            name: own * np.exp(0.1 * rng.standard_normal(own.shape)) for name, own in model.properties.nominal.items()
        }

    routes = {
        "sparse LU": (model.at, None),
        f"modal, {modes} modes": (lambda given: model.at(given, modes=modes), None),
        "reduced": (reduction.at, None),
        "reduced, Schur": (reduction.at, "schur"),
        "reduced, exact": (lambda given: reduction.at(given, shapes="exact"), None),
        "reduced, raw": (lambda given: reduction.at(given, iterate=False), None),
    }
    if refine == 1:
        trials = [reduction.mode_shapes(sample()) for _ in range(100)]
        for method in ("network", "kriging", "svr"):
            learned = learn_shapes(reduction, {key: [own[key] for own in trials] for key in trials[0]}, method)
            routes[f"reduced, {method}"] = (lambda given, learned=learned: reduction.at(given, shapes=learned), None)
    seconds = {route: [] for route in routes}
    for turn in range(16 if refine == 1 else 6):
        given = sample()
        for route, (system, solver) in list(routes.items())[turn > (4 if refine == 1 else 1) :]:
            start = time.perf_counter()
            system(given).frf(example.BAND, dofs[-1:], dofs[-1:], solver=solver)
            seconds[route].append(time.perf_counter() - start)
    medians = {route: statistics.median(own[1:]) for route, own in seconds.items()}
    direct, modal, *_ = medians.values()
    print(f"\n{example.__name__}, refined {refine} times: {reduction}")
    for route, own in medians.items():
        print(f"| {route} | {1e3 * own:.1f} | {direct / own:.1f} | {min(direct, modal) / own:.2f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refine", type=int, default=1, help="how many times finer the mesh is")
    for example, dofs in ((frame, frame.SWAYS), (tower, tower.LOADED)):
        measure(example, dofs, parser.parse_args().refine)
