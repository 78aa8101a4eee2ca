"""Numbers and users' text, made fit to show."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_TIME_UNITS = (
    # The unit, its seconds, and the fewest of it that read better than the next smaller unit.
    ("days", 86400, 2),
    ("h", 3600, 1.5),
    ("min", 60, 1.5),
    ("s", 1, 1),
)


def printable(text: str) -> str:
    """The text with escapes in place of the control characters that a terminal would obey."""

    def escape(match: re.Match[str]) -> str:
        return repr(match[0]).strip("'")

    return _CONTROL_CHARACTERS.sub(escape, text.replace("\r\n", "\n"))


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def counted(count: int, noun: str) -> str:
    """Such as "1 worker" and "2 workers"."""
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[str]) -> str:
    """Such as "a", "a and b" and "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def first_few(items: Sequence[str], most: int) -> str:
    """Such as "a, b and 3 more"."""
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def probability(value: float | None) -> str:
    """With three digits, and more where three would round it to 1."""
    if value is None:
        return "-"
    if 0 < value < 0.01:
        return f"{value:.2e}"
    if 0.99 < value < 1:
        return f"{value:.6g}"
    return f"{value:.3g}"


def interval(bounds: Any) -> str:
    if bounds is None:
        return "-"
    low, high = bounds
    return f"{probability(low)} to {probability(high)}"


def figure(value: Any) -> str:
    """A response's statistic. That of an array is shown by its range, and a complex one by its magnitude."""
    if np.iscomplexobj(value):
        value = abs(value)
    values = np.asarray(value, dtype=float)
    if np.isnan(values).all():
        return "-"
    if values.ndim:
        return f"{values.min():.4g} to {values.max():.4g}"
    return f"{values:.5g}"


def span(seconds: float) -> str:
    """A length of time, in the unit that suits it."""
    for unit, unit_seconds, fewest in _TIME_UNITS:
        if seconds >= fewest * unit_seconds:
            decimals = 1 if seconds < 10 * unit_seconds else 0
            return f"{seconds / unit_seconds:.{decimals}f} {unit}"
    if seconds < 0.1:
        return f"{seconds * 1e3:.2g} ms"
    return f"{seconds:.2f} s"


def by_variable(samples: Mapping[str, Any]) -> dict[str, Any]:
    """Samples by input, with each member of a vector under a name of its own, such as "E[2]"."""
    variables = {}
    for name, values in samples.items():
        if values.ndim == 1:
            variables[name] = values
            continue
        for member, column in enumerate(values.reshape(len(values), -1).T):
            variables[f"{name}[{member}]"] = column
    return variables


def input_of(variable: str) -> str:
    """The input that a variable is a member of: "E" for "E[2]"."""
    return variable.partition("[")[0]


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} ({unit})" if unit else text
