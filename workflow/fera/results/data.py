"""The fields of a result, and their JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from fera.core.arrays import UNFINISHED_STATUSES, Array
from fera.core.json_data import plain
from fera.reducers.curves import Curve
from fera.reducers.cuts import Cuts
from fera.reducers.fragility import FragilityCurve
from fera.reducers.maxent import MaxEntDensity
from fera.reducers.posterior import Posterior

Status = Literal["ok", "approximate", "unreliable", "failed"]

_FRAGILITY_POINTS = 60
_FRAGILITY_REACH = 1.2
"""The curve in the JSON form runs to this many times the highest level."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """What an analysis learned of one response. For an array response, `mean` and `std` are arrays."""

    mean: Any
    std: Any
    curve: Curve | None = field(default=None, repr=False)
    """Its distribution function in both tails."""
    coordinate: tuple[str, Array] | None = field(default=None, repr=False)
    """For a `Series`, its coordinate's name and values."""
    quantiles: Mapping[float, Array] | None = field(default=None, repr=False)
    """For a sampled array response, at 0.05, 0.16, 0.5, 0.84 and 0.95."""
    magnitude: bool = False
    """Whether the response is complex, and all this is of its magnitude."""
    cuts: Cuts | None = field(default=None, repr=False)
    """M-DRM only: moments of any order, Sobol indices, and densities with other numbers of moments."""
    density: MaxEntDensity | None = field(default=None, repr=False)
    """M-DRM only: the MaxEnt density."""


@dataclass(frozen=True, kw_only=True, eq=False)
class DesignPoint:
    """A point of the limit state that is locally the most likely."""

    failure: str
    """The comparisons that it belongs to."""
    beta: float
    """Its distance from the origin of standard normal space: negative if the origin fails."""
    u: Array = field(repr=False)
    x: Mapping[str, Any] = field(repr=False)
    """The inputs there, by name."""
    importance: Mapping[str, float] = field(repr=False)
    """Each variable's share of the margin's variance there. The shares add up to 1."""


def _none_unfinished() -> dict[str, int]:
    return {status.name: 0 for status in UNFINISHED_STATUSES}


@dataclass(frozen=True, kw_only=True, eq=False)
class ResultData:
    """All that a `Result` holds. What does not apply is None."""

    method: str
    status: Status
    """`ok`: the interval accounts for the method's error. `approximate`: no such claim. `unreliable`: a diagnostic
    failed or the budget ran out. `failed`: the number asked for could not be had. `warnings` says why."""
    failure: str | None = None
    pf: float | None = None
    """The failure probability, with unfinished trials counted as failures, except stalls that were resolved."""
    interval: tuple[float, float] | None = None
    """A 95% interval for `pf`."""
    cov: float | None = None
    """The coefficient of variation of `pf`."""
    pf_if_unfinished_safe: float | None = None
    pf_if_unfinished_failed: float | None = None
    """With every unfinished trial as a failure. It differs from `pf` only if stalls were resolved."""
    trials: int = 0
    new_trials: int = 0
    audit_trials: int = 0
    """The trials that the store's audit took. They are run once for a store, and are not among `trials`."""
    unfinished: Mapping[str, int] = field(default_factory=_none_unfinished)
    """The count of trials with each status but `ok`."""
    stalls: Mapping[str, int] | None = None
    """With stalls = "resolve", the points that were `resolved`, `collapses` and `undecided`, and the `trials` that
    were run as their neighbours."""
    gave_up: Mapping[str, Any] | None = None
    """If the model leaves `gave_up` unset, and trials gave up but kept their numbers: the count of those `trials`, and
    the other reading as `if_not_converged`."""
    warnings: tuple[str, ...] = ()
    account: tuple[str, ...] = ()
    """What a method that makes its own choices did, and why."""
    responses: Mapping[str, Response] = field(default_factory=dict)
    components: Mapping[str, float | None] | None = None
    """For a condition of several comparisons, the probability of each."""
    design_points: tuple[DesignPoint, ...] = ()
    """Nearest first."""
    fragility: FragilityCurve | None = None
    log_evidence: float | None = None
    posterior: Posterior | None = None
    prior_responses: Mapping[str, Response] | None = None
    """After updating, `responses` and `pf` are the posterior's. These are the responses before."""
    units: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The model's."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What belongs to one method, such as the levels of a subset simulation: its `Details`, or a plain dictionary."""

    @property
    def beta(self) -> float | None:
        """The reliability index -Φ⁻¹(pf). None where it would be infinite."""
        if self.pf is None or not 0 < self.pf < 1:
            return None
        return float(-ndtri(self.pf))

    @property
    def design_point(self) -> DesignPoint | None:
        """The nearest one."""
        return self.design_points[0] if self.design_points else None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, as `fera run --json` prints it."""
        return plain(
            {
                "method": self.method,
                "status": self.status,
                "failure": self.failure,
                "pf": self.pf,
                "interval": self.interval,
                "cov": self.cov,
                "beta": self.beta,
                "trials": self.trials,
                "new_trials": self.new_trials,
                "audit_trials": self.audit_trials,
                "warnings": self.warnings,
                "account": self.account or None,
                "unfinished": self.unfinished,
                "pf_if_unfinished_safe": self.pf_if_unfinished_safe,
                "pf_if_unfinished_failed": self.pf_if_unfinished_failed,
                "stalls": self.stalls,
                "gave_up": self.gave_up,
                "responses": _responses_data(self.responses),
                "components": self.components,
                "design_points": [vars(point) for point in self.design_points] or None,
                "fragility": _fragility_data(self.fragility, self.details),
                "prior_responses": _responses_data(self.prior_responses),
                "log_evidence": self.log_evidence,
                "posterior": _posterior_data(self.posterior),
                "units": self.units,
                "details": self.details,
            }
        )


def _responses_data(responses: Mapping[str, Response] | None) -> dict[str, Any] | None:
    if responses is None:
        return None
    return {name: _response_data(response) for name, response in responses.items()}


def _response_data(response: Response) -> dict[str, Any]:
    data = {"mean": response.mean, "std": response.std}
    if response.magnitude:
        data["magnitude"] = True
    if np.ndim(response.mean):
        data["quantiles"] = response.quantiles
        data["coordinate"] = dict([response.coordinate]) if response.coordinate else None
    return data


def _fragility_data(curve: FragilityCurve | None, details: Mapping[str, Any]) -> dict[str, Any] | None:
    """The curve's parameters, and points of it over the `levels` in the details, if it has them."""
    if curve is None:
        return None
    levels = details.get("levels", [2 * curve.median])
    highest_level = max(levels)
    intensity = np.linspace(0, _FRAGILITY_REACH * highest_level, _FRAGILITY_POINTS + 1)[1:]
    return {
        "median": curve.median,
        "dispersion": curve.dispersion,
        "median_interval": curve.median_interval,
        "dispersion_interval": curve.dispersion_interval,
        "intensity": intensity,
        "probability": curve.probability(intensity),
        "band": curve.band(intensity),
    }


def _posterior_data(posterior: Posterior | None) -> dict[str, Any] | None:
    if posterior is None:
        return None
    return {"mean": posterior.mean, "std": posterior.std, "effective_samples": posterior.effective_samples}
