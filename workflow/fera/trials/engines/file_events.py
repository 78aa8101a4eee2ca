"""The files that OpenSees opens, announced as audit events so that they are heard like those that Python opens.

An event's first argument is the file's name as the model gave it. It comes before the file is opened.
"""

import contextlib
import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

READ = "fera.read"
OVERWRITE = "fera.overwrite"
APPEND = "fera.append"

UPDATE = "fera.update"
"""The file is opened to be read, and perhaps written. The file watch passes this on as an `APPEND`."""
CONNECT = "fera.connect"
"""A database is opened, and its reads and writes will be announced as they come. This is passed on likewise."""

LOOK_FOR = "fera.look_for"
"""The model asks whether there is such a file. If there is none, its later appearance is a change."""
LIST = "fera.list"
"""The model lists a folder. This has a second argument: a pattern such as "*.txt" for the names that it wants."""

MIRROR = "fera.mirror"
"""From now on a script runs below this folder, in which its files have their usual absolute paths."""
MIRROR_TIME_NS = 10**18
"""The time of a mirror's folders and sources, in 2001. Any change then shows, however coarse the file clock is."""
PAUSE = "fera.pause"
RESUME = "fera.resume"
"""The files between these two events, which have no argument, are opened by fera and not by the model."""

READING_COMMANDS = ("timeSeries", "pattern", "groundMotion")
"""These name their files after many different flags, so any argument that names a file is taken to be read."""

WRITING_COMMANDS = ("recorder", "logFile", "database", "printModel", "printA", "printB", "printX", "modalProperties")

_OVERWRITE_FLAGS = ("-file", "-fileCSV", "-xml", "-binary", "-csv", "-txt")
_APPEND_FLAGS = ("-fileAdd",)
_RECORDERS_NAMING_THEIR_FILE_FIRST = ("PVD", "BgPVD", "vtk", "VTK", "gmsh", "mpco")


@contextlib.contextmanager
def unobserved() -> Iterator[None]:
    sys.audit(PAUSE)
    try:
        yield
    finally:
        sys.audit(RESUME)


def announce_reads(arguments: Sequence[Any]) -> None:
    """For one of the `READING_COMMANDS`. OpenSees only warns of a missing file, and goes on without its loads."""
    words = [argument for argument in arguments if isinstance(argument, str)]
    for previous, word in itertools.pairwise(words):  # The first is the type of what is defined.
        if not word.startswith("-") and (previous.startswith("-file") or os.path.isfile(word)):
            sys.audit(READ, word)


def announce_writes(command: str, arguments: Sequence[Any]) -> list[str]:
    """For one of the `WRITING_COMMANDS`. Returns the names of the files."""
    events = _write_events(command, [argument for argument in arguments if isinstance(argument, str)])
    for event, name in events:
        sys.audit(event, name)
    return [name for _, name in events]


def _write_events(command: str, words: list[str]) -> list[tuple[str, str]]:
    if not words:
        return []
    if command == "logFile":
        return [(APPEND if "-append" in words else OVERWRITE, words[0])]
    if command == "database" or words[0] in _RECORDERS_NAMING_THEIR_FILE_FIRST:
        return [(APPEND, name) for name in words[1:2]]

    events = []
    for flag, name in itertools.pairwise(words):
        if flag in _APPEND_FLAGS or (command == "printModel" and flag == "-file"):
            events.append((APPEND, name))
        elif flag in _OVERWRITE_FLAGS:
            events.append((OVERWRITE, name))
    return events
