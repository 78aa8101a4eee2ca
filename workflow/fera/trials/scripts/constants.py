"""Which of a script's lines an input or an option takes the place of."""

import enum
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fera.core import checks, words
from fera.errors import InputError

EVERY_LINE = "all"

_PLACE = re.compile(r"(?:(?P<file>.+):)?\s*(?P<line>[0-9]{1,9})")

_MOST_LINES_LISTED = 20
_LONGEST_QUOTED_LINE = 100
"""These keep a message to about one screen."""


class Role(enum.Enum):
    """What a line does to a name."""

    constant = enum.auto()
    """It gives a value at the top level of a file."""
    local = enum.auto()
    """It gives a value within a function or a class. That is the constant only if the top level has none."""
    default = enum.auto()
    """It gives an argument's default. That too is the constant only if the top level has none."""
    update = enum.auto()
    """It computes the name from itself, as `fy = fy * ksi` does, and so follows the constant."""
    other = enum.auto()
    """It binds the name in a way that has no value to replace, as a loop does."""


@dataclass(frozen=True)
class Assignment:
    name: str
    role: Role
    path: str
    line: int
    text: str
    """The line as it is written."""
    value: Any = None
    """A number or a list of numbers, where that can be told without running the script."""
    is_computed: bool = False
    """Whether it is computed from other constants, apart from being multiplied by units."""
    site: Any = None
    """Whatever the language needs to rewrite it."""

    def place(self, folder: str) -> str:
        """As the user writes it in `lines`. `folder` is the script's."""
        return f"{os.path.relpath(self.path, folder)}:{self.line}"

    def quoted(self, folder: str) -> str:
        text = words.printable(words.shortened(self.text.strip(), _LONGEST_QUOTED_LINE))
        return f"{self.place(folder)}: {text}"


def candidates(name: str, assignments: Iterable[Assignment]) -> list[Assignment]:
    """The lines that may be the constant of this name. There is no doubt if there is only one."""
    named = [assignment for assignment in assignments if assignment.name == name]
    constants = [assignment for assignment in named if assignment.role == Role.constant]
    if not constants:
        return [assignment for assignment in named if assignment.role in (Role.local, Role.default)]
    # A function's variable is another one, but if it has the same name and the same value it is likely a copy.
    values = [constant.value for constant in constants if constant.value is not None]
    return [each for each in named if each.role == Role.constant or (each.role == Role.local and each.value in values)]


def choose(name: str, assignments: Sequence[Assignment], lines: Mapping[str, Any], script: str) -> list[Assignment]:
    """The lines that `name` replaces in the script at this path. `lines` is the model's setting."""
    folder = os.path.dirname(script)
    named = [assignment for assignment in assignments if assignment.name == name]
    possible = candidates(name, named)
    if name in lines and named:
        with checks.blaming(f"lines.{name}"):
            return _chosen_by_user(lines[name], named, script)
    if not possible:
        raise InputError(_missing(name, named, assignments, script))
    if len(possible) > 1:
        first = possible[0].place(folder)
        raise InputError(
            f"{name} is assigned in {len(possible)} places, so it is not clear which one to replace:\n\n"
            f"{_listed(possible, folder)}\n\n"
            f'Choose in the model\'s settings, as in lines = {{ {name} = "{first}" }}. Give a list for several '
            f'places, or "{EVERY_LINE}" for every one.'
        )
    return possible


def _chosen_by_user(choice: Any, named: Sequence[Assignment], script: str) -> list[Assignment]:
    folder = os.path.dirname(script)
    replaceable = [assignment for assignment in named if assignment.role != Role.other]
    if choice == EVERY_LINE:
        chosen = candidates(named[0].name, named)
    else:
        places = choice if isinstance(choice, list | tuple) else [choice]
        chosen = [assignment for place in places for assignment in _at_place(place, replaceable, script)]
    if not chosen:
        raise InputError(f"it chooses no line. The name is in these:\n\n{_listed(named, folder)}")
    return [assignment for assignment in named if assignment in chosen]


def _at_place(place: Any, assignments: Sequence[Assignment], script: str) -> list[Assignment]:
    """A bare number is a line of the script itself."""
    folder = os.path.dirname(script)
    match = _PLACE.fullmatch(str(place).strip())
    if match is None:
        raise InputError(
            f'it must be a file and a line such as "frame.py:12", a list of those, or "{EVERY_LINE}", '
            f"not {checks.brief(place)}."
        )
    path = os.path.normpath(os.path.join(folder, match["file"].replace("\\", "/"))) if match["file"] else script
    found = [each for each in assignments if each.path == path and each.line == int(match["line"])]
    if not found:
        raise InputError(
            f"{place} does not assign it. If lines have been added above it, its number has changed. It is assigned "
            f"in these:\n\n{_listed(assignments, folder)}"
        )
    return found


def _missing(name: str, named: Sequence[Assignment], assignments: Sequence[Assignment], script: str) -> str:
    folder = os.path.dirname(script)
    message = f"{os.path.basename(script)} and the local files that it loads have no constant {name!r} to replace."
    if named:
        return (
            f"{message} The name is only in these lines, which give it no value of its own:\n\n"
            f"{_listed(named, folder)}\n\nName the input after the constant that they start from."
        )
    names = dict.fromkeys(each.name for each in assignments if each.role not in (Role.update, Role.other))
    constants = [each for other in names for each in candidates(other, assignments) if each.value is not None]
    other_case = [each for each in assignments if each.name.lower() == name.lower()]
    if other_case:
        return f"{message} Letter case matters:\n\n{_listed(other_case, folder)}"
    return (
        f"{message} An input or option needs a line that assigns its name. A file whose own name is found only as the "
        f"script runs is not searched. {checks.suggest(name, names)}\n\n"
        f"{_listed(constants, folder)}"
    ).rstrip()


def _listed(assignments: Sequence[Assignment], folder: str) -> str:
    quoted = [assignment.quoted(folder) for assignment in assignments[:_MOST_LINES_LISTED]]
    if len(assignments) > _MOST_LINES_LISTED:
        quoted.append(f"and {len(assignments) - _MOST_LINES_LISTED} more")
    return "\n".join(f"    {line}" for line in quoted)
