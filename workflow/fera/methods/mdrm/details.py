"""The details of an M-DRM result."""

from fera.results.details import Details


class ResponseDetails(Details):
    """What M-DRM found of one scalar response."""

    at_means: float
    """Its value at the centre of the grid."""
    first_order: dict[str, float]
    """The first-order Sobol index of each variable."""
    total_order: dict[str, float]
    """The total Sobol index of each variable."""
    entropy: float | None
    """The entropy of the MaxEnt density in nats, if one was fitted."""
    exponents: list[float] | None
    """The orders of that density's fractional moments."""


class CheckDetails(Details):
    """The errors that the check measured."""

    errors: dict[str, float]
    """By scalar response, the RMS error of the cuts' prediction in the bulk, in standard deviations."""
    factors: dict[str, float]
    """By comparison, the true probability over M-DRM's if the trials' errors held all along the limit. Far from 1, it
    gives little more than a direction."""


class MDRMDetails(Details):
    """What M-DRM adds to a result. If a grid point does not finish, the result has no details."""

    responses: dict[str, ResponseDetails]
    """Those of each scalar response."""
    check: CheckDetails | None
    """None if no trials were spent on the check."""
