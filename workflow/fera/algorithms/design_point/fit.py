"""An approximation of the limit state around one design point."""

from dataclasses import dataclass, field

from fera.reducers.regions import Region
from fera.results.details import Details


class InvalidFit(Exception):
    """The approximation does not exist at this design point. The message says why."""


@dataclass(frozen=True)
class Fit:
    region: Region
    """The failure region that pf is computed from."""
    curved_region: Region | None = None
    """The region as it was fitted, if `region` is only a half-space of the same probability."""
    formula_factor: float = 1.0
    """How many times as likely `curved_region` really is as `region`, whose probability is from a formula."""
    details: Details = field(default_factory=Details)
    doubts: tuple[str, ...] = ()
    """Warnings that make the result unreliable."""
