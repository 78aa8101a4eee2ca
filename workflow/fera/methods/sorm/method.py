"""The second-order reliability method, with a paraboloid fitted to the curvatures at the design point."""

import dataclasses
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from fera.algorithms.design_point.approximation import Approximation
from fera.algorithms.design_point.curvature import all_curvatures, curvature_step, curvatures_along, hessian_trials
from fera.algorithms.design_point.fit import Fit, InvalidFit
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import SearchPoint
from fera.algorithms.design_point.waves import Waves
from fera.core import checks
from fera.core.arrays import Array
from fera.methods.sorm.details import ParaboloidFit, SORMDetails
from fera.methods.sorm.formulas import BREITUNG, FORMULAS, HOHENBICHLER_RACKWITZ, curvature_factors, second_order_pf
from fera.methods.sorm.paraboloid import log_probability_beyond
from fera.methods.sorm.view import SORMView
from fera.problem.problem import Problem
from fera.reducers.regions import Region
from fera.results.details import Details
from fera.results.view import View

_NEARLY_SINGULAR = 0.1
"""Where 1 + ψκ is smaller, that one curvature more than triples pf, and a small error in it changes pf greatly."""
_CURVATURES_RECHECKED = 5
"""How many are measured again, at two trials each. The largest few decide pf."""
_RECHECK_STEP_RATIO = 3
"""With a step this many times as long, a curvature made of a kink falls to a third, and one of noise to a ninth."""
_RECHECK_AGREEMENT = (0.67, 1.5)
"""The ratios of the two steps' pf that count as agreement. A factor of 1.5 is what other checks of a fit allow."""


@dataclass(frozen=True, kw_only=True)
class SORM(Approximation):
    """Replace the limit state by a paraboloid: pf = Φ(-β)·Π (1 + ψ·κᵢ)^-½. The curvatures κ cost n²/2 trials."""

    name: ClassVar[str] = "sorm"
    view: ClassVar[View] = SORMView()
    details_type: ClassVar[type[Details]] = SORMDetails
    fits_curvature: ClassVar[bool] = True

    formula: str = HOHENBICHLER_RACKWITZ
    """`breitung` has ψ = β; `hohenbichler-rackwitz` has ψ = φ(β)/Φ(-β), which is better at a small β."""

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(self, formula=checks.choice("formula", self.formula, FORMULAS))

    def cost(self, problem: Problem) -> tuple[int, int]:
        fewest, most = super().cost(problem)
        per_fit = hessian_trials(problem.inputs.dimension)
        return fewest + per_fit, most + per_fit * self._most_design_points(problem)

    def fit(self, problem: Problem, survey: MultiStartResult, point: SearchPoint) -> Waves[Fit]:
        """The paraboloid, and a half-space of the same probability that stands for it in a system."""
        beta = float(point.betas[0])
        curvatures, directions = yield from all_curvatures(point)
        pf = second_order_pf(beta, curvatures, self.formula)

        least_factor = float(curvature_factors(beta, curvatures, self.formula).min(initial=1))
        if pf is None:
            raise InvalidFit(
                f"SORM is not valid here: at β = {beta:.3g} the limit state curves so far toward the origin that "
                f"1 + ψκ falls to {least_factor:.2g}. Use DP-RS-Sim, importance sampling or subset simulation."
            )

        doubts = []
        if least_factor < _NEARLY_SINGULAR:
            doubts.append(
                f"SORM is nearly invalid here: 1 + ψκ is only {least_factor:.2g}, so pf hangs on one curvature."
            )
        longer_step_agrees = yield from self._longer_step_agrees(point, curvatures, directions, pf)
        if not longer_step_agrees:
            doubts.append(
                "The curvatures change with the step that measures them, so the limit state is no paraboloid."
            )

        plane = point.first_order_region()
        generalised_beta = -special.ndtri(pf)
        return Fit(
            region=dataclasses.replace(plane, betas=np.array([generalised_beta])),
            curved_region=_paraboloid(plane, curvatures, directions),
            formula_factor=math.exp(log_probability_beyond(beta, curvatures) - math.log(pf)),
            details=_fit_details(beta, curvatures),
            doubts=tuple(doubts),
        )

    def _longer_step_agrees(self, point: SearchPoint, curvatures: Array, directions: Array, pf: float) -> Waves[bool]:
        """Curvatures that are made of noise or of a kink change with the step that measures them. Real ones do not."""
        step = _RECHECK_STEP_RATIO * curvature_step(point)
        leading = yield from curvatures_along(point, directions[:_CURVATURES_RECHECKED], step)
        rechecked = np.append(leading, curvatures[_CURVATURES_RECHECKED:])

        rechecked_pf = second_order_pf(float(point.betas[0]), rechecked, self.formula)
        lowest_ratio, highest_ratio = _RECHECK_AGREEMENT
        return rechecked_pf is not None and lowest_ratio < rechecked_pf / pf < highest_ratio


def _paraboloid(plane: Region, curvatures: Array, directions: Array) -> Region:
    """The region α·u ≥ β + ½·Σ κᵢ·yᵢ², where the yᵢ are coordinates along the principal directions."""

    def height(y: Array) -> Array:
        return y**2 @ curvatures / 2

    return dataclasses.replace(plane, axes=directions, height=height)


def _fit_details(beta: float, curvatures: Array) -> ParaboloidFit:
    return ParaboloidFit(
        curvatures=curvatures.tolist(),
        form=float(special.ndtr(-beta)),
        hohenbichler_rackwitz=second_order_pf(beta, curvatures, HOHENBICHLER_RACKWITZ),
        breitung=second_order_pf(beta, curvatures, BREITUNG),
    )
