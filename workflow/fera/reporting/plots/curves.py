"""Density and exceedance curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fera.core.arrays import Array
from fera.problem.comparisons import Comparison
from fera.problem.expressions import Term
from fera.reducers.curves import Curve
from fera.reporting.entries import Entry
from fera.reporting.plots.style import DARK_GREY, label, literal, tidy
from fera.reporting.response_order import comparisons_of

_TAIL_SHOWN_AT_LEAST = 1e-3
_FACTOR_SHOWN_BELOW_PF = 30
_NEGLIGIBLE_TAIL = 1e-4
"""A fitted density is not drawn beyond this probability, nor an exceedance curve where it is this close to 1."""
_TAIL_OUTSIDE_HISTOGRAM = 5e-4
_BINS_PER_CUBE_ROOT = 1.3
_FEWEST_BINS = 10
_MOST_BINS = 60
_MOST_POSTERIOR_SAMPLES = 2000
"""Most trials of an updating are spent on the way to the posterior, so they do not justify more bins."""


def draw_curves(figure: Any, entries: Sequence[Entry], name: str) -> None:
    """The density of a response, and its tail on the side of failure, by each result that has them."""
    limits = _limits_on(name, entries)
    is_upper_tail = not limits or limits[0].side > 0
    floor = _lowest_probability_shown(entries)
    density_axes, tail_axes = figure.subplots(1, 2)

    for entry in entries:
        _mark_pf(tail_axes, entry, limits)
        response = entry.result.responses.get(name)
        if response and response.curve:
            _draw_density(density_axes, entry, response.curve)
            _draw_tail(tail_axes, entry, response.curve, is_upper_tail, floor)
    for limit in limits:
        _mark_limit(tail_axes, limit)

    units = entries[-1].result.units
    per_unit = f" (per {units[name]})" if name in units else ""
    density_axes.set(title="Density", ylabel=literal(f"probability density{per_unit}"))
    tail_axes.set(title="Exceedance" if is_upper_tail else "Non-exceedance", yscale="log", ylim=(floor, 1.5))
    tail_axes.set_ylabel(f"P({name} {'>' if is_upper_tail else '≤'} value)", parse_math=False)
    for axes in (density_axes, tail_axes):
        axes.set_xlabel(label(name, units))
        axes.locator_params("x", nbins=5)
        tidy(axes)
    _add_legend(figure, tail_axes)


def _limits_on(name: str, entries: Sequence[Entry]) -> list[Comparison]:
    """The comparisons of the response with a number."""
    comparisons = dict.fromkeys(comparison for entry in entries for comparison in comparisons_of(entry.result))
    return [limit for limit in comparisons if limit.term == Term(name) and isinstance(limit.limit, float)]


def _lowest_probability_shown(entries: Sequence[Entry]) -> float:
    results = [entry.result for entry in entries]
    below_each_pf = [result.pf / _FACTOR_SHOWN_BELOW_PF for result in results if result.pf]
    one_trial_of_each = [1 / result.trials for result in results if result.trials]
    return min([_TAIL_SHOWN_AT_LEAST, *below_each_pf, *one_trial_of_each])


def _style(entry: Entry) -> dict[str, str]:
    result = entry.result
    title = f"{entry.title}, after updating" if result.posterior else entry.title
    return {"color": entry.colour, "label": f"{literal(title)} ({result.trials:,} trials, {result.status})"}


def _draw_density(axes: Any, entry: Entry, curve: Curve) -> None:
    if entry.view.fits_densities:
        # Slopes are taken between neighbours, since some points lie too close together for a slope of their own.
        density = np.gradient(curve.below) / np.gradient(curve.values)
        bulk = np.minimum(curve.below, curve.above) > _NEGLIGIBLE_TAIL
        axes.plot(curve.values[bulk], density[bulk], "--", zorder=3, **_style(entry))
        return
    samples = entry.result.trials
    if entry.result.posterior:
        samples = min(samples, _MOST_POSTERIOR_SAMPLES)
    heights, edges = _histogram(curve, samples)
    axes.stairs(heights, edges, linewidth=1.3, **_style(entry))


def _histogram(curve: Curve, samples: int) -> tuple[Array, Array]:
    """Heights and edges. The bins grow in number as the cube root of the samples, as in Rice's rule."""
    ends = [_TAIL_OUTSIDE_HISTOGRAM, curve.below[-1] - _TAIL_OUTSIDE_HISTOGRAM]
    low, high = np.interp(ends, curve.below, curve.values)
    if high <= low:  # a constant response still needs a bar of some width
        half_width = 0.01 * abs(low) if low else 0.5
        low -= half_width
        high += half_width
    bins = int(np.clip(_BINS_PER_CUBE_ROOT * samples ** (1 / 3), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(low, high, bins)
    below_edges = np.interp(edges, curve.values, curve.below, left=0)
    return np.diff(below_edges) / np.diff(edges), edges


def _draw_tail(axes: Any, entry: Entry, curve: Curve, is_upper_tail: bool, floor: float) -> None:
    tail = curve.above if is_upper_tail else curve.below
    shown = (tail > floor / 2) & (tail < 1 - _NEGLIGIBLE_TAIL)
    line = "--" if entry.view.fits_densities else "-"
    axes.plot(curve.values[shown], tail[shown], line, **_style(entry))


def _mark_pf(axes: Any, entry: Entry, limits: Sequence[Comparison]) -> None:
    """pf with its 95% interval, at the limit, where the failure condition is that one comparison."""
    result = entry.result
    comparisons = comparisons_of(result)
    if len(comparisons) != 1 or comparisons[0] not in limits or not result.pf:
        return
    limit = comparisons[0].limit
    if result.interval:
        axes.plot([limit, limit], result.interval, "_-", color=entry.colour, zorder=4)
    axes.plot(limit, result.pf, "o", markersize=4, zorder=5, **_style(entry))


def _mark_limit(axes: Any, limit: Comparison) -> None:
    axes.axvline(limit.limit, color=DARK_GREY, linewidth=0.8)
    axes.annotate(
        str(limit),
        xy=(limit.limit, 1),
        xycoords=("data", "axes fraction"),
        xytext=(-4, -6),
        textcoords="offset points",
        ha="right",
        va="top",
        rotation=90,
        parse_math=False,
    )


def _add_legend(figure: Any, axes: Any) -> None:
    """An analysis that has both a dot and a curve is listed once, by its curve."""
    handles, labels = axes.get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    columns = 2 if len(by_label) == 4 else 3
    figure.legend(by_label.values(), by_label, loc="outside lower center", ncols=columns, frameon=False)
