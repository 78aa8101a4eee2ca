"""A Tcl error in the user's terms: the file and the line, and none of fera's own commands."""

import os
import re
from collections.abc import Mapping

from fera.trials.scripts.tcl.bodies import top_level_commands, with_nested
from fera.trials.scripts.tcl.parser import text_of

_STEP = re.compile(r"\n    (?:while executing|invoked from within)\n")
_IN_FILE = re.compile(r'^    \(file "(?P<name>.*)" line (?P<line>[0-9]+)\)$', re.MULTILINE)
_IN_PROCEDURE = re.compile(r'^    \(procedure "(?P<name>.*)" line [0-9]+\)$', re.MULTILINE)
_FERAS_STEP = re.compile(r'\A"(uplevel \S+ \[list )?::fera::|^    \(procedure "::fera::', re.MULTILINE)
_TRIALS_VALUE = re.compile(r"\[\n*::fera::\w+ \w+\]|\$\{::fera::mirror\}")

_MISSING_FILE = re.compile(r'couldn\'t (?:read file|open) "(?P<name>.+)": no such file or directory')

_MOST_STEPS = 6
"""The innermost tell the most, and a stored cause is cut from its start."""


def describe_error(message: str, error_info: str, sources: Mapping[str, bytes]) -> str:
    """`error_info` is Tcl's account of the commands that were running, from the innermost outward."""
    steps = [step for step in _STEP.split(error_info)[1:] if not _FERAS_STEP.search(step)]
    place = _place(steps, sources)
    cause = message.strip() or "OpenSees refused the command, and has printed why"
    account = "\n    invoked from within\n".join(steps[:_MOST_STEPS])
    account = _TRIALS_VALUE.sub("...", account)
    heading = f"Tcl error at {place}: {cause}" if place else f"Tcl error: {cause}"
    return f"{heading}\n    while executing\n{account}" if account else heading


def advice_on_name(message: str, folder: str) -> str:
    """For a missing file that Windows would have found from this folder. Otherwise it is empty."""
    missing = _MISSING_FILE.match(message)
    if missing is None:
        return ""
    if "\\" in missing["name"]:
        return "Only Windows takes \\ between folders. Write /, which works there too."
    parts: list[str] = []
    for part in missing["name"].split("/"):
        parent = os.path.join(folder, *parts)
        names = os.listdir(parent) if os.path.isdir(parent) else []
        namesakes = sorted(name for name in names if name.lower() == part.lower())
        parts.append(part if part in names or not namesakes else namesakes[0])
    name = "/".join(parts)
    return f"Letter case matters here: there is {name}." if os.path.isfile(os.path.join(folder, name)) else ""


def _place(steps: list[str], sources: Mapping[str, bytes]) -> str | None:
    """Tcl gives the line of the outermost command in a file, so the innermost is looked for from there on."""
    account = "\n".join(steps)
    in_file = _IN_FILE.search(account)
    if in_file is None:
        return None
    first_line = steps[0].partition("\n")[0][1:].removesuffix('"').removesuffix("...")
    failed_command = _TRIALS_VALUE.split(first_line)[0].strip()
    in_procedure = _IN_PROCEDURE.search(account, 0, in_file.start())
    name = os.path.basename(in_file["name"])
    if in_procedure:
        starts = _definitions(in_procedure["name"], sources)
    else:
        starts = [(path, int(in_file["line"])) for path in sources if os.path.basename(path) == name]
    for path, start in starts:
        lines = sources[path].decode(errors="replace").splitlines()
        for number, line in enumerate(lines[start - 1 :], start):
            if failed_command in line and not line.lstrip().startswith("#"):
                return f"line {number} of {os.path.basename(path)}"
    return f"line {in_file['line']} of {name}"


def _definitions(procedure: str, sources: Mapping[str, bytes]) -> list[tuple[str, int]]:
    """The path and the line of each."""
    places = []
    for path, source in sources.items():
        text = text_of(source)
        for command in with_nested(top_level_commands(text), text):
            defined = command.words[1].literal if command.name == "proc" and len(command.words) > 1 else None
            if defined and defined.rpartition("::")[2] == procedure.rpartition("::")[2]:
                places.append((path, text.count("\n", 0, command.words[0].start) + 1))
    return places
