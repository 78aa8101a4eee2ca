"""Problems with an exact pf, drawn from a seed, on which to see whether a method's `ok` results can be trusted.

problem = draw(seed)                  # or draw(seed, "hidden-series", pf_range=(1e-4, 1e-2))
result = problem.solve(fera.SubsetSimulation(**problem.method_options))
problem.is_covered_by(result)
"""

from dataclasses import dataclass

import numpy as np

import calibration_families as families
import fera
from plain import solve
from problems import standard

FAMILIES = {
    "plane": families.plane,
    "hidden-series": families.hidden_series,
    "written-series": families.written_series,
    "hidden-parallel": families.hidden_parallel,
    "written-parallel": families.written_parallel,
    "kink": families.kink,
    "misleading": families.misleading,
    "curved-away": families.curved_away,
    "curved-toward": families.curved_toward,
    "heavy-product": families.heavy_product,
    "heavy-sum": families.heavy_sum,
    "noise": families.noise,
    "collapse-alone": families.collapse_alone,
    "collapse-beside": families.collapse_beside,
    "scattered-stalls": families.scattered_stalls,
    "patchy-stalls": families.patchy_stalls,
    "collapse-and-stalls": families.collapse_and_stalls,
}

PF_RANGE = (1e-7, 1e-2)
DIMENSION_RANGE = (2, 20)


@dataclass(frozen=True)
class DrawnProblem:
    """A member of a family. Calling it runs the model, with a row for each point."""

    family: str
    seed: int
    dimension: int
    pf: float
    """Exact. It counts collapses, and is that of the model without its stalls."""
    limit_state: families.LimitState

    @property
    def inputs(self):
        if not self.limit_state.marginals:
            return standard(self.dimension)
        return fera.Inputs({f"x{number}": marginal for number, marginal in enumerate(self.limit_state.marginals)})

    @property
    def failure(self):
        return self.limit_state.failure

    @property
    def has_stalls(self):
        return self.limit_state.stalls is not None

    @property
    def method_options(self):
        """What a method must be told, for its pf to be the one that this problem states."""
        return {"stalls": "resolve"} if self.has_stalls else {}

    def __call__(self, points):
        responses = self.limit_state.responses(points)
        if self.has_stalls:
            return np.where(self.limit_state.stalls(points), np.nan, responses)
        return responses

    def solve(self, method, shuffle=None):
        return solve(method, self.inputs, self, self.failure, self.seed, shuffle)

    def is_covered_by(self, result):
        return result.interval is not None and result.interval[0] <= self.pf <= result.interval[1]


def draw(seed, family=None, pf_range=PF_RANGE, dimension_range=DIMENSION_RANGE):
    """Consecutive seeds take the families in turn. pf and the number of variables are log-uniform in their ranges."""
    names = list(FAMILIES)
    family = family or names[seed % len(names)]
    rng = np.random.default_rng([seed, *family.encode()])
    pf = float(families.log_uniform(rng, *pf_range))
    fewest, most = dimension_range
    dimension = int(families.log_uniform(rng, fewest, most + 1))
    dimension = max(dimension, fewest)  # exp(log(n)) may round to just under n.
    return DrawnProblem(family, seed, dimension, pf, FAMILIES[family](rng, dimension, pf))
