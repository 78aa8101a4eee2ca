"""Copies of a script's files in which some lines take their values from fera.

The text itself is changed, so it does not matter whether a file is imported, or read and passed to `exec`. The lines
call a function that is put among Python's built-in names while a trial runs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.python.assignments import Container, Site
from fera.trials.scripts.python.source_text import Edit, SourceText

HOOK = "__fera__"


def taking_values(sources: Mapping[str, bytes], replaced: Sequence[Assignment]) -> dict[str, bytes]:
    """`fy = 60*ksi` becomes `fy = __fera__('fy', 'unknown')`. See `trials_value`."""
    return _rewritten(sources, replaced, _taking_value)


def reporting_values(sources: Mapping[str, bytes], replaced: Sequence[Assignment]) -> dict[str, bytes]:
    """`fy = 60*ksi` becomes `fy = __fera__('fy', (60*ksi))`."""
    return _rewritten(sources, replaced, _reporting_value)


def trials_value(value: Any, container: Container) -> Any:
    """An input or an option, held as the script holds its own value. Twice a list is not twice an array."""
    if not isinstance(value, list | tuple | np.ndarray):
        return value
    if container == "array":
        return np.array(value)
    members = value.tolist() if isinstance(value, np.ndarray) else value
    if container == "list":
        return list(members)
    if container == "tuple":
        return tuple(members)
    return value.copy() if isinstance(value, np.ndarray) else value


def _rewritten(
    sources: Mapping[str, bytes], replaced: Sequence[Assignment], edits_of: Callable[[str, Site], Iterator[Edit]]
) -> dict[str, bytes]:
    edits: dict[str, list[Edit]] = {}
    for assignment in replaced:
        edits.setdefault(assignment.path, []).extend(edits_of(assignment.name, assignment.site))
    return {path: SourceText(sources[path]).edited(edits[path]) for path in edits}


def _taking_value(name: str, site: Site) -> Iterator[Edit]:
    line_ends = "\n" * (site.end.line - site.start.line)  # The lines below keep their numbers.
    call = f"{HOOK}({name!r}, {site.container!r}{line_ends})"
    yield Edit(site.start, site.end, f"; {site.target} = {call}" if site.target else call)


def _reporting_value(name: str, site: Site) -> Iterator[Edit]:
    if site.target:
        yield Edit(site.start, site.end, f"; {HOOK}({name!r}, {site.target})")
    else:
        yield Edit(site.start, site.start, f"{HOOK}({name!r}, (")
        yield Edit(site.end, site.end, "))")
