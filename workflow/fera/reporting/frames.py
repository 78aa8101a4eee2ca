"""A result for pandas and xarray."""

from typing import Any

import numpy as np
import pandas
import xarray

from fera.results.data import Response, ResultData

_STATISTIC = "statistic"


def result_frame(result: ResultData) -> pandas.DataFrame:
    return pandas.DataFrame([_single_values(result)]).set_index("method")


def result_dataset(result: ResultData) -> xarray.Dataset:
    """Its single numbers are attributes. A response that lacks a statistic has NaN there."""
    arrays = {name: _statistics(name, response, result.units.get(name)) for name, response in result.responses.items()}
    every_statistic = list(dict.fromkeys(label for array in arrays.values() for label in array[_STATISTIC].values))
    variables = {}
    for name, array in arrays.items():
        variable = f"{name}_" if name == _STATISTIC else name  # a variable cannot share its dimension's name
        variables[variable] = array.reindex({_STATISTIC: every_statistic})
    attributes = {key: value for key, value in _single_values(result).items() if value is not None}
    return xarray.Dataset(variables, attrs=attributes)


def _statistics(name: str, response: Response, unit: str | None) -> xarray.DataArray:
    rows = {"mean": response.mean, "std": response.std}
    for share, quantile in (response.quantiles or {}).items():
        rows[f"{share:.0%}"] = quantile
    dimensions = [f"{name}_dim_{axis}" for axis in range(np.ndim(response.mean))]
    coordinates: dict[str, Any] = {_STATISTIC: list(rows)}
    if response.coordinate:
        along, values = response.coordinate
        dimensions[-1] = along
        coordinates[along] = values
    attributes = {} if unit is None else {"units": unit}
    return xarray.DataArray(np.array(list(rows.values())), coordinates, [_STATISTIC, *dimensions], attrs=attributes)


def _single_values(result: ResultData) -> dict[str, Any]:
    low, high = result.interval or (None, None)
    values = {
        "method": result.method,
        "failure": result.failure,
        "status": result.status,
        "pf": result.pf,
        "pf_low": low,
        "pf_high": high,
        "cov": result.cov,
        "beta": result.beta,
        "pf_if_unfinished_safe": result.pf_if_unfinished_safe,
        "pf_if_unfinished_failed": result.pf_if_unfinished_failed,
        "log_evidence": result.log_evidence,
        "trials": result.trials,
        "unfinished": sum(result.unfinished.values()),
        "warnings": " ".join(result.warnings),
    }
    for name, response in result.responses.items():
        if np.ndim(response.mean) == 0:
            values[f"{name} mean"] = float(response.mean)
            values[f"{name} std"] = float(response.std)
    return values
