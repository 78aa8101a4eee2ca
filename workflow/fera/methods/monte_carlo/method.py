"""Monte Carlo simulation: pf is the share of the samples that fail."""

import math
from dataclasses import dataclass
from typing import ClassVar

from fera.core import checks
from fera.errors import InputError
from fera.methods.monte_carlo.details import MonteCarloDetails
from fera.methods.monte_carlo.sample import Sample
from fera.methods.monte_carlo.view import MonteCarloView
from fera.probability import designs
from fera.problem.failure import Failure
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Trials
from fera.reducers.history import FailureHistory
from fera.reducers.intervals import binomial_interval
from fera.results.details import HistoryEntry
from fera.results.view import View

_DEFAULT_SAMPLES = 10_000
"""This many samples fix a pf of 0.01 with a c.o.v. of 10%."""

_DEFAULT_MAX_TRIALS = 1_000_000
"""This many trials fix a pf of 1e-4 with a c.o.v. of 10%. Rarer failures are better left to other methods."""

_FIRST_ROUND = 100
"""The trials run before `target_cov` is first checked. They are few, since a common failure may need no more."""

_GROWTH_WITHOUT_FAILURES = 2.0
"""Until a trial fails nothing says how many are needed, and each round multiplies the sample by this."""

_LEAST_GROWTH = 1.05
"""A round multiplies the sample by at least this. Smaller rounds would overshoot less, but leave workers waiting."""

_MOST_GROWTH = 4
"""A round multiplies the sample by at most this, because the first few failures give only a rough idea of the need."""

_FEW_FAILURES = 10
"""With fewer failures than this, the c.o.v. of a small pf is over 30%, and a warning says to go by the interval."""


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """Sample the inputs and count failures, with the interval of Clopper and Pearson (1934)."""

    name: ClassVar[str] = "monte-carlo"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    view: ClassVar[View] = MonteCarloView()
    samples: int | None = None
    """How many trials to run. It is 10,000 if neither this nor `target_cov` is given."""
    target_cov: float | None = None
    """Go on until pf has this coefficient of variation."""
    max_trials: int | None = None
    """The budget for `target_cov`. It is a million unless given."""
    design: str = "random"
    """`random`, `lhs` or `sobol`."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(self, design=checks.choice("design", self.design, designs.DESIGNS))
        if self.target_cov is None:
            self._check_fixed_count()
        else:
            self._check_target()

    def _check_fixed_count(self) -> None:
        if self.max_trials is not None:
            raise InputError("max_trials is the budget for target_cov. For a fixed count, give samples.")
        samples = _DEFAULT_SAMPLES if self.samples is None else self.samples
        checks.set_fields(self, samples=checks.whole("samples", samples, 1))

    def _check_target(self) -> None:
        if self.samples is not None:
            raise InputError("give samples or target_cov, not both. To cap the cost of target_cov, give max_trials.")
        max_trials = _DEFAULT_MAX_TRIALS if self.max_trials is None else self.max_trials
        checks.set_fields(
            self,
            target_cov=checks.fraction("target_cov", self.target_cov),
            max_trials=checks.whole("max_trials", max_trials, 1),
        )

    def validate(self, problem: Problem) -> None:
        """Refuse a target for pf where there is no failure condition."""
        if self.target_cov and not problem.failure:
            raise InputError('target_cov is that of pf, so it needs a failure condition, such as "drift > 0.36".')

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The trials of the first round, and the budget."""
        if self.samples is not None:
            return self.samples, self.samples
        assert self.max_trials is not None
        return min(_FIRST_ROUND, self.max_trials), self.max_trials

    def run(self, problem: Problem, trials: Trials) -> Result:
        """Sample in rounds until the count or the target is met, or the budget is spent."""
        goal, budget = self.cost(problem)
        sample = Sample(problem, trials, self.design, self.name)
        while sample.size < goal:
            sample.extend_to(goal)
            goal = min(budget, self._next_goal(sample))

        summary = sample.summary
        if not problem.failure:
            return Result(method=self.name, status="ok", responses=summary.responses(), warnings=summary.warnings())
        return self._result_with_pf(problem.failure, sample)

    def _meets_target(self, sample: Sample) -> bool:
        if self.target_cov is None:
            return True
        return sample.cov is not None and sample.cov <= self.target_cov

    def _next_goal(self, sample: Sample) -> int:
        """The size that the sample should have after another round. It is the present size if the target is met.

        The c.o.v. falls as 1/√n, so the sample must grow by the factor (cov/target)². That is divided by 1 + 2·cov,
        to aim a standard deviation or two short of the need, since an overshoot is trials wasted.
        """
        if self.target_cov is None or self._meets_target(sample):
            return sample.size
        cov = sample.cov
        if cov is None:
            growth = _GROWTH_WITHOUT_FAILURES
        else:
            growth_needed = (cov / self.target_cov) ** 2
            growth = growth_needed / (1 + 2 * cov)
        growth = min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
        return math.ceil(sample.size * growth)

    def _result_with_pf(self, failure: Failure, sample: Sample) -> Result:
        finished_failures = sample.failures - sample.summary.unfinished
        return Result(
            method=self.name,
            status="ok" if self._meets_target(sample) else "unreliable",
            pf=sample.pf,
            interval=sample.interval,
            cov=sample.cov,
            pf_if_unfinished_safe=finished_failures / sample.size,
            responses=sample.summary.responses(),
            warnings=(*self._warnings_about_pf(sample), *sample.summary.warnings()),
            components=failure.by_component(sample.failures_by_comparison / sample.size),
            details=MonteCarloDetails(failures=sample.failures, history=_history_entries(sample.history)),
        )

    def _warnings_about_pf(self, sample: Sample) -> list[str]:
        warnings = []
        if not self._meets_target(sample):
            warnings.append(
                f"The budget of {self.max_trials:,} trials ran out before the c.o.v. reached {self.target_cov:g}. "
                "A larger max_trials goes on from the store; subset simulation is cheaper for a rare failure."
            )
        if sample.failures == 0:
            _, upper_bound = sample.interval
            warnings.append(f"No trial failed. That does not make pf zero: it is below {upper_bound:.2g}.")
        elif sample.failures < _FEW_FAILURES:
            warnings.append(f"Only {sample.failures} of the trials failed, so go by the interval rather than by pf.")
        return warnings


def _history_entries(history: FailureHistory) -> list[HistoryEntry]:
    return [
        HistoryEntry(trials=trials, pf=failures / trials, interval=binomial_interval(failures, trials))
        for trials, failures in history.failures_by_trials().items()
    ]
