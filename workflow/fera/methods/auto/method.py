"""`auto`: a surrogate that is learned and corrected in the same rounds, with subset simulation to fall back on."""

from dataclasses import dataclass
from typing import ClassVar

from fera.algorithms.active_learning.experimental_design import (
    ExperimentalDesign,
    OutOfTrials,
    initial_trials_for_variables,
)
from fera.algorithms.active_learning.training import single_blas_thread
from fera.algorithms.failure_condition import require_failure
from fera.core import checks
from fera.methods.auto.answer import Answer
from fera.methods.auto.fallback import fall_back
from fera.methods.auto.search import Search
from fera.methods.auto.view import AutoView
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import RESOLVE, checked_stalls
from fera.protocol.trials import Trials
from fera.results.view import View

_BASE_TRIALS = 120
"""About what an easy problem takes for the fixed part of the initial design, three rounds and the exploration."""


@dataclass(frozen=True, kw_only=True)
class Auto:
    """A failure probability to a `target_cov`, with an interval that allows for the error of whatever it learns."""

    name: ClassVar[str] = "auto"
    fits_responses: ClassVar[bool] = True
    view: ClassVar[View] = AutoView()
    target_cov: float = 0.1
    max_trials: int = 100_000
    stalls: str = RESOLVE

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            target_cov=checks.fraction("target_cov", self.target_cov),
            max_trials=checks.whole("max_trials", self.max_trials, 1),
        )

    def validate(self, problem: Problem) -> None:
        require_failure(problem, self.name)

    def cost(self, problem: Problem) -> tuple[int, int]:
        fewest = initial_trials_for_variables(problem.inputs.dimension) + _BASE_TRIALS
        return min(fewest, self.max_trials), self.max_trials

    def run(self, problem: Problem, trials: Trials) -> Result:
        design = ExperimentalDesign(problem, trials, self.max_trials)
        answer = Answer(self.name, design)
        search = Search(design, answer, self.target_cov)
        try:
            with single_blas_thread():
                fallback = search.run()
            if fallback:
                fall_back(design, answer, fallback, self.target_cov, has_hidden_regions=search.has_hidden_regions)
        except OutOfTrials:
            answer.doubts.append(
                f"The budget of {self.max_trials:,} trials ran out before the c.o.v. reached {self.target_cov:g} and "
                "the checks were done. A larger max_trials goes on from the store."
            )
        return answer.result()
