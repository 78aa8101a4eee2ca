"""Going through a Tcl script in the order in which it runs, for the files that it sources and the names it binds."""

import bisect
import collections
import dataclasses
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from fera.core import paths
from fera.errors import InputError
from fera.trials.scripts.constants import Assignment, Role
from fera.trials.scripts.tcl import bodies
from fera.trials.scripts.tcl.parser import Command, TclSyntaxError, Word, commands_in, readable, split_list, text_of
from fera.trials.scripts.tcl.static_values import UNKNOWN, Choices, Knowledge, is_computed, merged, numbers_in

_ENDINGS = ("exit", "quit", "return")
_UPDATES = ("incr", "append", "lappend", "lset")
_ALWAYS_RUN = ("namespace", "eval", "uplevel", "pattern", "section")
"""These commands run their bodies exactly once."""

_ELEMENT = re.compile(r"[\w:]+\((?P<key>[A-Za-z_]\w*)\)")
"""An element of an array, whose key is a name."""

_TEST_FOR_DEFAULT = re.compile(
    r"\s*(?:!\s*\[\s*info\s+exists?\s+([\w:]+)\s*\]|\[\s*info\s+exists?\s+([\w:]+)\s*\]\s*(?:==\s*0|!=\s*1))\s*"
)


@dataclass(frozen=True)
class Site:
    """Where a value is written. If `target` is given there is no such place, and both ends are the command's end."""

    start: int
    end: int
    target: str | None = None
    """The name that has to be set once more, after the command."""
    is_fallback: bool = False
    """Whether it is set only if it has no value yet."""
    default: str | None = None
    """For a procedure's parameter. The ends are then those of all its parameters."""


@dataclass(frozen=True)
class Recorder:
    arguments: tuple[str | None, ...]
    """None for one whose text is not known."""


@dataclass
class Outline:
    sources: dict[str, bytes] = field(default_factory=dict)
    assignments: list[Assignment] = field(default_factory=list)
    recorders: list[Recorder] = field(default_factory=list)


@dataclass(frozen=True)
class _Scope:
    path: str
    text: str
    line_starts: Sequence[int]
    variables: collections.ChainMap[str, Choices]
    """The first map has those that are set in the innermost body."""
    declared: dict[str, Role] | None = None
    """Within a procedure, the role of setting each name that is not simply local."""
    is_certain: bool = True
    """Whether this code runs whenever the script does."""
    default_for: str | None = None
    """The name for which this is the body of `if {![info exists name]}`."""
    depth: int = 0

    def line_of(self, offset: int) -> int:
        return bisect.bisect_right(self.line_starts, offset)


def outline_of(path: str, source: bytes, read: Callable[[str], bytes | None]) -> Outline:
    """`read` gives the file at an absolute path, or None if there is none."""
    reader = _Reader(os.path.dirname(path), read)
    reader.go_through(path, source, _Scope(path, "", (), collections.ChainMap()))
    return reader.outline


class _Reader:
    def __init__(self, folder: str, read: Callable[[str], bytes | None]) -> None:
        self.outline = Outline()
        self._read = read
        self._folders = [folder]
        """Those in which the script may be working, with the latest first."""
        self._certainly_set: set[str] = set()
        self._elements: list[tuple[str, str]] = []
        """The key and the whole name of each element that has been given a value of its own."""

    def go_through(self, path: str, source: bytes, outer: _Scope) -> None:
        self.outline.sources[path] = source
        text = text_of(source)
        line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        scope = dataclasses.replace(outer, path=path, text=text, line_starts=line_starts, declared=None)
        self._commands(_checked_commands(scope), scope)

    def _commands(self, commands: Iterable[Command], outer: _Scope) -> None:
        if outer.depth > bodies.MOST_NESTING:
            return
        scope = dataclasses.replace(outer, depth=outer.depth + 1)
        for command in commands:
            bracketed = bodies.bracketed_in(command, scope.text)
            if bracketed:
                self._commands(bracketed, scope)
            if command.name == "proc":
                self._procedure(command, scope)
                continue
            self._bindings(command, scope)
            self._files(bodies.evaluated(command), scope)
            self._bodies(command, scope)

    def _knowledge(self, scope: _Scope) -> Knowledge:
        file, folder = (os.fsencode(path).decode("latin-1") for path in (scope.path, self._folders[0]))
        return Knowledge(scope.variables, file, folder)

    def _files(self, command: Command, scope: _Scope) -> None:
        if command.name not in ("recorder", "cd", "source") or len(command.words) < 2:
            return
        arguments = [self._knowledge(scope).of_word(word) for word in command.words[1:]]
        if command.name == "recorder":
            texts = [readable(choices[0]) if len(choices) == 1 and choices[0] else None for choices in arguments]
            self.outline.recorders.append(Recorder(tuple(texts)))
            return
        for name in _file_names(arguments[-1]):
            if command.name == "cd":
                self._folders.insert(0, paths.absolute(name, self._folders[0]))
            else:
                is_certain = scope.is_certain and len(arguments[-1]) == 1
                self._source(name, dataclasses.replace(scope, is_certain=is_certain))
                if "\\" in name:  # Tcl will not find it, and that is a clearer fault than a missing constant.
                    self._source(name.replace("\\", "/"), dataclasses.replace(scope, is_certain=False))

    def _source(self, name: str, scope: _Scope) -> None:
        for folder in self._folders:
            path = paths.absolute(name, folder)
            if path in self.outline.sources:
                return
            source = self._read(path)
            if source is not None:
                self.go_through(path, source, scope)
                return

    def _bodies(self, command: Command, scope: _Scope) -> None:
        for number, body in enumerate(bodies.bodies_of(command, scope.text)):
            if number == 0 and _is_commented_out(command):
                continue
            if command.name in _ALWAYS_RUN:
                is_global = command.name == "namespace" or command.words[1].literal == "#0"
                inner = dataclasses.replace(scope, declared=None) if is_global else scope
                self._commands(bodies.commands_of(body, scope.text), inner)
            else:
                default_for = _name_tested_for(command) if number == 0 else None
                self._branch(body, dataclasses.replace(scope, default_for=default_for))

    def _branch(self, body: Word, scope: _Scope) -> None:
        """Afterwards a variable may hold what it did before, or what the body gave it."""
        inner = dataclasses.replace(scope, variables=scope.variables.new_child(), is_certain=False)
        self._commands(bodies.commands_of(body, scope.text), inner)
        for name, choices in inner.variables.maps[0].items():
            scope.variables[name] = merged([*scope.variables.get(name, ()), *choices])

    def _procedure(self, command: Command, outer: _Scope) -> None:
        if len(command.words) != 4:
            return
        declared: dict[str, Role] = {}
        scope = dataclasses.replace(outer, variables=outer.variables.new_child(), declared=declared, is_certain=False)
        self._parameters(command.words[2], scope)
        for body in bodies.bodies_of(command, scope.text):
            self._commands(bodies.commands_of(body, scope.text), scope)
        for name, choices in scope.variables.maps[0].items():
            if declared.get(name) == Role.constant:
                outer.variables[name] = merged([*outer.variables.get(name, ()), *choices])

    def _parameters(self, parameters: Word, scope: _Scope) -> None:
        for parameter in split_list(parameters.literal or "") or []:
            match split_list(parameter):
                case [name]:
                    self._bind(name, parameters, scope, Role.other)
                case [name, default]:
                    site = Site(parameters.start, parameters.end, default=default)
                    is_text = numbers_in((default,)) is None
                    self._bind(name, parameters, scope, Role.default, (default,), site, is_text)
                    scope.variables[name] = (default, None)

    def _bindings(self, command: Command, scope: _Scope) -> None:
        arguments = command.words[1:]
        if command.name in ("global", "variable", "upvar") and scope.declared is not None:
            scope.declared.update(_declarations(command))
        if command.name in ("set", "pset", "variable") and len(arguments) % 2 == 0:
            for target, value in zip(arguments[::2], arguments[1::2], strict=True):
                self._set(command, target, value, scope)
        elif command.name in _UPDATES and arguments:
            choices = self._knowledge(scope).after_append(arguments) if command.name == "append" else UNKNOWN
            self._bind(arguments[0].literal, arguments[0], scope, Role.update, choices, _after(command, arguments[0]))
        elif command.name == "lassign" and arguments:
            self._lassign(command, scope)
        elif command.name == "array" and len(arguments) == 3 and arguments[0].literal == "set":
            self._array_set(command, scope)
        elif command.name in ("foreach", "lmap"):
            self._loop_variables(arguments, scope)
        elif command.name in ("gets", "scan", "catch"):
            for target in arguments[2 if command.name == "scan" else 1 :]:
                self._bind(target.literal, target, scope, Role.other)
        elif command.name == "unset":
            self._certainly_set -= {_plain(word.literal or "") for word in arguments}

    def _set(self, command: Command, target: Word, value: Word, scope: _Scope) -> None:
        if target.literal is None or value.is_expanded:
            return
        choices = self._knowledge(scope).of_word(value)
        element = _ELEMENT.fullmatch(target.literal)
        if element and not is_computed(value, scope.text):
            self._bind_element(element, target, scope, choices, Site(value.start, value.end))
            return
        name = _plain(target.literal)
        role = _role_of_setting(target.literal, scope)
        reads_itself = name in bodies.variables_in(Command((command.words[0], target, value)), scope.text)
        if reads_itself or self._follows_element(name, scope.text[value.start : value.end]):
            role = Role.update
        elif name == scope.default_for and name in self._certainly_set:  # The default is never used.
            role = Role.update
            choices = scope.variables.get(name, UNKNOWN)
        site = Site(value.start, value.end, is_fallback=name == scope.default_for)
        self._bind(target.literal, target, scope, role, choices, site, is_computed(value, scope.text))

    def _follows_element(self, name: str, value: str) -> bool:
        """As `set fy $steel(fy)` does. If several arrays have that key, it is this line that chooses."""
        namesakes = [element for key, element in self._elements if key == name]
        return len(namesakes) == 1 and f"${namesakes[0]}" in value

    def _lassign(self, command: Command, scope: _Scope) -> None:
        values = command.words[1]
        members = [split_list(text or "") or [] for text in self._knowledge(scope).of_word(values)]
        read_names = bodies.variables_in(command, scope.text)
        for place, target in enumerate(command.words[2:]):
            name = target.literal or ""
            role = Role.update if _plain(name) in read_names else _role_of_setting(name, scope)
            choices = merged(each[place] if place < len(each) else None for each in members)
            self._bind(name, target, scope, role, choices, _after(command, target), is_computed(values, scope.text))

    def _array_set(self, command: Command, scope: _Scope) -> None:
        array = command.words[2].literal
        members = bodies.members_of(command.words[3], scope.text)
        end = command.words[-1].end
        for key, value in zip(members[::2], members[1::2], strict=False):
            element = _ELEMENT.fullmatch(f"{array}({key.literal})")
            if array and key.literal and element and numbers_in((value.literal,)) is not None:
                self._bind_element(element, key, scope, (value.literal,), Site(end, end, element[0]))

    def _bind_element(self, element: re.Match[str], word: Word, scope: _Scope, choices: Choices, site: Site) -> None:
        """It goes by the name of its key, and is the constant only if the top level has none of that name."""
        self._elements.append((element["key"], element[0]))
        self._note(element["key"], word, scope, Role.local, choices, site)

    def _loop_variables(self, arguments: Sequence[Word], scope: _Scope) -> None:
        for targets, values in zip(arguments[:-1:2], arguments[1:-1:2], strict=False):
            names = split_list(targets.literal or "") or []
            lists = [split_list(text or "") for text in self._knowledge(scope).of_word(values)]
            for place, name in enumerate(names):
                members = [(each or [])[place :: len(names)] or UNKNOWN for each in lists]
                self._bind(name, targets, scope, Role.other, merged(text for each in members for text in each))

    def _bind(
        self,
        written_name: str | None,
        word: Word,
        scope: _Scope,
        role: Role,
        choices: Choices = UNKNOWN,
        site: Site | None = None,
        computed: bool = False,
    ) -> None:
        """The value of an array's element is not followed."""
        if not written_name or written_name.endswith(")"):
            return
        name = _plain(written_name)
        scope.variables[name] = choices
        if role == Role.constant and scope.is_certain and "::" not in written_name.removeprefix("::"):
            self._certainly_set.add(name)
        self._note(name, word, scope, role, choices, site, computed)

    def _note(
        self,
        name: str,
        word: Word,
        scope: _Scope,
        role: Role,
        choices: Choices,
        site: Site | None,
        computed: bool = False,
    ) -> None:
        line = scope.line_of(word.start)
        line_end = scope.line_starts[line] - 1 if line < len(scope.line_starts) else len(scope.text)
        text = readable(scope.text[scope.line_starts[line - 1] : line_end])
        value = None if role == Role.other else numbers_in(choices)
        self.outline.assignments.append(Assignment(readable(name), role, scope.path, line, text, value, computed, site))


def _checked_commands(scope: _Scope) -> Iterator[Command]:
    """A fault is reported here only if Tcl would be sure to meet it. Notes after a last `exit` need not be Tcl."""
    if scope.text.startswith(("\xff\xfe", "\xfe\xff")) and scope.is_certain:
        raise InputError(f"{scope.path} is in UTF-16, which Tcl cannot read. Save it as UTF-8.")
    try:
        for command in commands_in(scope.text):
            yield command
            if command.name in _ENDINGS:
                return
    except TclSyntaxError as error:
        if scope.is_certain:
            line = scope.line_of(error.offset)
            raise InputError(f"{scope.path} is not valid Tcl: in line {line}, {error}. Mend it.") from None


def _plain(name: str) -> str:
    return name.rpartition("::")[2]


def _role_of_setting(written_name: str, scope: _Scope) -> Role:
    if scope.declared is None or "::" in written_name:
        return Role.constant
    return scope.declared.get(written_name, Role.local)


def _declarations(command: Command) -> dict[str, Role]:
    names = [_plain(word.literal or "") for word in command.words[1:]]
    if command.name != "upvar":
        return dict.fromkeys(names if command.name == "global" else names[::2], Role.constant)
    is_global = names[:1] == ["#0"]
    pairs = names[len(names) % 2 :]
    # A name that stands for some other variable is no constant of its own.
    return {
        local: Role.constant if is_global and other == local else Role.other
        for other, local in zip(pairs[::2], pairs[1::2], strict=True)
    }


def _is_commented_out(command: Command) -> bool:
    """Tcl has no comment for a block, so scripts put one under `if 0`."""
    return command.name == "if" and (command.words[1].literal or "").strip() in ("0", "false")


def _name_tested_for(command: Command) -> str | None:
    match = _TEST_FOR_DEFAULT.fullmatch(command.words[1].literal or "") if command.name == "if" else None
    return _plain(match[1] or match[2]) if match else None


def _after(command: Command, target: Word) -> Site:
    end = command.words[-1].end
    return Site(end, end, target.literal)


def _file_names(choices: Choices) -> list[str]:
    texts = [text for text in choices if text and "\0" not in text]
    return [os.path.expanduser(os.fsdecode(text.encode("latin-1"))) for text in texts]
