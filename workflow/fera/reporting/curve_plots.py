"""Density and exceedance curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fera import checks
from fera.arrays import Array
from fera.errors import InputError
from fera.failure import Comparison, Term, parse_failure
from fera.reducers.curves import Curve
from fera.reporting.style import COLOURS, tidy
from fera.result import Result


def draw_curves(figure: Any, results: Sequence[Result], response: str | None) -> None:
    """The density of a response, and its tail on the side of failure, by each result that has them."""
    comparisons = [c for r in results if r.failure for c in parse_failure(r.failure).comparisons]
    drawable = list(dict.fromkeys(name for r in results for name, found in r.responses.items() if found.curve))
    name = response or next((c.term.name for c in comparisons if c.term.name in drawable), drawable[0])
    if name not in drawable:
        raise InputError(f"there is no curve for the response {name!r}. {checks.suggest(name, drawable)}")
    limits = [c for c in comparisons if c.term == Term(name) and not isinstance(c.limit, Term)]
    upper = not limits or limits[0].side > 0

    left, right = figure.subplots(1, 2)
    floor = min([1e-3, *(r.pf / 30 for r in results if r.pf), *(1 / r.trials for r in results if r.trials)])
    for place, result in enumerate(results):
        found, colour = result.responses.get(name), COLOURS[place % len(COLOURS)]
        if not found or not found.curve:
            continue
        style = {"color": colour, "label": f"{result.method} ({result.trials:,} trials, {result.status})"}
        if found.density:
            values = np.linspace(found.density.ppf(1e-4), found.density.isf(1e-4), 300)
            left.plot(values, found.density.pdf(values), "--", zorder=3, **style)
        else:
            left.stairs(
                *_histogram(found.curve, min(result.trials, 2000) if result.posterior else result.trials),
                linewidth=1.3,
                **style,
            )
        tail = found.curve.above if upper else found.curve.below
        shown = (tail > floor / 2) & (tail < 1 - 1e-4)
        right.plot(found.curve.values[shown], tail[shown], "--" if found.density else "-", **style)
        _mark_interval(right, result, limits, colour)

    for limit in dict.fromkeys(limits):
        right.axvline(limit.limit, color="0.3", linewidth=0.8)
        right.annotate(
            str(limit),
            (limit.limit, 1),
            (-4, -6),
            ("data", "axes fraction"),
            "offset points",
            ha="right",
            va="top",
            rotation=90,
            parse_math=False,
        )
    left.set(title="Density", ylabel="probability density")
    right.set(title="Exceedance" if upper else "Non-exceedance", yscale="log", ylim=(floor, 1.5))
    right.set_ylabel(f"P({name} {'>' if upper else '≤'} value)", parse_math=False)
    for axes in (left, right):
        axes.set_xlabel(name, parse_math=False)
        tidy(axes)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


def _histogram(curve: Curve, trials: int) -> tuple[Array, Array]:
    """Heights and edges, over all but the outermost thousandths."""
    low, high = np.interp([5e-4, curve.below[-1] - 5e-4], curve.below, curve.values)
    pad = 0 if high > low else abs(low) * 0.01 or 0.5
    edges = np.linspace(low - pad, high + pad, int(np.clip(1.3 * trials ** (1 / 3), 10, 60)))
    return np.diff(np.interp(edges, curve.values, curve.below, left=0)) / np.diff(edges), edges


def _mark_interval(axes: Any, result: Result, limits: Sequence[Comparison], colour: str) -> None:
    """pf with its 95% interval, at the limit, where the failure is that one comparison."""
    own = parse_failure(result.failure).comparisons if result.failure else ()
    if len(own) == 1 and own[0] in limits and result.pf:
        low, high = result.interval or (result.pf, result.pf)
        errors = [[max(result.pf - low, 0)], [max(high - result.pf, 0)]]
        axes.errorbar([own[0].limit], [result.pf], errors, fmt="o", color=colour, markersize=4, capsize=4, zorder=4)
