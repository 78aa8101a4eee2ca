"""The files that a trial hands to another program, whose own reading cannot be heard."""

import os
import re
from collections.abc import Iterable
from typing import Any

from fera.trials.identity.listings import is_byproduct

_REDIRECTED_OUTPUT = re.compile(r">+\s*\S+")
_POSSIBLE_NAME = re.compile(r"[^\s\"'`<>|;&=,(){}\[\]\0]+")

_BYTES_SEARCHED = 100_000
"""A deck that includes other files is short as a rule, and it is searched again in every trial."""


def files_in_command(command: Any, folder: str) -> list[str]:
    """Those that are named in a line for the shell, or in a list of words. The program runs in `folder`."""
    parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
    words = [os.fsdecode(part) for part in parts]
    line = _REDIRECTED_OUTPUT.sub(" ", " ".join(words))
    names = dict.fromkeys([*words, *_POSSIBLE_NAME.findall(line)])
    paths = [os.path.join(folder, name) for name in names]
    return [path for path in paths if os.path.isfile(path) and not _is_log_or_plot(path)]


def files_named_within(decks: Iterable[str], candidates: Iterable[str]) -> list[str]:
    """The `candidates` whose names stand in one of the `decks`, as in "source params.tcl" or "import params"."""
    names: set[str] = set()
    for deck in decks:
        if not os.access(deck, os.R_OK):
            continue
        with open(deck, "rb") as file:
            content = file.read(_BYTES_SEARCHED)
        if b"\0" not in content:
            text = _REDIRECTED_OUTPUT.sub(" ", os.fsdecode(content))
            names.update(map(os.path.basename, _POSSIBLE_NAME.findall(text)))
    names |= {f"{name}.py" for name in names}
    return [path for path in candidates if os.path.basename(path) in names and not _is_log_or_plot(path)]


def _is_log_or_plot(path: str) -> bool:
    """A deck may well be called input.tmp."""
    name = os.path.basename(path)
    return is_byproduct(name, is_beside_model=False) and not name.endswith(".tmp")
