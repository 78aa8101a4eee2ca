"""Results side by side, as rows of text for the terminal, a notebook and the report."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fera.core import words
from fera.reporting.entries import Entry
from fera.results.data import ResultData

Row = list[str]

STATUS = "status"
FAILURE = "failure"
NEW_TRIALS = "new trials"
"""The names of rows that their readers treat specially."""

_MOST_LISTED = 12
"""Of responses, of comparisons in a failure condition, and of updated inputs."""
_MOST_IMPORTANT_VARIABLES = 6


def comparison(entries: Sequence[Entry]) -> list[Row]:
    """A column an analysis, under a row of titles."""
    results = [entry.result for entry in entries]
    units = results[0].units if results else {}
    return [
        ["", *(entry.title for entry in entries)],
        [STATUS, *(result.status for result in results)],
        *_rows(map(_failure_cells, entries)),
        *_rows(map(_component_cells, results))[:_MOST_LISTED],
        *_rows(entry.view.comparison_rows(entry.result) for entry in entries),
        *_rows(map(_posterior_cells, results)),
        *_other_reading_rows(results),
        *_rows(map(_stalls_as_failures_cells, results)),
        *_rows(map(_gave_up_cells, results)),
        *_rows(moment_cells(result, units) for result in results)[: 2 * _MOST_LISTED],
        *_trial_rows(results),
        *_rows(map(_stall_cells, results)),
    ]


def remarks(entries: Sequence[Entry]) -> list[str]:
    """What stands under the table: what each analysis did, and every warning."""
    notes = _importance_remarks(entries)
    notes += [f"{title}: {text}" for title, text in accounts(entries)]
    notes += [f"{title}: {text}" for title, text in warnings_of(entries)]
    response_names = {name for entry in entries for name in entry.result.responses}
    if len(response_names) > _MOST_LISTED:
        notes.append(f"{len(response_names) - _MOST_LISTED} more responses are in the JSON output.")
    return notes


def accounts(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """The title of each analysis that says what it did, with those words."""
    return [(entry.title, " ".join(entry.result.account)) for entry in entries if entry.result.account]


def warnings_of(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """Each warning, after the title of its analysis."""
    return [(entry.title, warning) for entry in entries for warning in entry.result.warnings]


def _rows(columns: Iterable[Mapping[str, str]]) -> list[Row]:
    """From each analysis' cells by the name of their row. A cell that an analysis lacks is a dash."""
    columns = list(columns)
    names = dict.fromkeys(name for column in columns for name in column)
    return [[name, *(column.get(name, "-") for column in columns)] for name in names]


def _unfinished(result: ResultData) -> int:
    return sum(result.unfinished.values())


def _failure_cells(entry: Entry) -> dict[str, str]:
    result = entry.result
    cells = {FAILURE: result.failure} if result.failure else {}
    is_meant_to_have_pf = result.failure is not None and entry.view.estimates_pf
    if is_meant_to_have_pf or result.pf is not None:
        cells["pf"] = words.probability(result.pf)
        cells["95% interval"] = words.interval(result.interval)
        cells["beta"] = "-" if result.beta is None else f"{result.beta:.3f}"
    return cells


def _other_reading_rows(results: Sequence[ResultData]) -> list[Row]:
    if not any(result.failure for result in results) or not any(map(_unfinished, results)):
        return []
    return [["pf if unfinished are safe", *(words.probability(result.pf_if_unfinished_safe) for result in results)]]


def _stalls_as_failures_cells(result: ResultData) -> dict[str, str]:
    if result.pf_if_unfinished_failed in (None, result.pf):
        return {}
    return {"pf if unfinished all fail": words.probability(result.pf_if_unfinished_failed)}


def _stall_cells(result: ResultData) -> dict[str, str]:
    if not result.stalls or not _unfinished(result):
        return {}
    rows = {"resolved": "stalls resolved", "collapses": "collapses", "undecided": "undecided points"}
    return {row: f"{result.stalls[key]:,}" for key, row in rows.items()}


def _gave_up_cells(result: ResultData) -> dict[str, str]:
    other_reading = (result.gave_up or {}).get("if_not_converged")
    if not other_reading or other_reading["pf"] is None:
        return {}
    return {"pf if giving up is failure": words.probability(other_reading["pf"])}


def _trial_rows(results: Sequence[ResultData]) -> list[Row]:
    rows = [
        ["trials", *(f"{result.trials:,}" for result in results)],
        [NEW_TRIALS, *(f"{result.new_trials:,}" for result in results)],
    ]
    if any(result.gave_up for result in results):
        rows.append(["gave up", *(f"{result.gave_up['trials'] if result.gave_up else 0:,}" for result in results)])
    if any(map(_unfinished, results)):
        rows.append(["unfinished", *(f"{_unfinished(result):,}" for result in results)])
    return rows


def _component_cells(result: ResultData) -> dict[str, str]:
    components = result.components or {}
    return {f"P({comparison})": words.probability(chance) for comparison, chance in components.items()}


def _posterior_cells(result: ResultData) -> dict[str, str]:
    posterior = result.posterior
    if posterior is None:
        return {}
    fewest_effective = min(np.min(counts) for counts in posterior.effective_samples.values())
    cells = {"effective samples": f"{fewest_effective:,.0f}"}
    means = posterior.mean
    stds = posterior.std
    for name in list(posterior.samples)[:_MOST_LISTED]:
        cells[f"{name} posterior mean"] = words.figure(means[name])
        cells[f"{name} posterior std"] = words.figure(stds[name])
    return cells


def moment_cells(result: ResultData, units: Mapping[str, str]) -> dict[str, str]:
    cells = {}
    for name, response in result.responses.items():
        cells[words.with_unit(f"{name} mean", units.get(name))] = words.figure(response.mean)
        cells[words.with_unit(f"{name} std", units.get(name))] = words.figure(response.std)
    return cells


def _importance_remarks(entries: Sequence[Entry]) -> list[str]:
    """Of the first analysis that has a design point."""
    points = [entry.result.design_point for entry in entries if entry.result.design_point]
    if not points:
        return []
    ranked = sorted(points[0].importance.items(), key=lambda item: -item[1])
    listed = ", ".join(f"{name} {share:.0%}" for name, share in ranked[:_MOST_IMPORTANT_VARIABLES])
    return [f"Importance at the design point: {listed}"]
