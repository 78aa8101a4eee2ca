"""The multiplicative dimensional reduction method (Zhang and Pandey 2013; Balomenos and Pandey).

It runs the model on a grid, takes each response for a product of cut functions, and derives moments, densities and a
failure probability from those. Further trials then check the product.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fera.core import checks, words
from fera.core.arrays import TrialStatus
from fera.errors import InputError
from fera.methods.mdrm.check import Budget, run_check
from fera.methods.mdrm.check_trials import CheckFindings, CheckTrials
from fera.methods.mdrm.details import CheckDetails, MDRMDetails, ResponseDetails
from fera.methods.mdrm.grid import Grid, build_grid
from fera.methods.mdrm.tails import FailureEstimate, read_condition
from fera.methods.mdrm.view import MDRMView
from fera.problem.expressions import terms_in
from fera.problem.failure import Failure
from fera.problem.problem import Problem
from fera.protocol.evaluation import evaluate
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Estimate, Outcomes, Request, Trials
from fera.reducers.curves import Curve, tail_probabilities
from fera.reducers.cuts import MAX_MOMENTS, Cuts
from fera.reducers.maxent import MaxEntDensity, NoDensity
from fera.results.data import Response, Status
from fera.results.view import View

_EAGER_DENSITIES = 8
"""So many scalar responses get a density without being asked. A fit takes time, and a model may have hundreds."""

_GRID_POINTS_PER_CHECK = 10
"""By default the check adds a tenth to the grid's trials, which keeps the method cheap."""

_FEWEST_CHECKS = 4
"""The default for a small grid, which leaves one trial for the bulk and three for a tail."""

_MAX_POINTS = 21
"""A normal input's outermost nodes are then 7.8 standard deviations out, beyond any value that matters."""

_MAX_CHECKS = 100_000
"""This is far above any sensible value, so that a typing error cannot cost endless trials."""

_MAX_GRID_NUMBERS = 200_000_000
"""The grid is one array of points by variables. So many numbers take 1.6 GB."""

_CURVE_TAIL = 1e-9
"""The probability down to which a response's curve follows each tail: a reliability index of about 6."""

_MOST_POINTS_NAMED = 5
"""Keeps the warning about unfinished grid points readable."""

_CORRELATED_INDICES = (
    "The Sobol index of a correlated input is that of the part of it which the inputs before it do not "
    "explain, with the effect of that part on those after it."
)


@dataclass(frozen=True, kw_only=True)
class MDRM:
    """Vary one input at a time over its Gauss points: at most 1 + n·points trials in one wave, and then a check."""

    name: ClassVar[str] = "mdrm"
    view: ClassVar[View] = MDRMView()
    fits_responses: ClassVar[bool] = True
    points: int = 5
    """The Gauss points of each input."""
    moments: int = 3
    """The fractional moments of the MaxEnt density."""
    check: int | None = None
    """The most trials spent on measuring the error. By default, a tenth of the grid's, and more where those leave a
    doubt. The papers spend 0."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            check=_check_option(self.check),
            points=checks.whole("points", self.points, 2, _MAX_POINTS),
            moments=checks.whole("moments", self.moments, 2, MAX_MOMENTS),
        )

    def validate(self, problem: Problem) -> None:
        for name, distribution in problem.inputs.items():
            if not distribution.continuous:
                raise InputError(f"M-DRM needs continuous inputs, and {name!r} is discrete. Use a sampling method.")
        dimension = problem.inputs.dimension
        if self.points * dimension**2 > _MAX_GRID_NUMBERS:
            raise InputError(f"the M-DRM grid of {dimension:,} variables is too large to hold. Sampling is cheaper.")

    def cost(self, problem: Problem) -> tuple[int, int]:
        grid = build_grid(problem.inputs, self.points)
        budget = self._budget(grid)
        return len(grid.points) + budget.count, len(grid.points) + budget.most(problem.failure is not None)

    def run(self, problem: Problem, trials: Trials) -> Result:
        grid = build_grid(problem.inputs, self.points)
        budget = self._budget(grid)
        trials.report(Estimate(len(grid.points) + budget.count))
        outcomes = evaluate(trials, Request(grid.points, "mdrm-grid"))
        if not outcomes.finished.all():
            return Result(method=self.name, status="failed", warnings=(_unfinished_grid_warning(grid, outcomes),))

        cuts = {name: grid.cuts(values) for name, values in outcomes.responses.items()}
        densities, response_warnings = _fit_densities(cuts, problem.failure, self.moments)
        if len(grid.correlated) > 0:
            response_warnings.append(_CORRELATED_INDICES)

        condition = None
        if problem.failure is not None:
            try:
                condition = read_condition(problem.failure, grid, outcomes.responses, densities, self.moments)
            except NoDensity as cause:
                response_warnings.append(f"M-DRM gives no pf: {cause}.")

        runner = CheckTrials(trials, grid, problem.seed)
        findings, estimate = run_check(runner, cuts, condition, budget)
        check_details = CheckDetails(errors=findings.errors, factors=findings.factors) if runner.count > 0 else None

        response_details = _response_details(cuts, densities, problem.inputs.labels)
        return Result(
            method=self.name,
            status=_status(problem, estimate, findings),
            pf=estimate.pf,
            pf_if_unfinished_safe=estimate.pf,
            components=estimate.components,
            responses={name: _response(cuts[name], densities.get(name)) for name in cuts},
            warnings=(*findings.warnings, *response_warnings, *findings.notes, *estimate.warnings),
            details=MDRMDetails(responses=response_details, check=check_details),
        )

    def _budget(self, grid: Grid) -> Budget:
        if self.check is not None:
            return Budget(self.check, is_fixed=True)
        if len(grid.rules) == 1:  # One variable has nothing to interact with.
            return Budget(0, is_fixed=False)
        return Budget(max(round(len(grid.points) / _GRID_POINTS_PER_CHECK), _FEWEST_CHECKS), is_fixed=False)


def _check_option(check: Any) -> int | None:
    """A count of trials, or None for the default. True asks for the default, and False for no check."""
    if check is None or check is True:
        return None
    if check is False:
        return 0
    return checks.whole("check", check, 0, _MAX_CHECKS)


def _unfinished_grid_warning(grid: Grid, outcomes: Outcomes) -> str:
    rows = np.flatnonzero(~outcomes.finished)
    places = []
    for row in rows.tolist():
        status = TrialStatus(outcomes.status[row])
        places.append(f"{_describe_point(grid, row)} ({status.name})")
    listed = words.first_few(places, _MOST_POINTS_NAMED)
    return (
        f"M-DRM needs every grid point, and has no response at {listed}. Make the model finish "
        "there, use fewer points to stay nearer the means, or use a sampling method."
    )


def _describe_point(grid: Grid, row: int) -> str:
    """A grid point, by the first variable that is not at its mean."""
    if row == 0:
        return "the means"
    point = grid.points[row]
    column = np.argmax(point != grid.points[0])
    return f"{grid.inputs.labels[column]} = {point[column]:.6g}"


def _fit_densities(
    cuts: Mapping[str, Cuts], failure: Failure | None, moments: int
) -> tuple[dict[str, MaxEntDensity], list[str]]:
    """The densities by response, and warnings about responses that have none or are not of one sign."""
    wanted = _responses_to_fit(cuts, failure)
    densities = {}
    warnings = []
    for name, response_cuts in cuts.items():
        if name in wanted:
            try:
                densities[name] = response_cuts.density(moments)
            except NoDensity as cause:
                warnings.append(f"{name} has no density: {cause}.")
        if not response_cuts.multiplicative.all() and not response_cuts.constant:
            warnings.append(f"Where {name} is not of one sign, its moments and indices are from the additive form.")
    return densities, warnings


def _responses_to_fit(cuts: Mapping[str, Cuts], failure: Failure | None) -> set[str]:
    """The first few scalar responses, and those in the failure condition. `Cuts.density` fits any other."""
    scalars = _scalar_responses(cuts)
    wanted = set(scalars[:_EAGER_DENSITIES])
    if failure is not None:
        compared = {term.name for comparison in failure.comparisons for term in terms_in(comparison.term)}
        wanted |= compared.intersection(scalars)
    return wanted


def _scalar_responses(cuts: Mapping[str, Cuts]) -> list[str]:
    return [name for name in cuts if cuts[name].centre.ndim == 0]


def _status(problem: Problem, estimate: FailureEstimate, findings: CheckFindings) -> Status:
    if problem.failure is not None and estimate.pf is None:
        return "failed"
    if findings.unreliable or estimate.unreliable:
        return "unreliable"
    return "approximate"


def _response(cuts: Cuts, density: MaxEntDensity | None) -> Response:
    curve = None if density is None else _curve(density)
    return Response(mean=cuts.mean, std=cuts.std, curve=curve, cuts=cuts, density=density)


def _curve(density: MaxEntDensity) -> Curve:
    probabilities = tail_probabilities(_CURVE_TAIL)
    lower_half = density.ppf(probabilities)
    upper_half = density.isf(probabilities[:-1])  # The last is the median, which the lower half has.
    values = np.union1d(lower_half, upper_half)
    return Curve(values, density.cdf(values), density.sf(values))


def _response_details(
    cuts: Mapping[str, Cuts], densities: Mapping[str, MaxEntDensity], labels: Sequence[str]
) -> dict[str, ResponseDetails]:
    details = {}
    for name in _scalar_responses(cuts):
        density = densities.get(name)
        details[name] = ResponseDetails(
            at_means=float(cuts[name].centre),
            first_order=dict(zip(labels, cuts[name].first_order.tolist(), strict=True)),
            total_order=dict(zip(labels, cuts[name].total_order.tolist(), strict=True)),
            entropy=None if density is None else density.entropy,
            exponents=None if density is None else density.exponents.tolist(),
        )
    return details
