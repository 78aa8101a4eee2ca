"""Copies of a script's files in which some lines take their values from fera.

The text itself is changed, so it does not matter whether a file is imported, or read and passed to `exec`. The lines
call a function that is put among Python's built-in names while a trial runs.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fera.trials.engines.startup.fera_values import HOOK
from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.python.assignments import Container, Site
from fera.trials.scripts.python.full_paths import edits_of_full_paths, mirrored_folders
from fera.trials.scripts.python.source_text import Edit, Point, SourceText
from fera.trials.scripts.script import Script


def taking_values(script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
    """`fy = 60*ksi` becomes `fy = __fera__('fy', 'unknown')`. See `trials_value`."""
    return _rewritten(script, replaced, _taking_value)


def reporting_values(script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
    """`fy = 60*ksi` becomes `fy = __fera__('fy', (60*ksi))`."""
    return _rewritten(script, replaced, _reporting_value)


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
    script: Script, replaced: Sequence[Assignment], edits_of: Callable[[str, Site], Iterator[Edit]]
) -> dict[str, bytes]:
    sources = script.sources
    edits: dict[str, list[Edit]] = {path: [] for path in sources}
    for assignment in replaced:
        edits[assignment.path] += edits_of(assignment.name, assignment.site)
    folders = mirrored_folders(script)
    for path, text in sources.items():
        edits[path] += edits_of_full_paths(text, folders)
    return {path: SourceText(sources[path]).edited(_outermost(edits[path])) for path in edits if edits[path]}


def _outermost(edits: Sequence[Edit]) -> list[Edit]:
    """A value that is replaced may hold a path, or another input. Of two with the same ends, the first one stays."""
    kept = []
    covered_until = Point(0, 0)
    for edit in sorted(edits, key=lambda edit: (edit.start, -edit.end.line, -edit.end.column)):
        is_insertion = edit.start == edit.end
        if is_insertion or edit.start >= covered_until:
            kept.append(edit)
            covered_until = max(covered_until, edit.end)
    return kept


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
