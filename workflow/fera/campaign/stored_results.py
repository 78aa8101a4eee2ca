"""A result as a line of a store's results.jsonl, and back."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fera.campaign.registry import METHODS
from fera.core.json_data import plain
from fera.protocol.method import view_of
from fera.protocol.result import Result, with_view
from fera.reducers.curves import Curve
from fera.reducers.fragility import FragilityCurve
from fera.reducers.posterior import Posterior
from fera.results.data import DesignPoint, Response, ResultData

Record = dict[str, Any]

_MOST_POSTERIOR_NUMBERS = 200_000
"""A larger posterior is thinned, which keeps a line to a few megabytes."""
_FRAGILITY_FIT_KEYS = ("line", "covariances", "quantiles")
_PROVENANCE_THAT_TELLS_APART = ("seed", "options", "inputs", "correlation")


def to_record(result: ResultData, provenance: Mapping[str, Any]) -> Record:
    """The result's JSON form, with what that leaves out and a report needs."""
    record: Record = {"result": result.to_dict()}
    record["curves"] = {name: vars(response.curve) for name, response in result.responses.items() if response.curve}
    if result.posterior:
        record["samples"] = result.posterior.thinned(_MOST_POSTERIOR_NUMBERS)
    if result.fragility:
        record["fit"] = {key.lstrip("_"): value for key, value in vars(result.fragility).items()}
    record["provenance"] = provenance
    return plain(record)


def from_record(record: Mapping[str, Any]) -> Result:
    """All but M-DRM's `cuts` and `density`. A large posterior comes back thinned."""
    data = record["result"]
    fields = {field.name: data.get(field.name) for field in dataclasses.fields(ResultData)}
    fields |= {key: tuple(data[key]) for key in ("interval", "warnings", "account") if data[key] is not None}
    fields |= {
        "responses": _responses(data["responses"], record["curves"]),
        "prior_responses": _responses(data["prior_responses"], {}),
        "design_points": tuple(_design_point(point) for point in data["design_points"] or ()),
        "fragility": _fragility(record.get("fit")),
        "posterior": _posterior(record.get("samples"), data["posterior"]),
    }
    result = Result(**{name: value for name, value in fields.items() if value is not None})
    return with_view(result, view_of(METHODS.find(result.method)))


def latest(records: Iterable[Record]) -> list[Record]:
    """Of an analysis that was run again, only the last run. Oldest first."""
    by_analysis: dict[str, Record] = {}
    for record in records:
        analysis = _analysis_key(record["result"], record["provenance"])
        by_analysis.pop(analysis, None)
        by_analysis[analysis] = record
    return list(by_analysis.values())


def _analysis_key(result: Mapping[str, Any], provenance: Mapping[str, Any]) -> str:
    """What two runs of the same analysis have in common."""
    settings = [provenance[key] for key in _PROVENANCE_THAT_TELLS_APART]
    return repr([result["method"], result["failure"], *settings])


def _responses(data: Mapping[str, Any] | None, curves: Mapping[str, Any]) -> dict[str, Response] | None:
    if data is None:
        return None
    return {name: _response(response, curves.get(name)) for name, response in data.items()}


def _response(data: Mapping[str, Any], curve: Mapping[str, Any] | None) -> Response:
    quantiles = {float(share): _numbers(values) for share, values in (data.get("quantiles") or {}).items()}
    coordinates = list(_numbers_by_name(data.get("coordinate") or {}).items())
    return Response(
        mean=_numbers(data["mean"]),
        std=_numbers(data["std"]),
        curve=Curve(**_numbers_by_name(curve)) if curve else None,
        coordinate=coordinates[0] if coordinates else None,
        quantiles=quantiles or None,
        magnitude=data.get("magnitude", False),
    )


def _design_point(data: Mapping[str, Any]) -> DesignPoint:
    return DesignPoint(
        failure=data["failure"],
        beta=data["beta"],
        u=_numbers(data["u"]),
        x=_numbers_by_name(data["x"]),
        importance=data["importance"],
    )


def _fragility(fit: Mapping[str, Any] | None) -> FragilityCurve | None:
    if fit is None:
        return None
    line, covariances, quantiles = (_numbers(fit[key]) for key in _FRAGILITY_FIT_KEYS)
    return FragilityCurve(line, covariances, quantiles, fit.get("records"))


def _posterior(samples: Mapping[str, Any] | None, summary: Mapping[str, Any]) -> Posterior | None:
    if samples is None:
        return None
    return Posterior(
        samples=_numbers_by_name(samples["posterior"]),
        effective_samples=_numbers_by_name(summary["effective_samples"]),
        prior_samples=_numbers_by_name(samples["prior"]),
    )


def _numbers(value: Any) -> Any:
    """A float or an array of them, with NaN for JSON's null."""
    return np.array(value, dtype=float)[()]


def _numbers_by_name(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _numbers(value) for name, value in values.items()}
