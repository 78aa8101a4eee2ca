"""The failure probability, from the tail of a MaxEnt density for each comparison."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True)
class Tail:
    """A comparison, as a quantity of one sign against a number. The quantity is that of `compared_quantity`."""

    comparison: Comparison
    cuts: Cuts
    density: MaxEntDensity
    limit: float

    @property
    def pf(self) -> float:
        return float(self.probability_beyond(self.limit))

    def probability_beyond(self, limit: float | Array) -> Array:
        """The probability that the quantity lies on the failing side of `limit`."""
        if self.comparison.side > 0:
            return self.density.sf(limit)
        return self.density.cdf(limit)


@dataclass(frozen=True, kw_only=True)
class FailureEstimate:
    """What M-DRM can say of a failure condition. The defaults say nothing."""

    pf: float | None = None
    components: Mapping[str, float | None] | None = None
    tails: tuple[Tail, ...] = ()
    """One for each comparison whose outcome is uncertain."""
    warnings: tuple[str, ...] = ()
    unreliable: bool = False


def estimate_failure(
    failure: Failure, grid: Grid, responses: Mapping[str, Array], densities: Mapping[str, MaxEntDensity], moments: int
) -> FailureEstimate:
    """The probability of each comparison, and the most that these allow for the whole condition.

    That is Fréchet's (1935) upper bound: the sum for parts joined by "or", and the least for parts joined by "and".
    `responses` are those on the grid, and `densities` are those that have been fitted already, by response.
    """
    failure.holds(responses)  # This raises where arithmetic leaves a grid point undecided.
    by_comparison = [_branches_on_grid(comparison, responses) for comparison in failure.comparisons]
    probabilities = []
    tails = []
    for branches in by_comparison:
        probability = 0.0
        for branch in branches:
            if _is_certain(branch, grid, responses):
                probability += 1.0 if branch.holds(responses)[0] else 0.0
                continue
            try:
                tail = _fit_either_form(branch, grid, responses, densities, moments)
            except NoDensity as cause:
                return FailureEstimate(warnings=(f"M-DRM gives no pf: {cause}.",))
            tails.append(tail)
            probability += tail.pf
        probabilities.append(min(probability, 1.0))

    all_branches = [branch for branches in by_comparison for branch in branches]
    doubts = [_turning_warning(branch) for branch in all_branches if _turns_on_grid(branch, responses)]
    warnings = [*doubts, _UNVERIFIED]
    if len(all_branches) > 1:
        warnings.append("M-DRM gives no joint distribution, so pf is the most that its parts allow.")
    return FailureEstimate(
        pf=min(1.0, failure.fold(probabilities, any_of=sum, all_of=min)),
        components=failure.by_component(probabilities),
        tails=tuple(tails),
        warnings=tuple(warnings),
        unreliable=bool(doubts),
    )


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


def _fit_either_form(
    comparison: Comparison,
    grid: Grid,
    responses: Mapping[str, Array],
    densities: Mapping[str, MaxEntDensity],
    moments: int,
) -> Tail:
    """A difference is far from a product, so R - S < 0 is tried as R < S first."""
    rearranged = without_differences(comparison)
    if rearranged != comparison:
        with contextlib.suppress(NoDensity):
            return _fit_tail(rearranged, grid, responses, densities, moments)
    return _fit_tail(comparison, grid, responses, densities, moments)


def _fit_tail(
    comparison: Comparison,
    grid: Grid,
    responses: Mapping[str, Array],
    densities: Mapping[str, MaxEntDensity],
    moments: int,
) -> Tail:
    """Raises `NoDensity` with the cause if the comparison's quantity has no density."""
    if not np.isfinite(comparison.margin(responses)).all():
        raise NoDensity(f"the arithmetic in {comparison} has no finite value on part of the grid. Use auto")
    if isinstance(comparison.limit, float):
        quantity_name = str(comparison.term)
        limit = comparison.limit
    else:
        # S > R says that S/|R| is beyond the sign of R.
        quantity_name = str(Operation("/", (comparison.term, comparison.limit)))
        limit = _sign_on_grid(comparison.limit, responses)

    cuts = grid.cuts(compared_quantity(comparison, responses))
    try:
        density = densities[quantity_name] if quantity_name in densities else cuts.density(moments)
    except NoDensity as cause:
        raise NoDensity(f"{quantity_name} has no density, as {cause}") from None
    if limit * float(cuts.centre) <= 0:
        raise NoDensity(
            f"{quantity_name} keeps one sign on the grid, and so its density cannot reach the limit in {comparison}. "
            'Compare two positive responses, as in "demand > capacity", or use auto'
        )
    return Tail(comparison, cuts, density, limit)


def _sign_on_grid(term: Term | Operation, responses: Mapping[str, Array]) -> float:
    values = term.pick(responses)
    if np.all(values > 0):
        return 1.0
    if np.all(values < 0):
        return -1.0
    raise NoDensity(f"{term} is zero or changes sign on the grid. Use Monte Carlo or subset simulation")
