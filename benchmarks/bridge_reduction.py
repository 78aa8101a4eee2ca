"""The reduced bridge against the whole one in OpenSees: size, modes, accelerations and time. It takes 15 minutes.

OpenSees gets the quickest of several solver settings, found on a few steps of strong motion.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import importlib
import statistics
import sys
import time
from pathlib import Path

import numpy as np

import fera_models

sys.path.insert(0, str(Path(fera_models.__file__).parent / "isolated_bridge"))
bridge, full = map(importlib.import_module, ("bridge", "full"))
SOLVERS = [
    ("BandSPD", "KrylovNewton"),
    ("SparseSYM", "KrylovNewton"),
    ("Mumps", "KrylovNewton"),
    ("UmfPack", "Newton"),
    ("BandSPD", "ModifiedNewton", "-factorOnce"),
    ("ProfileSPD", "KrylovNewton", "-iterate", "noTangent"),
]


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", default=1, help="a ground-motion file, in place of the synthetic motion")
    parser.add_argument("--write", metavar="FILE.csv", help="save noisy measurements from the full model")
    options = parser.parse_args()
    shaking = bridge.ground(options.record)
    burst = {dof: values[600:616] for dof, values in shaking.items()}
    solver = min(SOLVERS, key=lambda own: timed(full.analyse, {}, 1.0, burst, solver=own)[1])
    (exact, _), slow = timed(full.analyse, {}, 1.0, shaking, solver=solver)
    print(f"OpenSees with {solver}: {slow:.0f} s", flush=True)
    if options.write:
        print("noise", full.write_measurements(options.write, exact), flush=True)

    reduction, once = timed(bridge.reduction)
    print(f"{reduction.size} of {len(reduction.model.dofs)} coordinates, built in {once:.1f} s")
    for moduli in ({}, {"deck": 0.5, "piers": 1.5, "piles": 0.5}):
        found = reduction.compare(moduli)
        print(f"{moduli}: ten frequencies within {abs(found.errors).max():.1e}, MAC {found.mac.diagonal().min():.6f}")

    def misfit():
        return ((bridge.shake(1.0, 1.0, 1.0, 1.0, 1.0, options.record)["acceleration"].values - exact[:, 1:]) ** 2).sum(
            1
        )

    errors = np.sqrt(misfit() / (exact**2).sum(axis=1))
    print(f"RMS error {np.sqrt(misfit().sum() / (exact**2).sum()):.2%}; in the worst channel {errors.max():.2%}")
    quick = statistics.median(timed(misfit)[1] for _ in range(50))
    print(f"A likelihood takes {1e3 * quick:.1f} ms: {slow / quick:,.0f} times quicker")
