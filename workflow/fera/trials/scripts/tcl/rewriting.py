"""The text of a script's files as the trials get it, and values as Tcl takes them."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fera.trials.engines.tcl_events import tcl_list, tcl_word
from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.script import Script
from fera.trials.scripts.tcl.bodies import top_level_commands, with_nested
from fera.trials.scripts.tcl.outline import Site
from fera.trials.scripts.tcl.parser import Quoting, text_of

_Edit = tuple[int, int, str]
"""A start, an end, and what takes the place of the text between them."""

_MIRROR = "${::fera::mirror}"


def taking_values(script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
    def take(assignment: Assignment, name: str, written: str) -> str:
        # A whole number in the place of 144.0 would turn the script's divisions into those of whole numbers.
        is_float = assignment.value is not None and np.asarray(assignment.value).dtype.kind == "f"
        line_breaks = "\n" * written.count("\n")
        return f"[{line_breaks}::fera::{'float_value' if is_float else 'value'} {name}]"

    return _rewritten(script, replaced, take)


def reporting_values(script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
    return _rewritten(script, replaced, lambda _, name, written: f"[::fera::report_value {name} {written}]")


def tcl_value(value: Any, *, as_float: bool = False) -> str:
    """A float keeps its point and all its digits. Several values make a list."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float) and not math.isfinite(value):
        return {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}[repr(value)]
    if isinstance(value, int | float):
        return repr(float(value) if as_float else value)
    if isinstance(value, Mapping):
        value = [member for pair in value.items() for member in pair]
    if isinstance(value, list | tuple | range):
        return tcl_list(tcl_value(member, as_float=as_float) for member in value)
    return "" if value is None else str(value)


def _rewritten(
    script: Script, replaced: Sequence[Assignment], new_value: Callable[[Assignment, str, str], str]
) -> dict[str, bytes]:
    """`new_value` is given the assignment, its name as a word, and the word that is written for its value."""
    rewritten = {}
    for path, source in script.sources.items():
        text = text_of(source)
        edits = [edit for each in replaced if each.path == path for edit in _edits(each, text, new_value)]
        edits += _paths_into_mirror(text, script.folder)
        if edits:
            rewritten[path] = _edited(text, edits).encode("latin-1")
    return rewritten


def _edits(assignment: Assignment, text: str, new_value: Callable[[Assignment, str, str], str]) -> list[_Edit]:
    site: Site = assignment.site
    name = _bytewise(tcl_word(assignment.name))
    if site.default is not None:
        opening = f"[::fera::with_default {name} {new_value(assignment, name, tcl_word(site.default))} "
        return [(site.start, site.start, opening), (site.end, site.end, "]")]
    if site.target is None:
        return [(site.start, site.end, new_value(assignment, name, text[site.start : site.end]))]
    target = tcl_word(site.target)
    return [(site.start, site.end, f"; set {target} {new_value(assignment, name, f'[set {target}]')}")]


def _paths_into_mirror(text: str, folder: str) -> Iterator[_Edit]:
    """Many scripts name their own folder by its full path. Whatever they do there must happen in the trial's."""
    folder = _bytewise(folder)
    if folder.partition(" ")[0] not in text:  # A space may be written with a backslash.
        return
    for command in with_nested(top_level_commands(text), text):
        for word in command.words:
            first = word.parts[0] if word.parts and not word.is_expanded else None
            if not isinstance(first, str) or not (first.startswith(folder + "/") or word.literal == folder):
                continue
            if word.quoting == Quoting.braces:
                yield word.start, word.end, _MIRROR + tcl_word(first)
            else:
                start = word.start + (word.quoting == Quoting.quotes)
                yield start, start, _MIRROR


def _edited(text: str, edits: Sequence[_Edit]) -> str:
    """An edit within the text that another replaces is dropped."""
    pieces = []
    reached = 0
    for start, end, replacement in sorted(edits, key=lambda edit: (edit[0], -edit[1])):
        if start >= reached:
            pieces += [text[reached:start], replacement]
            reached = end
    return "".join(pieces) + text[reached:]


def _bytewise(text: str) -> str:
    return os.fsencode(text).decode("latin-1")
