"""Plots as Matplotlib figures, and as pictures for a page."""

import base64
import io
import os
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from fera.core import checks
from fera.errors import InputError
from fera.files.replacing import replacing
from fera.reporting.entries import entries_of
from fera.reporting.sections import sections_by_heading
from fera.results.data import ResultData
from fera.results.sections import Plot

_WIDTH_IN_INCHES = 10
_DOTS_PER_INCH = 130


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def savefig(self, fname: Any, **settings: Any) -> None:
        """As Matplotlib's, but a file is replaced in one step or left whole."""
        if not isinstance(fname, str | os.PathLike):
            super().savefig(fname, **settings)
            return
        path = os.fspath(fname)
        if not settings.get("format") and os.path.splitext(path)[1] in ("", "."):
            path = f"{path.rstrip('.')}.{matplotlib.rcParams['savefig.format']}"  # as Matplotlib names such a file
        with replacing(path) as staged:
            super().savefig(staged, **settings)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot(results: ResultData | Sequence[ResultData], response: str | None = None) -> Figure:
    """A row for each kind of thing that the results have: a density and tail, a history's bands, a posterior, ...

    With `response`, only that one is drawn. Save the figure with `savefig`.
    """
    results = [results] if isinstance(results, ResultData) else list(results)
    plots = all_plots(results, response)
    if response:
        chosen = [offered for offered in plots if offered.response == response]
        if not chosen:
            names = [name for result in results for name in result.responses]
            raise InputError(f"there is no curve for the response {response!r}. {checks.suggest(response, names)}")
        return figure_of(chosen)
    if not plots:
        raise InputError("there is nothing to plot in these results.")
    summary = [offered for offered in plots if offered.in_summary]
    return figure_of(summary or _first_under_each_heading(plots))


def all_plots(results: Sequence[ResultData], asked_for: str | None = None) -> list[Plot]:
    by_heading = sections_by_heading(entries_of(results), asked_for)
    return [section for sections in by_heading.values() for section in sections if isinstance(section, Plot)]


def figure_of(plots: Sequence[Plot]) -> Figure:
    """One under another."""
    heights = [offered.height for offered in plots]
    figure = Picture(figsize=(_WIDTH_IN_INCHES, sum(heights)), dpi=_DOTS_PER_INCH, layout="constrained")
    panels = figure.subfigures(len(plots), 1, squeeze=False, height_ratios=heights)[:, 0]
    for panel, offered in zip(panels, plots, strict=True):
        offered.draw(panel)
    return figure


def as_data_url(offered: Plot) -> str:
    """Text stays text in the SVG, so the browser's fonts serve any script. The same plot gives the same bytes."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "fera"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of([offered]).savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def _first_under_each_heading(plots: Sequence[Plot]) -> list[Plot]:
    first: dict[str, Plot] = {}
    for offered in plots:
        first.setdefault(offered.heading, offered)
    return list(first.values())
