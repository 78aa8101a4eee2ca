"""The figure of some results."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from fera.errors import InputError
from fera.reporting.curve_plots import draw_curves
from fera.reporting.design_point_plots import draw_design_point, principal_planes
from fera.reporting.style import Picture
from fera.result import Result


def plot(results: Result | Sequence[Result], response: str | None = None) -> Figure:
    """Whichever the results have of: a response's density and tail; importance factors and principal planes.

    Save it with `savefig`.
    """
    results = [results] if isinstance(results, Result) else list(results)
    curves = any(found.curve for result in results for found in result.responses.values())
    located = sorted((result for result in results if result.design_point), key=lambda r: not principal_planes(r))[:1]
    if not curves and not located:
        raise InputError("there is nothing to plot: no result has a design point, or a scalar response's distribution.")
    rows = curves + len(located)
    figure = Picture(figsize=(10, 4 * rows), dpi=130, layout="constrained")
    panels = figure.subfigures(rows, 1, squeeze=False)[:, 0]
    if curves:
        draw_curves(panels[0], results, response)
    if located:
        draw_design_point(panels[-1], located[0])
    return figure
