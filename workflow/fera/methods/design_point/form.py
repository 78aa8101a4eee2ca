"""The first-order reliability method."""

from dataclasses import dataclass
from typing import ClassVar

from fera.methods.design_point.approximation import Approximation, Fit, tangent
from fera.methods.design_point.search import Point
from fera.methods.design_point.survey import Survey
from fera.methods.design_point.waves import Waves
from fera.methods.seam import Problem


@dataclass(frozen=True, kw_only=True)
class FORM(Approximation):
    """Take the limit state for its tangent plane at the design point: pf = Φ(-β)."""

    name: ClassVar[str] = "form"

    def fit(self, problem: Problem, survey: Survey, point: Point) -> Waves[Fit]:
        yield from ()
        return Fit(tangent(point))
