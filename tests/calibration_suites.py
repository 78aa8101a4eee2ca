"""Drawn suites of records whose fragility is exactly lognormal.

The logarithm of the intensity that causes failure is the sum of three normal parts: the record's, the same at every
level; one that changes with both record and level, as when a stronger motion happens to do less harm; and the inputs'.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

import fera
from plain import solve

INPUTS = fera.Inputs({"u": fera.Normal(mean=0, std=1)})
SHARES = {
    "records alone": (1.0, 0.0, 0.0),
    "records that weave": (0.8, 0.2, 0.0),
    "mostly records": (0.8, 0.05, 0.15),
    "records and inputs": (0.5, 0.0, 0.5),
    "mostly inputs": (0.15, 0.0, 0.85),
}
"""The three parts' shares of the variance."""


@dataclass(frozen=True)
class Suite:
    family: str
    median: float
    dispersion: float
    result: fera.Result

    def intensity_at(self, probability):
        return self.median * np.exp(self.dispersion * special.ndtri(probability))


def run_suite(seed, records=None):
    """Draw a suite of 3 to 40 records and 3 to 10 levels, which need not be well placed, and fit its curve."""
    rng = np.random.default_rng([14, seed])
    family = list(SHARES)[rng.integers(len(SHARES))]
    records = records or round(np.exp(rng.uniform(np.log(3), np.log(40))))
    median = np.exp(rng.uniform(-2, 2))
    dispersion = rng.uniform(0.15, 0.7)
    scores = rng.uniform(-0.7, 0.7) + rng.uniform(1, 3) * np.linspace(-1, 1, rng.integers(3, 11))
    levels = (median * np.exp(dispersion * scores)).tolist()

    of_record, of_cell, of_inputs = np.sqrt(SHARES[family])
    effects = of_record * rng.standard_normal((records, 1)) + of_cell * rng.standard_normal((records, len(levels)))

    def demand(points, intensity, record):
        score = effects[record, levels.index(intensity)] + of_inputs * points[:, 0]
        return intensity / median * np.exp(dispersion * score)

    samples = int(rng.choice([1, 3, 10]))
    method = fera.Fragility(
        intensity="intensity", levels=levels, suite={"record": list(range(records))}, samples=samples
    )
    result = solve(method, INPUTS, demand, "y > 1", seed, options=("intensity", "record"))
    return Suite(family, median, dispersion, result)
