"""The multiplicative dimensional reduction method, with a MaxEnt density (Balomenos and Pandey)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fera import checks
from fera.arrays import Array, TrialStatus
from fera.errors import InputError
from fera.failure import Comparison, Failure, Term
from fera.methods.seam import Estimate, Outcomes, Problem, Request, Trials, evaluate
from fera.probability.distributions import Normal
from fera.probability.inputs import centre, correlated_columns, marginals
from fera.probability.quadrature import GaussRule, gauss_rule
from fera.reducers.curves import Curve, tail_probabilities
from fera.reducers.cuts import MAX_MOMENTS, Cuts
from fera.reducers.maxent import MaxEntDensity, NoDensity
from fera.result import Response, Result, Status

_UNVERIFIED = (
    "The tail is unverified: M-DRM sees no interaction between inputs and no trial beyond its grid, so pf can be far "
    "too low. Confirm it with subset simulation."
)
_EAGER_DENSITIES = 8
_MAX_GRID_NUMBERS = 200_000_000


@dataclass(frozen=True, kw_only=True)
class MDRM:
    """Vary one input at a time over its Gauss points: at most 1 + n·points trials, in one wave."""

    name: ClassVar[str] = "mdrm"
    points: int = 5
    """Gauss points an input."""
    moments: int = 3
    """Fractional moments of the MaxEnt density."""
    check: int = 0
    """Trials spent beyond the grid. Only 0, the papers' count, is available."""

    def __post_init__(self) -> None:
        if self.check != 0:
            raise InputError("check must be 0: M-DRM runs its grid alone. Verify its tail with subset simulation.")
        checks.settle(
            self,
            points=checks.whole("points", self.points, 2, 21),
            moments=checks.whole("moments", self.moments, 2, MAX_MOMENTS),
        )

    def validate(self, problem: Problem) -> None:
        for name, distribution in problem.inputs.items():
            if not distribution.continuous:
                raise InputError(f"M-DRM needs continuous inputs, and {name!r} is discrete. Use a sampling method.")
        if self.points * problem.inputs.dimension**2 > _MAX_GRID_NUMBERS:
            raise InputError(
                f"the M-DRM grid of {problem.inputs.dimension:,} variables is too large to hold. Sampling is cheaper."
            )

    def cost(self, problem: Problem) -> tuple[int, int]:
        count = len(_Grid.of(problem, self.points).points)
        return count, count

    def run(self, problem: Problem, trials: Trials) -> Result:
        grid = _Grid.of(problem, self.points)
        trials.report(Estimate(len(grid.points)))
        outcomes = evaluate(trials, Request(grid.points, "mdrm-grid"))
        if not outcomes.finished.all():
            return Result(method=self.name, status="failed", warnings=(_missing(grid, outcomes, problem),))

        cuts = {name: grid.cuts(values) for name, values in outcomes.responses.items()}
        densities, warnings = self._densities(cuts, problem.failure)
        if len(correlated_columns(problem.inputs)):
            warnings.append(
                "The Sobol index of a correlated input is that of the part of it which the inputs before it do not "
                "explain, with the effect of that part on those after it."
            )
        status: Status = "approximate"
        pf, parts = None, None
        if problem.failure:
            try:
                parts = [self._probability(c, grid, outcomes, densities) for c in problem.failure.comparisons]
                pf = min(1.0, problem.failure.fold(parts, any_of=sum, all_of=min))
                warnings.append(_UNVERIFIED)
                warnings += ["M-DRM gives no joint distribution, so pf is the most that its parts allow."] * (
                    len(parts) > 1
                )
            except NoDensity as cause:
                status = "failed"
                warnings.append(f"M-DRM gives no pf: {cause}.")
        return Result(
            method=self.name,
            status=status,
            pf=pf,
            pf_if_unfinished_safe=pf,
            components=problem.failure.by_component(parts) if problem.failure and parts else None,
            responses={name: _response(cut, densities.get(name)) for name, cut in cuts.items()},
            warnings=tuple(warnings),
            details={
                "responses": {
                    name: _details(cut, densities.get(name), problem.inputs.labels)
                    for name, cut in cuts.items()
                    if not cut.centre.ndim
                }
            },
        )

    def _densities(
        self, cuts: Mapping[str, Cuts], failure: Failure | None
    ) -> tuple[dict[str, MaxEntDensity], list[str]]:
        """For the first few scalar responses and those in the failure condition. `Cuts.density` fits any other."""
        scalars = [name for name, cut in cuts.items() if not cut.centre.ndim]
        named = {comparison.term.name for comparison in failure.comparisons} if failure else set()
        densities, warnings = {}, []
        for name, cut in cuts.items():
            if name in scalars[:_EAGER_DENSITIES] or (name in named and name in scalars):
                try:
                    densities[name] = cut.density(self.moments)
                except NoDensity as cause:
                    warnings.append(f"{name} has no density: {cause}.")
            if not cut.multiplicative.all() and not cut.constant:
                warnings.append(f"Where {name} is not of one sign, its moments and indices are from the additive form.")
        return densities, warnings

    def _probability(
        self, comparison: Comparison, grid: "_Grid", outcomes: Outcomes, densities: Mapping[str, MaxEntDensity]
    ) -> float:
        values, limit, subject = comparison.term.pick(outcomes.responses), comparison.limit, str(comparison.term)
        if grid.cuts(comparison.margin(outcomes.responses) if isinstance(limit, Term) else values).constant:
            return float(Failure("", (comparison,), 0).holds(outcomes.responses)[0])
        if isinstance(limit, Term):
            # The ratio of two products is a product.
            divisor = limit.pick(outcomes.responses)
            if not ((divisor > 0).all() or (divisor < 0).all()):
                raise NoDensity(f"{limit} is zero or changes sign on the grid. Use Monte Carlo or subset simulation")
            values, limit, subject = values / abs(divisor), float(np.sign(divisor[0])), f"{subject} / {limit}"
        try:
            density = densities.get(subject) or grid.cuts(values).density(self.moments)
        except NoDensity as cause:
            raise NoDensity(f"{subject} has no density, as {cause}") from None
        return float(density.sf(limit) if comparison.side > 0 else density.cdf(limit))


@dataclass(frozen=True)
class _Grid:
    """The means in row 0, then each node that is not at its input's mean."""

    rules: Sequence[GaussRule]
    points: Array
    rows: Array
    """The row of each input and node."""

    @staticmethod
    def of(problem: Problem, points: int) -> "_Grid":
        # Correlated inputs are cut along the independent standard normal variables behind them.
        coupled, standard = correlated_columns(problem.inputs), Normal(mean=0, std=1)
        variables, means = marginals(problem.inputs), centre(problem.inputs)
        for column in coupled:
            variables[column], means[column] = standard, 0
        by_input = {id(given): gauss_rule(given, points) for given in dict.fromkeys(variables)}
        rules = [by_input[id(given)] for given in variables]
        nodes = np.array([rule.nodes for rule in rules])
        own = nodes != means[:, None]
        grid = np.tile(means, (1 + own.sum(), 1))
        grid[np.arange(1, len(grid)), np.nonzero(own)[0]] = nodes[own]
        if len(coupled):
            u = np.zeros(grid.shape)
            u[:, coupled] = grid[:, coupled]
            grid[:, coupled] = problem.inputs.from_standard(u)[:, coupled]
        return _Grid(rules, grid, np.cumsum(own).reshape(own.shape) * own)

    def cuts(self, values: Array) -> Cuts:
        return Cuts(np.asarray(values[0]), np.moveaxis(values[self.rows], (0, 1), (-2, -1)), self.rules)


def _missing(grid: _Grid, outcomes: Outcomes, problem: Problem) -> str:
    rows = np.flatnonzero(~outcomes.finished)
    places = []
    for row in rows[:5]:
        column = np.argmax(grid.points[row] != grid.points[0])
        place = f"{problem.inputs.labels[column]} = {grid.points[row, column]:.6g}" if row else "the means"
        places.append(f"{place} ({TrialStatus(outcomes.status[row]).name})")
    more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
    return (
        f"M-DRM needs every grid point, and has no response at {', '.join(places)}{more}. Make the model finish "
        "there, use fewer points to stay nearer the means, or use a sampling method."
    )


def _response(cuts: Cuts, density: MaxEntDensity | None) -> Response:
    curve = None
    if density:
        tails = tail_probabilities(1e-9)
        values = np.union1d(density.ppf(tails), density.isf(tails[:-1]))
        curve = Curve(values, density.cdf(values), density.sf(values))
    return Response(mean=cuts.mean, std=cuts.std, curve=curve, cuts=cuts, density=density)


def _details(cuts: Cuts, density: MaxEntDensity | None, labels: Sequence[str]) -> dict[str, Any]:
    return {
        "at_means": float(cuts.centre),
        "first_order": dict(zip(labels, cuts.first_order.tolist(), strict=True)),
        "total_order": dict(zip(labels, cuts.total_order.tolist(), strict=True)),
        "entropy": density and density.entropy,
        "exponents": density and density.exponents.tolist(),
    }
