"""Results side by side, for the terminal."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from fera.reducers.posterior import Posterior
from fera.reporting import words
from fera.result import Result

_MOST_RESPONSES = 12
_STYLES = {"ok": "green", "approximate": "yellow", "unreliable": "red", "failed": "red"}


def show(renderable: RenderableType) -> None:
    """Print to standard output. Nothing is read as markup, and a log file gets lines as wide as it takes."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 110
    console.print(renderable)


def grid(header: Sequence[str], rows: Sequence[Sequence[str | Text]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, title in enumerate(header):
        table.add_column(Text(title), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(words.printable(cell)) for cell in row))
    return table


def side_by_side(results: Sequence[Result]) -> RenderableType:
    """A column an analysis, then every warning."""
    rows: list[list[str | Text]] = [["status", *(Text(r.status, _STYLES[r.status]) for r in results)]]
    failures = list(dict.fromkeys(r.failure for r in results if r.failure))
    if len(failures) > 1:
        rows.append(["failure", *(r.failure or "-" for r in results)])
    if any(r.method != "fragility" for r in results if r.failure):
        rows += [
            ["pf", *(words.probability(r.pf) for r in results)],
            ["95% interval", *(words.interval(r.interval) for r in results)],
            ["beta", *("-" if r.beta is None else f"{r.beta:.3f}" for r in results)],
        ]
    for component in list(dict.fromkeys(name for r in results for name in r.components or ()))[:_MOST_RESPONSES]:
        rows.append([f"P({component})", *(words.probability((r.components or {}).get(component)) for r in results)])
    for key in ("median", "dispersion") if any(r.fragility for r in results) else ():
        cells = [r.fragility and (getattr(r.fragility, key), *getattr(r.fragility, f"{key}_interval")) for r in results]
        rows.append([f"fragility {key} (95%)", *("{:.3g} ({:.3g} to {:.3g})".format(*c) if c else "-" for c in cells)])
    rows += _posterior_rows(results)
    unfinished = [sum(r.unfinished.values()) for r in results]
    if failures and any(unfinished):
        rows.append(["pf if unfinished are safe", *(words.probability(r.pf_if_unfinished_safe) for r in results)])
    names = list(dict.fromkeys(name for r in results for name in r.responses))
    for name in names[:_MOST_RESPONSES]:
        for statistic in ("mean", "std"):
            shown = (
                words.figure(getattr(r.responses[name], statistic)) if name in r.responses else "-" for r in results
            )
            rows.append([f"{name} {statistic}", *shown])
    rows += [["trials", *(f"{r.trials:,}" for r in results)], ["new trials", *(f"{r.new_trials:,}" for r in results)]]
    if any(unfinished):
        rows.append(["unfinished", *(f"{count:,}" for count in unfinished)])

    notes = [f"{r.method}: {' '.join(r.account)}" for r in results if r.account]
    notes += [f"{r.method}: {warning}" for r in results for warning in r.warnings]
    if point := next((r.design_point for r in results if r.design_point), None):
        leading = sorted(point.importance.items(), key=lambda item: -item[1])[:6]
        notes.insert(
            0, f"Importance at the design point: {', '.join(f'{name} {share:.0%}' for name, share in leading)}"
        )
    if len(names) > _MOST_RESPONSES:
        notes.append(f"{len(names) - _MOST_RESPONSES} more responses are in the JSON output.")
    heading = [Text(f"\nFailure: {words.printable(failures[0])}\n", "bold")] if len(failures) == 1 else [Text("")]
    table = grid(["", *(r.method for r in results)], rows)
    return Group(*heading, table, *(Text(f"\n{words.printable(note)}") for note in notes))


def _posterior_rows(results: Sequence[Result]) -> list[list[str | Text]]:
    if not (updated := next((r.posterior for r in results if r.posterior), None)):
        return []

    def row(title: str, cell: Callable[[Result, Posterior], str]) -> list[str | Text]:
        return [title, *(cell(r, r.posterior) if r.posterior else "-" for r in results)]

    rows = [
        row("log-evidence", lambda r, _: f"{r.log_evidence:.2f} ± {r.details['log_evidence_std']:.2f}"),
        row("effective samples", lambda _, own: f"{min(map(np.min, own.effective_samples.values())):,.0f}"),
    ]
    for name, statistic in itertools.product(list(updated.samples)[:_MOST_RESPONSES], ("mean", "std")):
        rows.append(row(f"{name} posterior {statistic}", lambda _, own: words.figure(getattr(own, statistic)[name])))  # noqa: B023
    return rows
