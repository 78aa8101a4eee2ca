"""The trials of an active-learning method: run within a budget, and kept as the surrogate's training set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fera.algorithms.failure_condition import counts_as_failed
from fera.core.arrays import Array, TrialStatus
from fera.probability.streams import stream, stream_key
from fera.problem.comparisons import Comparison
from fera.problem.failure import Failure
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.stalls.examination import USUAL_STAGES, Verdict
from fera.protocol.stalls.resolver import RequestWithStages, StallResolver, stood_in
from fera.protocol.trials import Estimate, Outcomes, Trials

AXIS_REACH = 4.5
"""How far out along each axis the initial design goes. Farther finds rarer failures, but more absurd inputs too."""
FEWEST_TO_LEARN_FROM = 11
"""With fewer finished trials than this, the initial design says too little to fit a surrogate."""

_BASE_RANDOM_POINTS = 12
"""Random points of the initial design, besides one for every two variables. They show how variables act together."""
_MOST_VARIABLES_TO_FILL = 3
"""With more variables, no affordable number of points fills the space."""
_FILLING_POINTS = 32
"""A power of two, at which Sobol' points are balanced."""
_FILLING_REACH = 5
"""The half-width of the filled cube. One variable passes a face with a probability of 3e-7."""

_STREAM = "guided"
"""It keys the random stream and the groups. Changing it would change every stored campaign's points."""


class OutOfTrials(Exception):
    """The next batch does not fit in the budget."""


@dataclass(frozen=True, eq=False)
class Observations:
    """What some trials showed, with a row for each trial."""

    u: Array
    margins: Array
    """A column for each comparison of the failure condition. A trial that did not finish has NaN."""
    ratios: Array
    """Each comparison's response over its limit, in the same shape."""
    failed: Array
    """A trial that did not finish counts as failed."""
    stalled: Array
    """Whether a trial did not converge, and counts as finished with its neighbours' margins."""
    in_pocket: Array
    """Whether, besides, only distant neighbours finished, so that it may have been a collapse."""
    examined: Array
    """Whether it stays unfinished although its neighbours have been tried."""

    @property
    def finished(self) -> Array:
        return ~np.isnan(self.margins[:, 0])

    @property
    def may_be_stray(self) -> Array:
        """The unfinished trials of which it is not known whether they lie in a region of such trials."""
        return ~self.finished & ~self.examined

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Array) -> "Observations":
        return Observations(**{name: column[rows] for name, column in vars(self).items()})


def _concatenate(parts: Sequence[Observations]) -> Observations:
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])}
    return Observations(**columns)


class ExperimentalDesign:
    """Runs trials within a budget, and keeps those that the surrogate is to learn from.

    What a method asks of it must never depend on the budget, so that a larger budget replays a smaller one.
    """

    def __init__(self, problem: Problem, trials: Trials, budget: int) -> None:
        assert problem.failure
        self.problem = problem
        self.failure: Failure = problem.failure
        self.trials = trials
        self.budget = budget
        self.spent = 0
        """It includes the neighbours that were run to resolve stalls."""
        self.reserved = 0
        """Trials that are promised to a wave that has begun, and that neighbours must leave room for."""
        self.estimate = Estimate()
        """The method's latest estimate, which is reported whenever more trials start."""
        self.guarded_comparisons: set[int] = set()
        """The places of those that had no value in some finished trial, and whose margins there are stand-ins."""
        self._waves = 0
        self._training: list[Observations] = []
        self._collapse_only: list[Observations] = []
        self.resolves_stalls = isinstance(trials, StallResolver)
        if isinstance(trials, StallResolver):
            trials.charge_to(self.spend)

    @property
    def training_set(self) -> Observations:
        """The trials from which margins are learned."""
        return _concatenate(self._training)

    @property
    def collapse_training_set(self) -> Observations:
        """The trials from which it is learned where trials finish: the training set, and any that serve only this."""
        return _concatenate(self._training + self._collapse_only)

    def run(self, u: Array, label: str, *, train: bool = True, stages: int | Array | None = None) -> Observations:
        """Run one wave, or raise `OutOfTrials`. A point that is given twice is run once, and returned twice.

        With `train`, the trials join the training set. If stalls are resolved, so many `stages` of neighbours are run
        around a point that does not converge: one number for all, or one for each.
        """
        if stages is None:
            stages = self.usual_stages
        distinct, first_rows, row_in_distinct = np.unique(u, axis=0, return_index=True, return_inverse=True)
        self.spend(len(distinct))
        self._waves += 1
        group = stream_key(self.problem.seed, _STREAM, self._waves)
        points = self.problem.inputs.from_standard(distinct)
        request = RequestWithStages(points, label, group, stages=np.broadcast_to(stages, len(u))[first_rows])
        observed = self._observe(distinct, points, evaluate(self.trials, request))
        if train:
            self._training.append(observed)
        return observed[row_in_distinct.ravel()]

    @property
    def usual_stages(self) -> int:
        """Of neighbours, around a point that was expected to converge. One less will do until the model has stalled."""
        has_stalled = isinstance(self.trials, StallResolver) and self.trials.tally.verdicts[Verdict.STALL] > 0
        return USUAL_STAGES if has_stalled else USUAL_STAGES - 1

    def keep_for_collapse(self, observed: Observations) -> None:
        """Keep trials that are to teach only whether a trial finishes."""
        self._collapse_only.append(observed)

    def can_afford(self, count: int) -> bool:
        return self.spent + self.reserved + count <= self.budget

    def spend(self, count: int) -> None:
        """Count and report so many trials that are about to run, or raise `OutOfTrials` if the budget is too small."""
        if not self.can_afford(count):
            raise OutOfTrials
        self.spent += count
        self.trials.report(Estimate(self.spent, self.estimate.pf, self.estimate.interval))

    def _observe(self, u: Array, points: Array, outcomes: Outcomes) -> Observations:
        responses = outcomes.responses
        ratios = [_response_over_limit(comparison, responses) for comparison in self.failure.comparisons]
        for place, comparison in enumerate(self.failure.comparisons):
            if not np.isfinite(comparison.margin(responses)[outcomes.finished]).all():
                self.guarded_comparisons.add(place)
        return Observations(
            u=u,
            margins=self.failure.margins_for_sampling(responses),
            ratios=np.transpose(ratios),
            failed=counts_as_failed(self.failure, outcomes),
            stalled=stood_in(self.trials, points),
            in_pocket=stood_in(self.trials, points, [Verdict.POCKET]),
            examined=self.resolves_stalls & (outcomes.status == TrialStatus.not_converged),
        )


def _response_over_limit(comparison: Comparison, responses: Mapping[str, Array]) -> Array:
    """Where the limit is zero, this is infinite or NaN."""
    response = comparison.term.pick(responses)
    limit = comparison.pick_limit(responses)
    with np.errstate(all="ignore"):
        return response / limit


@dataclass(frozen=True, eq=False)
class InitialDesign:
    """The points of the first wave."""

    u: Array
    random_count: int
    """So many of the first points are a plain Monte Carlo sample."""


def initial_design(problem: Problem) -> InitialDesign:
    """Some random points, the origin, and a point far out on each side of every axis.

    The axes show which variables matter, and any way to fail that hangs on one. With few variables, a cube around the
    origin is also filled evenly.
    """
    dimension = problem.inputs.dimension
    rng = stream(problem.seed, _STREAM, "design")
    random_points = rng.standard_normal((_BASE_RANDOM_POINTS + dimension // 2, dimension))
    axes = AXIS_REACH * np.eye(dimension)
    parts = [random_points, np.zeros(dimension), axes, -axes]
    if dimension <= _MOST_VARIABLES_TO_FILL:
        from scipy.stats import qmc  # slow to import, and needed only here

        in_unit_cube = qmc.Sobol(dimension, rng=rng).random(_FILLING_POINTS)
        parts.append(2 * _FILLING_REACH * in_unit_cube - _FILLING_REACH)
    return InitialDesign(np.vstack(parts), random_count=len(random_points))


def initial_trials_for_variables(dimension: int) -> int:
    """The part of the initial design that grows with the variables: two on each axis, and half a random point each."""
    return 2 * dimension + dimension // 2
