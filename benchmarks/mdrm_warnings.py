"""How honest M-DRM's status and warnings are, on generated problems whose answers come from large samples.

python benchmarks/mdrm_warnings.py [--runs 300] [--first 0] [--only pf|indices] [--list]
"""

import argparse
import collections
import sys
from pathlib import Path

import numpy as np

import fera

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain import solve

REFERENCE_SAMPLES = 500_000
"""The smallest pf, of 2e-4, is then known to 10%."""

SOBOL_SAMPLES = 20_000
"""A total index is then known to about 0.02."""

SPOILED = 0.15
"""Indices are spoiled if a total index is off by this much."""

SOUND = 0.03
"""They are sound if none is off by this much, nor the standard deviation by this share."""

FAMILIES = (fera.Normal, fera.Lognormal, fera.Gumbel, fera.Weibull)

DEMANDS = {
    "sum": lambda x: x[:, 1:].mean(axis=1) - x[:, 0] + 1,
    "ratio": lambda x: x[:, 1:].mean(axis=1) / x[:, 0],
    "product": lambda x: x[:, 1:4].prod(axis=1) / x[:, 0] ** 0.5,
    "load less a product": lambda x: 2 + x[:, 2:].mean(axis=1) - x[:, 0] * x[:, 1],
    "two products": lambda x: 2 + x[:, 2] * x[:, -1] - x[:, 0] * x[:, 1] ** 2,
    "amplified": lambda x: np.exp(x.mean(axis=1) ** 3),
    "resultant": lambda x: np.hypot(x[:, 1], x[:, 2]) / x[:, 0],
    "yielding": lambda x: x[:, 1] + 4 * np.maximum(x[:, 1] + x[:, 2] - 2.4 * x[:, 0], 0),
    "worse of two": lambda x: np.maximum(x[:, 1] / x[:, 0], 0.9 * x[:, 2]),
}

SPELLINGS = {
    "demand": lambda demand, limit: (demand, f"y > {limit!r}"),
    "margin": lambda demand, limit: (limit - demand, "y < 0"),
    "margin near zero": lambda demand, limit: (limit - demand + 1e-3, "y < 1e-3"),
    "reserve": lambda demand, limit: (1 - demand / limit, "y < 0"),
}

RESPONSES = {
    "Ishigami": lambda u: _ishigami(np.pi * np.tanh(u)),
    "a*b + c": lambda u: u[:, 0] * u[:, 1] + u[:, 2:].sum(axis=1) / u.shape[1] ** 0.5,
    "10 + a*b + sum": lambda u: 10 + u[:, 0] * u[:, 1] + u.sum(axis=1) / u.shape[1] ** 0.5,
    "zero-mean product": lambda u: u[:, :4].prod(axis=1) + u[:, -1],
    "g-function": lambda u: ((2 * abs(np.tanh(u)) + np.arange(u.shape[1])) / (1 + np.arange(u.shape[1]))).prod(axis=1),
    "greater of two": lambda u: 5 + np.maximum(u[:, 0], u[:, 1]) + 0.5 * u[:, -1],
    "both at once": lambda u: 9 + 3 * np.maximum(u[:, 0], 0) * np.maximum(u[:, 1], 0) + u[:, -1],
    "wavy cut": lambda u: 9 + 2 * np.sin(2.3 * u[:, 0]) + u[:, 1],
    "product": lambda u: np.exp(0.5 * u.sum(axis=1) / u.shape[1] ** 0.5),
    "sum": lambda u: 4 + u.sum(axis=1) / u.shape[1] ** 0.5,
    "nearly a sum": lambda u: u.sum(axis=1) + 0.1 * u[:, 0] * u[:, 1] + 0.2 * u[:, 1] ** 2,
}


def _ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, -1] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def run_for_pf(seed):
    """The kind of problem, the result, and its pf over the true one."""
    rng = np.random.default_rng([1, seed])
    size = pick(rng, [3, 4, 6, 12])
    covs = rng.uniform(0.05, 0.18, size)
    inputs = fera.Inputs({f"x{i}": pick(rng, FAMILIES)(mean=1, cov=cov) for i, cov in enumerate(covs)})
    kind = pick(rng, DEMANDS)
    spelling = pick(rng, SPELLINGS)
    pf = 10 ** rng.uniform(-3.7, -1.5)
    sample = inputs.from_standard(rng.standard_normal((REFERENCE_SAMPLES, size)))
    limit = float(np.quantile(DEMANDS[kind](sample), 1 - pf))
    _, failure = SPELLINGS[spelling](1.0, limit)
    result = solve(fera.MDRM(), inputs, lambda x: SPELLINGS[spelling](DEMANDS[kind](x), limit)[0], failure, seed)
    return f"{kind} as {spelling}, {size} inputs", result, None if result.pf is None else result.pf / pf


def count_pf(seeds, listed):
    counts = collections.Counter()
    for seed in seeds:
        kind, result, ratio = run_for_pf(seed)
        said = " ".join(result.warnings)
        is_quiet = result.status == "approximate" and "The check found" not in said
        outcome = "quiet" if is_quiet else "flagged"
        if ratio is None:
            size = "no pf"
        else:
            times = max(ratio, 1 / max(ratio, 1e-300))
            size = "within 2" if times < 2 else "out by 2 to 10" if times < 10 else "out by over 10"
        counts[f"{outcome}, {size}"] += 1
        is_wrong = is_quiet and size != "within 2"
        if "its probability too" in said:
            is_right = ("probability too low" in said) == (ratio < 1)
            counts[f"direction {'right' if is_right else 'wrong'}"] += 1
            is_wrong = not is_right
        if listed and is_wrong:
            print(seed, kind, outcome, f"{ratio:.3g}", result.trials, result.details.check)
    return counts


def total_indices(function, size, rng):
    """The total Sobol indices and the standard deviation, by resampling one variable at a time."""
    u = rng.standard_normal((SOBOL_SAMPLES, size))
    values = function(u)
    halves = []
    for column in range(size):
        moved = u.copy()
        moved[:, column] = rng.standard_normal(SOBOL_SAMPLES)
        halves.append(np.mean((function(moved) - values) ** 2) / 2)
    return np.array(halves) / values.var(), values


def count_indices(seeds, listed):
    counts = collections.Counter()
    references = {}
    for seed in seeds:
        rng = np.random.default_rng([2, seed])
        kind = pick(rng, RESPONSES)
        size = pick(rng, [2, 3, 5, 10, 30])
        if (kind, size) not in references:
            references[kind, size] = total_indices(RESPONSES[kind], size, rng)
        indices, values = references[kind, size]
        failure = pick(rng, [None, f"y > {np.quantile(values, 0.99)}"])
        inputs = fera.Inputs({"u": fera.Normal(mean=0, std=1, size=size)})
        result = solve(fera.MDRM(), inputs, RESPONSES[kind], failure, seed)

        cuts = result.responses["y"].cuts
        error = abs(cuts.total_order - indices).max()
        is_sound = error < SOUND and abs(cuts.std / values.std() - 1) < SOUND
        truth = "spoiled" if error > SPOILED else "sound" if is_sound else "between"
        is_flagged = any("interact" in warning and "indices" in warning for warning in result.warnings)
        counts[f"{truth}, {'flagged' if is_flagged else 'quiet'}"] += 1
        if listed and (truth, is_flagged) in (("spoiled", False), ("sound", True)):
            print(seed, kind, size, failure, truth, f"{error:.2f}", result.trials, result.details.check)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", choices=["pf", "indices"])
    parser.add_argument("--list", action="store_true", help="print each run that misleads")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.runs)
    for name, count in {"pf": count_pf, "indices": count_indices}.items():
        if arguments.only in (None, name):
            for outcome, runs in sorted(count(seeds, arguments.list).items()):
                print(f"{name}: {outcome}: {runs}")


if __name__ == "__main__":
    main()
