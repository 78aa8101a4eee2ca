"""What an outside method returns, checked so that a store never holds a result that cannot be read back."""

import dataclasses
import math
import typing
from collections.abc import Mapping
from typing import Any

from fera.core import checks
from fera.errors import FeraError
from fera.protocol.result import Result
from fera.results.data import DesignPoint, Response, Status

_STATUSES = typing.get_args(Status)


def checked_result(method: str, returned: Any) -> Result:
    """The result with its numbers as floats and its sentences in tuples, however the method's author wrote them."""
    try:
        _check_kinds(returned)
        result = dataclasses.replace(
            returned,
            method=method,  # or a result that it had from another method would be shown as that one's
            pf=_probability("pf", _pf_or_none(returned)),
            pf_if_unfinished_safe=_probability("pf_if_unfinished_safe", returned.pf_if_unfinished_safe),
            pf_if_unfinished_failed=_probability("pf_if_unfinished_failed", returned.pf_if_unfinished_failed),
            interval=_interval(returned.interval),
            cov=None if returned.cov is None else float(returned.cov),
            warnings=_sentences(returned.warnings),
            account=_sentences(returned.account),
            details={} if returned.details is None else _details(returned.details),
        )
    except (TypeError, ValueError) as error:
        raise FeraError(
            f"The method {method!r} returned no usable result: {error}. The fault is the method's. Its trials are "
            "stored, and will serve once it is mended."
        ) from None
    return dataclasses.replace(result, warnings=(*result.warnings, *_cautions(result)))


def _cautions(result: Result) -> list[str]:
    cautions = []
    if result.status == "ok" and result.pf is not None and result.interval is None:
        cautions.append("The method calls this result ok, but gives no interval, so the error of pf is not known.")
    if result.pf is not None and result.pf > 1:
        cautions.append(f"The method's estimate of pf, {result.pf:.3g}, exceeds 1.")
    return cautions


def _check_kinds(returned: Any) -> None:
    if not isinstance(returned, Result):
        raise TypeError(f"run must return a Result, not {checks.brief(returned)}")
    if returned.status not in _STATUSES:
        raise ValueError(f"status must be one of {', '.join(_STATUSES)}, not {checks.brief(returned.status)}")
    responses = dict(returned.responses).values()
    if not all(isinstance(response, Response) for response in responses):
        raise TypeError("responses must be a Response for each name; other numbers belong in details")
    if not all(isinstance(point, DesignPoint) for point in returned.design_points):
        raise TypeError("design_points must be DesignPoints; other numbers belong in details")


def _pf_or_none(result: Result) -> Any:
    """A result that makes no claim to be right may say "none" with NaN."""
    if result.status != "ok" and result.pf is not None and math.isnan(result.pf):
        return None
    return result.pf


def _probability(name: str, value: Any) -> float | None:
    """An unbiased estimate may exceed 1, so that is not refused."""
    if value is None:
        return None
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a probability or None, not {value}")
    return float(value)


def _interval(bounds: Any) -> tuple[float, float] | None:
    """An end below zero, or at infinity, is brought to where probabilities lie."""
    if bounds is None:
        return None
    ends = [float(end) for end in bounds]
    if len(ends) != 2 or not ends[0] <= ends[1]:
        raise ValueError(f"interval must be a lower and an upper end, not {checks.brief(bounds)}")
    low, high = ends
    return max(low, 0.0), (1.0 if high == math.inf else high)


def _sentences(given: Any) -> tuple[str, ...]:
    if isinstance(given, str):
        return (given,)
    return tuple(str(sentence) for sentence in given or ())


def _details(details: Any) -> Mapping[str, Any]:
    if isinstance(details, Mapping):
        return details
    if dataclasses.is_dataclass(details):
        return {field.name: getattr(details, field.name) for field in dataclasses.fields(details)}
    raise TypeError(f"details must be a dictionary or a dataclass, not {checks.brief(details)}")
