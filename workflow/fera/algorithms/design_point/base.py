"""What every method that begins with a search for design points has in common."""

from dataclasses import dataclass
from typing import ClassVar

from fera.algorithms.design_point import summary
from fera.algorithms.design_point.branching import Branching
from fera.algorithms.design_point.cut_sets import minimal_cut_sets
from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.model_gradients import ModelGradientStatus
from fera.algorithms.design_point.multi_start import MultiStartResult, MultiStartSearch
from fera.algorithms.failure_condition import require_failure
from fera.core import checks
from fera.errors import InputError
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls

_MAX_VARIABLES = 2000
"""A search solves with dense matrices of n² numbers, and a gradient costs n trials. Sampling is cheaper beyond this."""
_MAX_DESIGN_POINTS = 50
_MAX_ITERATIONS = 1000
"""These two bound options far above any sensible value, so that a typing error cannot cost endless trials."""

_LINE_SEARCH_TRIALS = 4
"""About what an iteration costs besides its gradient. This and the next two serve only to forecast the cost."""
_USUAL_ITERATIONS = (2, 10)
"""The fewest and the most of an ordinary search."""
_USUAL_EXTRA_TRIALS = (20, 150)
"""The fewest and the most for exploration and checks."""


@dataclass(frozen=True, kw_only=True)
class DesignPointMethod:
    """The options of the search, its demands on a problem, and its cost."""

    name: ClassVar[str]
    design_points: int = 1
    """The most to use for each way to fail. Above 1, more trials are also spent on finding them."""
    tolerance: float = 0.05
    """The angle, in radians, between the point and the limit state's normal, at which one last step ends the search."""
    max_iterations: int = 30
    step: float | None = None
    """The step of finite differences, in standard deviations. By default it is fitted to the model's noise."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            design_points=checks.whole("design_points", self.design_points, 1, _MAX_DESIGN_POINTS),
            tolerance=checks.fraction("tolerance", self.tolerance),
            max_iterations=checks.whole("max_iterations", self.max_iterations, 1, _MAX_ITERATIONS),
            step=None if self.step is None else checks.fraction("step", self.step),
        )

    def validate(self, problem: Problem) -> None:
        failure = require_failure(problem, self.name)
        for name, distribution in problem.inputs.items():
            if not distribution.continuous:
                raise InputError(
                    f"{self.name} needs continuous inputs, and {name!r} is discrete. Use subset simulation."
                )
        if problem.inputs.dimension > _MAX_VARIABLES:
            raise InputError(f"{self.name} takes up to {_MAX_VARIABLES:,} variables. Use subset simulation.")
        minimal_cut_sets(failure)  # This raises if there are too many.

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The fewest and the most trials of an ordinary search. A hard one can take more."""
        per_iteration = problem.inputs.dimension + _LINE_SEARCH_TRIALS
        fewest_iterations, most_iterations = _USUAL_ITERATIONS
        fewest_extra, most_extra = _USUAL_EXTRA_TRIALS
        fewest = fewest_iterations * per_iteration + fewest_extra
        most = most_iterations * per_iteration * self._most_design_points(problem) + most_extra
        return fewest, most

    def _most_design_points(self, problem: Problem) -> int:
        """How many design points the comparisons may have between them."""
        assert problem.failure
        return self.design_points * len(problem.failure.comparisons)

    def _find_design_points(self, problem: Problem, evaluator: Evaluator) -> MultiStartResult:
        return evaluator.run(self._multi_start(problem, evaluator).run())

    def _multi_start(self, problem: Problem, evaluator: Evaluator) -> MultiStartSearch:
        return MultiStartSearch(
            problem=problem,
            gradient_status=ModelGradientStatus(problem.inputs, evaluator.model_has_gradients),
            points_per_cut_set=self.design_points,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            fixed_step=self.step,
        )

    def _failed(self, branching: Branching, search: MultiStartResult, cause: str) -> Result:
        """A result without a pf, which still has the design points that were found."""
        problem = branching.problem
        points = search.nearest_system_points(self.design_points)
        return Result(
            method=self.name,
            status="failed",
            design_points=summary.describe_points(points, problem),
            warnings=(*branching.doubts, *summary.search_warnings(search, problem), cause),
        )
