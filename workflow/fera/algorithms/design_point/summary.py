"""What a result says of the search: its design points, its warnings and its details."""

from collections.abc import Sequence
from typing import Any

from fera.algorithms.design_point.details import SearchDetails
from fera.algorithms.design_point.multi_start import MultiStartResult
from fera.algorithms.design_point.point import SearchPoint
from fera.core.arrays import Array
from fera.probability.inputs import Inputs, mixing, split_by_input
from fera.problem.problem import Problem
from fera.results.data import DesignPoint


def describe_points(points: Sequence[SearchPoint], problem: Problem) -> tuple[DesignPoint, ...]:
    """Design points as a user sees them."""
    return tuple(_describe_point(point, problem) for point in points)


def search_details(search: MultiStartResult, points: Sequence[SearchPoint]) -> SearchDetails:
    return SearchDetails(
        iterations=[point.iterations for point in points],
        step=[point.step for point in points],
        model_gradients=search.gradient_status.trusted_names,
    )


def search_warnings(search: MultiStartResult, problem: Problem) -> list[str]:
    warnings = []
    for point in search.unconverged.values():
        subject = _comparisons_text(point, problem)
        warning = f"The search for the design point of {subject} did not converge: {point.trouble}."
        if point.is_level_and_safe and search.system_points():
            warning += " The response levels off short of its limit there, so that search adds nothing to pf."
        warnings.append(warning)
    if search.origin_fails:
        warnings.append("The structure fails with every input at its median. Check the limit's side and units.")
    refuted_names = search.gradient_status.refuted_names
    if refuted_names:
        warnings.append(
            f"The model's gradients for {', '.join(refuted_names)} disagree with finite differences, which "
            "were used in their place."
        )
    return warnings


def unexplained_failures_warning(search: MultiStartResult) -> str:
    return (
        f"{len(search.unexplained_failures)} exploration trials about as likely as the design point failed, or did "
        "not finish, where no design point explains it."
    )


def _describe_point(point: SearchPoint, problem: Problem) -> DesignPoint:
    if point.is_joint:
        beta = point.radius
        direction = point.u
    else:
        beta = float(point.betas[0])
        direction = point.alphas[0]
    return DesignPoint(
        failure=_comparisons_text(point, problem),
        beta=beta,
        u=point.u,
        x=_physical_values(point.u, problem.inputs),
        importance=_importance(direction, problem.inputs),
    )


def _comparisons_text(point: SearchPoint, problem: Problem) -> str:
    assert problem.failure
    return " and ".join(str(problem.failure.comparisons[place]) for place in point.comparisons)


def _physical_values(u: Array, inputs: Inputs) -> dict[str, Any]:
    """By name: a number for a single input, and an array for one with a size."""
    by_input = split_by_input(inputs, inputs.from_standard(u))
    return {name: x if x.ndim else float(x) for name, x in by_input.items()}


def _importance(alpha: Array, inputs: Inputs) -> dict[str, float]:
    """Each variable's γ², where γ is the unit vector along α·L⁻¹, and z = L·u (Der Kiureghian 2005).

    For independent inputs it is α².
    """
    _, z_axes = mixing(inputs)
    gamma = z_axes @ alpha
    squares = gamma**2
    total = gamma @ gamma
    shares = squares / total if total else squares
    return dict(zip(inputs.labels, shares.tolist(), strict=True))
