"""Sobol indices, and shares by variable and by input."""

import collections
from collections.abc import Mapping
from typing import Any

from fera.reporting.style import COLOURS, leading, literal, tidy
from fera.result import Result


def draw_sobol(figure: Any, result: Result, name: str) -> None:
    """Beside the variables stand the vectors that they belong to, if there are any."""
    found, by_input = result.details["responses"][name], collections.defaultdict[str, float](float)
    for variable, share in found["first_order"].items():
        by_input[variable.partition("[")[0]] += share
    panels = figure.subplots(1, 1 + (1 < len(by_input) < len(found["first_order"])), squeeze=False)[0]
    for axes, shares, kind in zip(panels, (found["first_order"], by_input), ("variable", "input"), strict=False):
        draw_shares(axes, shares)
        axes.set(title=f"By {kind}", xlabel=literal(f"share of the variance of {name} (%)"))
    shown = [variable for variable, _ in leading(found["first_order"]) if variable in found["total_order"]]
    totals = [100 * found["total_order"][variable] for variable in shown]
    panels[0].plot(totals, range(len(shown)), "|", color="black", markersize=11, label="total index")
    panels[0].legend(loc="center right", framealpha=1)


def draw_shares(axes: Any, shares: Mapping[str, float]) -> None:
    ranked = leading(shares)
    colours = [COLOURS[1] if name in shares else "0.65" for name, _ in ranked]
    axes.barh(range(len(ranked)), [100 * share for _, share in ranked], color=colours, height=0.7)
    axes.set_yticks(range(len(ranked)), [name if len(name) < 30 else f"{name[:16]}…{name[-12:]}" for name, _ in ranked])
    axes.invert_yaxis()
    tidy(axes)
