"""What an analysis returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.special import ndtri

from fera.arrays import Array, TrialStatus
from fera.reducers.curves import Curve
from fera.reducers.cuts import Cuts
from fera.reducers.maxent import MaxEntDensity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["ok", "approximate", "unreliable", "failed"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """What an analysis learned of one response. For an array response, `mean` and `std` are arrays."""

    mean: Any
    std: Any
    curve: Curve | None = field(default=None, repr=False)
    """Its distribution function in both tails."""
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer of one analysis, with how far it can be trusted. What does not apply is None."""

    method: str
    status: Status
    """`ok`: the interval accounts for the method's error. `approximate`: no such claim. `unreliable`: a diagnostic
    failed or the budget ran out. `failed`: the number asked for could not be had. `warnings` says why."""
    failure: str | None = None
    pf: float | None = None
    """The failure probability, with unfinished trials counted as failures."""
    interval: tuple[float, float] | None = None
    """A 95% interval for `pf`."""
    cov: float | None = None
    """The coefficient of variation of `pf`."""
    pf_if_unfinished_safe: float | None = None
    trials: int = 0
    new_trials: int = 0
    unfinished: Mapping[str, int] = field(default_factory=lambda: {kind.name: 0 for kind in TrialStatus if kind})
    warnings: tuple[str, ...] = ()
    responses: Mapping[str, Response] = field(default_factory=dict)
    components: Mapping[str, float | None] | None = None
    """For a condition of several comparisons, the probability of each."""
    design_points: tuple[DesignPoint, ...] = ()
    """Nearest first."""
    log_evidence: float | None = None
    posterior: Mapping[str, Any] | None = None
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Plain data that belongs to one method, such as the levels of a subset simulation."""

    @property
    def beta(self) -> float | None:
        """The reliability index -Φ⁻¹(pf). None where it would be infinite."""
        return float(-ndtri(self.pf)) if self.pf is not None and 0 < self.pf < 1 else None

    @property
    def design_point(self) -> DesignPoint | None:
        """The nearest one."""
        return self.design_points[0] if self.design_points else None

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, as `fera run --json` prints it."""
        keys = (
            "method status failure pf interval cov beta trials new_trials warnings unfinished pf_if_unfinished_safe "
            "responses components design_points log_evidence posterior details"
        )
        data = {key: getattr(self, key) for key in keys.split()}
        data["responses"] = {name: {"mean": r.mean, "std": r.std} for name, r in self.responses.items()}
        data["design_points"] = [vars(point) for point in self.design_points] or None
        return plain(data)

    def plot(self, response: str | None = None) -> "Figure":
        """The density and exceedance curves, or the design point. `fera.plot` draws several results together."""
        from fera.reporting.plots import plot

        return plot([self], response)


def plain(value: Any) -> Any:
    """`value` in JSON's types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member) for member in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else repr(value)
