"""The figure of some results."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fera.errors import InputError
from fera.reporting.curve_plots import draw_curves
from fera.reporting.design_point_plots import draw_design_point, principal_planes
from fera.reporting.history_plots import draw_bands, draw_fragility
from fera.reporting.posterior_plots import draw_corner, draw_levels, draw_update
from fera.reporting.style import Picture
from fera.result import Result


def plot(results: Result | Sequence[Result], response: str | None = None) -> Figure:
    """A row for each thing that the results have: a density and tail, a history's bands, a posterior, and so on.

    With `response`, only that one is drawn. Save the figure with `savefig`.
    """
    results = [results] if isinstance(results, Result) else list(results)
    found = [(name, own) for result in results for name, own in result.responses.items()]
    histories = [
        name for name, own in found if np.ndim(own.mean) and (name == response or (not response and own.coordinate))
    ]
    rows: list[Callable[[Any], None]] = []
    if any(own.curve for _, own in found) and not (response and histories):
        rows.append(functools.partial(draw_curves, results=results, response=response))
    updated = next((result for result in results if result.posterior), None)
    if histories and updated and histories[0] in (updated.prior_responses or ()):
        rows.append(functools.partial(draw_update, result=updated, name=histories[0]))
    elif histories:
        rows.append(functools.partial(draw_bands, results=results, name=histories[0]))
    if not response and (located := [result for result in results if result.design_point]):
        rows.append(functools.partial(draw_design_point, result=max(located, key=lambda r: bool(principal_planes(r)))))
    if not response and (swept := [result for result in results if result.method == "fragility" and result.details]):
        rows.append(functools.partial(draw_fragility, results=swept))
    heights = [4.0] * len(rows)
    if updated and not response:
        rows.append(functools.partial(draw_corner, result=updated))
        rows += [functools.partial(draw_levels, result=updated)] * bool(updated.details["levels"])
        heights += [8.0, 3.0][: len(rows) - len(heights)]
    if not rows:
        raise InputError(f"there is nothing to plot{f' for {response!r}' * bool(response)} in these results.")
    figure = Picture(figsize=(10, sum(heights)), dpi=130, layout="constrained")
    panels = figure.subfigures(len(rows), 1, squeeze=False, height_ratios=heights)[:, 0]
    for panel, draw in zip(panels, rows, strict=True):
        draw(panel)
    return figure
