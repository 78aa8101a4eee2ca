"""A failure condition as tails, each of one quantity against a number, and the pf that their probabilities allow."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fera.core import words
from fera.core.arrays import Array
from fera.methods.mdrm.grid import Grid
from fera.problem.branches import TooManyBranches, branches_of, crosses_a_kink, squares_both_signs
from fera.problem.comparisons import Comparison
from fera.problem.expressions import Operation, Term
from fera.problem.failure import Failure
from fera.problem.rearranging import without_differences
from fera.reducers.cuts import Cuts
from fera.reducers.maxent import MaxEntDensity, NoDensity

_UNVERIFIED = (
    "The tail is unverified: M-DRM allows for no interaction between inputs, so pf can be far too low. "
    "Confirm it with auto."
)

_MOST_BRANCHES = 16
"""Each branch of an abs, max or min costs the fit of a density, and loosens the bound that their sum gives."""

_LOOSE_BOUND = 2
"""An "and" makes the result unreliable if its parts also allow a pf that is so many times smaller."""


@dataclass(frozen=True, eq=False)
class Tail:
    """A comparison, as a quantity against a number. The quantity is that of `compared_quantity`."""

    comparison: Comparison
    cuts: Cuts
    density: MaxEntDensity | None
    """None if the quantity has none, or if the limit is zero or of the other sign, which no density reaches."""
    limit: float

    @property
    def pf(self) -> float:
        """The probability by the density."""
        return float(self.probability_beyond(self.limit))

    @property
    def flat_variables(self) -> Array:
        """The variables that do not move the quantity on the grid."""
        return np.flatnonzero(np.ptp(self.cuts.values, axis=1) == 0)

    def probability_beyond(self, limit: float | Array) -> Array:
        """The density's probability that the quantity lies on the failing side of `limit`."""
        assert self.density is not None
        if self.comparison.side > 0:
            return self.density.sf(limit)
        return self.density.cdf(limit)


@dataclass(frozen=True, kw_only=True)
class FailureEstimate:
    """What M-DRM can say of a failure condition. The defaults say nothing."""

    pf: float | None = None
    components: Mapping[str, float | None] | None = None
    warnings: tuple[str, ...] = ()
    unreliable: bool = False


@dataclass(frozen=True)
class Condition:
    """A failure condition as the grid shows it."""

    failure: Failure
    branches: Sequence[Sequence[Tail | float]]
    """For each comparison, its parts that are joined by "or". One that no input moves is a probability of 0 or 1."""
    doubts: Sequence[str]
    """The reasons for which any pf is unreliable."""
    unmoved: Sequence[Comparison]
    """The parts that no input moves."""

    @property
    def tails(self) -> list[Tail]:
        return [branch for branches in self.branches for branch in branches if isinstance(branch, Tail)]

    def upper_bound(self, probabilities: Mapping[Tail, float]) -> float:
        """Fréchet's (1935): the sum for parts joined by "or", and the least for parts joined by "and"."""
        return min(1.0, self.failure.fold(self._by_comparison(probabilities), any_of=sum, all_of=min))

    def estimate(self, probabilities: Mapping[Tail, float]) -> FailureEstimate:
        """The probability of each comparison, and the most that these allow for the whole condition."""
        pf = self.upper_bound(probabilities)
        by_comparison = self._by_comparison(probabilities)
        doubts = list(self.doubts)
        notes: list[str] = []
        if self.unmoved:
            unmoved = words.first_few([str(comparison) for comparison in self.unmoved], _MOST_BRANCHES)
            warning = (
                f"No input alone moves {unmoved} on the grid, so M-DRM takes the outcome for certain. It may "
                "change further out, or where inputs move together. Use auto."
            )
            (doubts if pf in (0, 1) else notes).append(warning)
        notes.append(_UNVERIFIED)
        if sum(map(len, self.branches)) > 1:
            notes.append("M-DRM gives no joint distribution, so pf is the most that its parts allow.")
        if _LOOSE_BOUND * self.failure.fold(by_comparison, any_of=sum, all_of=_least_for_all) < pf:
            doubts.append(
                'Parts joined by "and" may seldom hold together, so pf is only an upper bound, and may be too high '
                "by orders of magnitude. Use auto."
            )
        return FailureEstimate(
            pf=pf,
            components=self.failure.by_component(by_comparison),
            warnings=(*doubts, *notes),
            unreliable=bool(doubts),
        )

    def _by_comparison(self, probabilities: Mapping[Tail, float]) -> list[float]:
        sums = []
        for branches in self.branches:
            parts = [probabilities[branch] if isinstance(branch, Tail) else branch for branch in branches]
            sums.append(min(sum(parts), 1.0))
        return sums


def read_condition(
    failure: Failure, grid: Grid, responses: Mapping[str, Array], densities: Mapping[str, MaxEntDensity], moments: int
) -> Condition:
    """Split the condition into tails. Raises `NoDensity` if its arithmetic is not finite on the grid.

    `responses` are those on the grid, and `densities` are those that have been fitted already, by response.
    """
    failure.holds(responses)  # This raises where arithmetic leaves a grid point undecided.
    by_comparison = []
    doubts = []
    unmoved = []
    for comparison in failure.comparisons:
        branches: list[Tail | float] = []
        for branch in _branches_on_grid(comparison, responses):
            if _is_certain(branch, grid, responses):
                unmoved.append(branch)
                branches.append(1.0 if branch.holds(responses)[0] else 0.0)
            else:
                branches.append(_tail_of(branch, grid, responses, densities, moments))
            if _turns_on_grid(branch, responses):
                doubts.append(_turning_warning(branch))
        by_comparison.append(branches)
    return Condition(failure, by_comparison, doubts, unmoved)


def _least_for_all(probabilities: Sequence[float]) -> float:
    """Fréchet's lower bound on the probability that all of some events happen."""
    return max(0.0, min(probabilities) - sum(1 - min(p, 1.0) for p in sorted(probabilities)[1:]))


def compared_quantity(comparison: Comparison, responses: Mapping[str, Array]) -> Array:
    """The term, or its ratio to a limit that is not a number: the ratio of two products is a product."""
    values = comparison.term.pick(responses)
    if isinstance(comparison.limit, float):
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        return values / abs(comparison.limit.pick(responses))


def _branches_on_grid(comparison: Comparison, responses: Mapping[str, Array]) -> list[Comparison]:
    """The comparison as parts joined by "or": each operand of a max or min, and each sign of an abs that occurs."""
    try:
        branches = branches_of(comparison, responses, _MOST_BRANCHES)
    except TooManyBranches:
        return [comparison]
    families: dict[tuple[int, ...], list[Comparison]] = {}
    for branch in branches:
        families.setdefault(branch.family, []).append(branch.comparison)
    occurring = []
    for signs in families.values():
        worst_at_each_point = np.argmin([sign.margin(responses) for sign in signs], axis=0)
        occurring += [signs[index] for index in np.unique(worst_at_each_point)]
    if len(occurring) == 1 and not crosses_a_kink(comparison, responses):
        return [comparison]
    return occurring


def _turns_on_grid(comparison: Comparison, responses: Mapping[str, Array]) -> bool:
    sides = (comparison.term, comparison.limit)
    return crosses_a_kink(comparison, responses) or any(squares_both_signs(side, responses) for side in sides)


def _turning_warning(comparison: Comparison) -> str:
    return (
        f"On the grid, {comparison} passes the corner of an abs, max or min, or takes a power of something that "
        "changes sign. M-DRM's product cannot follow that, so pf may be far off. Use auto."
    )


def _is_certain(comparison: Comparison, grid: Grid, responses: Mapping[str, Array]) -> bool:
    """Whether no input moves the term, or its margin over a limit that is not a number."""
    is_with_number = isinstance(comparison.limit, float)
    values = comparison.term.pick(responses) if is_with_number else comparison.margin(responses)
    return bool(np.isfinite(values).all()) and grid.cuts(values).constant


def _tail_of(
    comparison: Comparison,
    grid: Grid,
    responses: Mapping[str, Array],
    densities: Mapping[str, MaxEntDensity],
    moments: int,
) -> Tail:
    """A difference is far from a product, so R - S < 0 is tried as R < S first. With no density, it is a difference."""
    for written in dict.fromkeys([without_differences(comparison), comparison]):
        with contextlib.suppress(NoDensity):
            return _tail_with_density(written, grid, responses, densities, moments)
    if not np.isfinite(comparison.margin(responses)).all():
        raise NoDensity(f"the arithmetic in {comparison} has no finite value on part of the grid. Use auto")
    if not isinstance(comparison.limit, float):
        comparison = Comparison(Operation("-", (comparison.term, comparison.limit)), comparison.operator, 0.0)
    assert isinstance(comparison.limit, float)
    return Tail(comparison, grid.cuts(compared_quantity(comparison, responses)), None, comparison.limit)


def _tail_with_density(
    comparison: Comparison,
    grid: Grid,
    responses: Mapping[str, Array],
    densities: Mapping[str, MaxEntDensity],
    moments: int,
) -> Tail:
    """Raises `NoDensity` unless the comparison's quantity has a density that reaches the limit."""
    if not np.isfinite(comparison.margin(responses)).all():
        raise NoDensity("it is not finite")
    if isinstance(comparison.limit, float):
        quantity_name = str(comparison.term)
        limit = comparison.limit
    else:
        # S > R says that S/|R| is beyond the sign of R.
        quantity_name = str(Operation("/", (comparison.term, comparison.limit)))
        limit = _sign_on_grid(comparison.limit, responses)

    cuts = grid.cuts(compared_quantity(comparison, responses))
    if limit * float(cuts.centre) <= 0:
        raise NoDensity("the limit is zero or of the other sign")
    density = densities[quantity_name] if quantity_name in densities else cuts.density(moments)
    return Tail(comparison, cuts, density, limit)


def _sign_on_grid(term: Term | Operation, responses: Mapping[str, Array]) -> float:
    values = term.pick(responses)
    if np.all(values > 0):
        return 1.0
    if np.all(values < 0):
        return -1.0
    raise NoDensity(f"{term} is zero or changes sign on the grid")
