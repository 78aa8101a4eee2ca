"""Giving each way to fail that abs, max or min hides a search of its own.

The first trials of the search, at the origin and beside it, show roughly how far off each branch is. An operand of a
max or min may grow much faster further out, as a plastic strain does, so one that looks remote is also tried at a few
distant points. Only the branches that are near enough to matter are searched, since a remote one would waste trials.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from fera.algorithms.design_point import finite_differences
from fera.algorithms.design_point.cut_set_search import EXPLORATION_LABEL
from fera.algorithms.design_point.cut_sets import minimal_cut_sets
from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.finite_differences import FiniteDifferences
from fera.core.arrays import Array
from fera.errors import InputError
from fera.probability.inputs import mixing
from fera.probability.streams import stream
from fera.problem.branches import Branch, TooManyBranches, branches_of, has_kinks
from fera.problem.comparisons import Comparison, Junction
from fera.problem.expressions import Term
from fera.problem.failure import Failure
from fera.problem.failure_parser import joined
from fera.problem.problem import Problem

_MOST_BRANCHES_WEIGHED = 2000
"""Weighing a branch costs no trial, but about a millisecond."""

_MOST_BRANCHES_SEARCHED = 40
"""Each costs a search. This allows for both signs of the drifts of twenty storeys."""

_RANDOM_DIRECTIONS = 8
"""A model with a gradient function pays for no finite differences, so its slopes are measured in only so many random
directions. That gives their length to about a quarter."""

_DISTANT_PAIRS = 6
_DISTANT_SPREAD = 3.0
"""The distant trials are so many pairs of opposite points, whose variables have this standard deviation."""

_DISTANT_REACH = 5.0
"""How far, on average, the furthest of those points lies along any one direction."""

_FAMILY_REACH = 3.0
"""Another response is searched if its linearised β is under this many times 1 + the least. The allowance is wide, as a
linearisation at the origin puts a lognormal response's failure two or three times too far off."""

_OTHER_SIGN_REACH = 1.5
_LEAST_BETA_FOR_OTHER_SIGN = 2.0
"""The other sign of a response is searched if its β is within that reach of the nearer sign's, taken as at least this.
Beyond that, it adds under 1% to the probability."""


@dataclass(frozen=True)
class BranchedFailure(Failure):
    """The same condition as `whole`, in which some comparisons have been replaced by their nearest branches."""

    whole: Failure
    places: tuple[tuple[int, ...], ...]
    """For each comparison of `whole`, the indices of those that stand for it, with the nearest first."""

    def margins(self, responses: Mapping[str, Array]) -> Array:
        """The least margin of a comparison's branches is always its own, so no trial is judged otherwise."""
        whole_margins = self.whole.margins(responses)
        columns = []
        for whole_margin, places in zip(whole_margins.T, self.places, strict=True):
            of_branches = np.array([self.comparisons[place].margin(responses) for place in places])
            of_branches = np.where(np.isfinite(of_branches), np.maximum(of_branches, whole_margin), whole_margin)
            # Where a branch that has no search of its own is the worst, the nearest stands for it.
            is_elsewhere = whole_margin < of_branches.min(axis=0)
            of_branches[0, is_elsewhere] = whole_margin[is_elsewhere]
            columns.extend(of_branches)
        return np.column_stack(columns)

    def margin_derivatives(self, responses: Mapping[str, Array], derivatives_of: Callable[[Term], Array]) -> Array:
        (margins,) = self.margins(responses)
        rows = []
        for whole_comparison, places in zip(self.whole.comparisons, self.places, strict=True):
            for place in places:
                branch = self.comparisons[place]
                followed = branch if branch.margin(responses)[0] == margins[place] else whole_comparison
                rows.append(followed.margin_derivatives(responses, derivatives_of))
        return np.array(rows)


@dataclass(frozen=True)
class Branching:
    """The problem that the search is to solve, and how that relates to the user's."""

    problem: Problem
    places: tuple[tuple[int, ...], ...]
    """For each of the user's comparisons, the indices of those in `problem` that stand for it."""
    doubts: tuple[str, ...] = ()
    """Warnings of branches that have no search, and make the result unreliable."""
    notes: tuple[str, ...] = ()
    """Warnings for a method that takes the limit state to be smooth."""


@dataclass(frozen=True, eq=False)
class _FirstTrials:
    """The origin, and the finished trials a short step from it."""

    responses: Mapping[str, Array]
    step: float
    """A margin's changes from the origin have the length step·|∇g|."""
    distant_responses: Callable[[], Mapping[str, Array]]
    """The responses of finished trials far from the origin. They are run when this is first called."""

    def beta(self, comparison: Comparison) -> float:
        """g/|∇g| at the origin."""
        margins = comparison.margin(self.responses)
        slope = float(np.linalg.norm(margins[1:] - margins[0])) / self.step
        return float(margins[0]) / slope if slope > 0 else np.inf

    def distant_beta(self, comparison: Comparison) -> float:
        """The same, with the slope taken to the distant trial that is nearest to failing."""
        at_origin = float(comparison.margin(self.responses)[0])
        margins = comparison.margin(self.distant_responses())
        least = float(np.min(margins, initial=at_origin, where=~np.isnan(margins)))
        slope = (at_origin - least) / _DISTANT_REACH
        return at_origin / slope if slope > 0 else np.inf


def split_into_branches(problem: Problem, evaluator: Evaluator, fixed_step: float | None) -> Branching:
    """Choose the branches to search, and have the evaluator answer for those from now on."""
    failure = problem.failure
    assert failure
    unsplit = Branching(problem, tuple((place,) for place in range(len(failure.comparisons))))
    if not any(map(has_kinks, failure.comparisons)):
        return unsplit
    first_trials = _run_first_trials(problem, evaluator, fixed_step)
    if first_trials is None:
        return unsplit

    doubts = []
    notes = []
    by_comparison = []
    for comparison in failure.comparisons:
        try:
            branches = branches_of(comparison, first_trials.responses, _MOST_BRANCHES_WEIGHED)
            near = _near_branches(branches, first_trials)
        except TooManyBranches:
            by_comparison.append([comparison])
            doubts.append(_too_many(str(comparison)))
            continue
        by_comparison.append(near if len(near) > 1 else [comparison])
        if any(has_kinks(branch.comparison) for branch in branches):
            notes.append(_corner_remains(comparison))
    unsplit = dataclasses.replace(unsplit, doubts=tuple(doubts), notes=tuple(notes))
    if all(len(branches) == 1 for branches in by_comparison):
        return unsplit

    branched = _branched(failure, by_comparison)
    try:
        minimal_cut_sets(branched)
    except InputError:
        return dataclasses.replace(unsplit, doubts=(_too_many(failure.text),))
    evaluator.answer_for(branched)
    return dataclasses.replace(unsplit, problem=dataclasses.replace(problem, failure=branched), places=branched.places)


def _run_first_trials(problem: Problem, evaluator: Evaluator, fixed_step: float | None) -> _FirstTrials | None:
    """None if the trial at the origin does not finish. The search will report that."""
    dimension = problem.inputs.dimension
    step = FiniteDifferences(problem, (), fixed_step).step
    if evaluator.model_has_gradients and dimension > _RANDOM_DIRECTIONS:
        normal_points = stream(problem.seed, "branches").standard_normal((_RANDOM_DIRECTIONS, dimension))
        directions = normal_points / np.sqrt(_RANDOM_DIRECTIONS)
    else:
        _, directions = mixing(problem.inputs)  # The search needs these same trials for its first gradient.
    u = np.vstack([np.zeros(dimension), step * directions])
    responses, finished = evaluator.responses_at(u, finite_differences.LABEL)
    if not finished[0]:
        return None
    distant_responses = functools.cache(lambda: _run_distant_trials(problem, evaluator))
    return _FirstTrials(_rows(responses, finished), step, distant_responses)


def _run_distant_trials(problem: Problem, evaluator: Evaluator) -> Mapping[str, Array]:
    shape = (_DISTANT_PAIRS, problem.inputs.dimension)
    u = _DISTANT_SPREAD * stream(problem.seed, "distant branches").standard_normal(shape)
    responses, finished = evaluator.responses_at(np.vstack([u, -u]), EXPLORATION_LABEL)
    return _rows(responses, finished)


def _rows(responses: Mapping[str, Array], chosen: Array) -> Mapping[str, Array]:
    return {name: values[chosen] for name, values in responses.items()}


def _near_branches(branches: list[Branch], first_trials: _FirstTrials) -> list[Comparison]:
    """Those that are worth a search, nearest first."""
    betas = {branch: first_trials.beta(branch.comparison) for branch in branches}
    near_families = {branch.family for branch in _within_reach(betas)}
    for branch in branches:
        if branch.family not in near_families:
            betas[branch] = min(betas[branch], first_trials.distant_beta(branch.comparison))
    near = [branch.comparison for branch in _within_reach(betas)]

    # Left out, this one would have the nearest stand in for it at the origin, and lead that one's search astray.
    worst_at_origin = min(branches, key=lambda branch: branch.comparison.margin(first_trials.responses)[0])
    near = list(dict.fromkeys([*near, worst_at_origin.comparison]))
    if len(near) > _MOST_BRANCHES_SEARCHED:
        raise TooManyBranches
    return near


def _within_reach(betas: Mapping[Branch, float]) -> list[Branch]:
    """Nearest first."""
    reachable = sorted((branch for branch in betas if betas[branch] < np.inf), key=betas.__getitem__)
    near = []
    least_in_family: dict[tuple[int, ...], float] = {}
    for branch in reachable:
        least_of_all = max(betas[reachable[0]], 0)
        least = max(least_in_family.setdefault(branch.family, betas[branch]), _LEAST_BETA_FOR_OTHER_SIGN)
        if betas[branch] < min(_FAMILY_REACH * (1 + least_of_all), least + _OTHER_SIGN_REACH):
            near.append(branch)
    return near


def _branched(failure: Failure, by_comparison: list[list[Comparison]]) -> BranchedFailure:
    comparisons: list[Comparison] = []
    places = []
    for branches in by_comparison:
        places.append(tuple(range(len(comparisons), len(comparisons) + len(branches))))
        comparisons += branches
    tree: Junction | int = failure.fold(
        [joined("or", list(indices)) for indices in places],
        any_of=lambda parts: joined("or", parts),
        all_of=lambda parts: joined("and", parts),
    )
    return BranchedFailure(failure.text, tuple(comparisons), tree, failure, tuple(places))


def _corner_remains(comparison: Comparison) -> str:
    return (
        f"An abs, max or min in {comparison} may give the limit state a corner, which this method takes to be smooth. "
        "Where it says that several things must all hold, write them as comparisons joined by and."
    )


def _too_many(text: str) -> str:
    return (
        f"{text} can hold in too many ways to search for each, so pf may be far too low. Use auto or subset simulation."
    )
