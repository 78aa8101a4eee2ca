"""Warnings about what is allowed, but is more likely a mistake than meant."""

import math
from collections.abc import Mapping

from fera.core.arrays import Array
from fera.probability.discrete import Discrete
from fera.probability.distributions import Lognormal
from fera.probability.inputs import Inputs
from fera.problem.failure import Failure

_COV_LIKELY_A_PERCENTAGE = 2.0
_RATIO_LIKELY_OTHER_UNITS = 100.0
"""Between a limit and the response at the means. Millimetres and metres, or N and kN, are a thousand apart."""
_PF_LIKELY_THE_WRONG_SIDE = 0.9
_ROUNDING_OF_PROBABILITIES = 0.015
"""It passes three weights of 0.33."""


def in_inputs(inputs: Inputs) -> list[str]:
    warnings = []
    for name, distribution in inputs.items():
        cov = distribution._given_cov
        if cov and cov >= _COV_LIKELY_A_PERCENTAGE:
            warnings.append(
                f"{name} has cov = {cov:g}, which is {cov:.0%}. For {cov:g}%, write {cov / 100:g}. "
                "If it is meant, give std."
            )
        elif isinstance(distribution, Lognormal):
            warnings += _in_dispersion(name, distribution.describe().get("dispersion", 0))
        elif isinstance(distribution, Discrete):
            warnings += _in_weights(name, distribution.describe()["weights"])
    return warnings


def _in_dispersion(name: str, dispersion: float) -> list[str]:
    if dispersion < _COV_LIKELY_A_PERCENTAGE:
        return []
    return [f"{name} has a dispersion of {dispersion:g}. For about {dispersion:g}%, write {dispersion / 100:g}."]


def _in_weights(name: str, weights: list[float]) -> list[str]:
    """Weights that are all below 1 were likely meant as probabilities."""
    total = math.fsum(weights)
    if max(weights) >= 1 or abs(total - 1) <= _ROUNDING_OF_PROBABILITIES:
        return []
    return [f"The weights of {name} add up to {total:g}, and are scaled to add up to 1. Check them for a slip."]


def at_the_means(failure: Failure, responses: Mapping[str, Array]) -> list[str]:
    """`responses` are those of one trial at the means."""
    failure = failure.for_names(responses)
    if failure.holds(responses)[0]:
        return [f"The structure already fails at the means ({failure.text}). Check the limit's side and units."]
    warnings = []
    for comparison in failure.comparisons:
        value = float(comparison.term.pick(responses)[0])
        if not isinstance(comparison.limit, float) or comparison.limit == 0 or value == 0 or math.isnan(value):
            continue
        if not 1 / _RATIO_LIKELY_OTHER_UNITS < comparison.limit / value < _RATIO_LIKELY_OTHER_UNITS:
            warnings.append(
                f"At the means {comparison.term} is {value:.4g}, a long way from {comparison}. "
                "Check the limit's sign and units."
            )
    return warnings


def in_probability(failure: str | None, pf: float | None, pf_if_unfinished_safe: float | None) -> list[str]:
    """Unfinished trials have a warning of their own, so the lower of the two readings of pf decides."""
    if pf is None or pf_if_unfinished_safe is None:
        return []
    if min(pf, pf_if_unfinished_safe) < _PF_LIKELY_THE_WRONG_SIDE:
        return []
    return [f"The structure nearly always fails. Check that {failure} says when it fails, and in its units."]
