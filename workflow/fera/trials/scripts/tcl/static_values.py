"""What a Tcl word may hold, as far as can be told without running the script."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fera.trials.engines.tcl_events import tcl_list
from fera.trials.scripts.tcl.arithmetic import NUMBER, evaluate, number_in
from fera.trials.scripts.tcl.parser import (
    Brackets,
    Command,
    Part,
    Quoting,
    TclSyntaxError,
    Variable,
    Word,
    split_list,
    substitutions_in,
)

Choices = tuple[str | None, ...]
"""Each text that something may hold, since a script may branch or loop. None stands for any that is not known."""

UNKNOWN: Choices = (None,)

_MOST_CHOICES = 64
_LONGEST_TEXT = 100_000
_MOST_DEPTH = 10
"""These bound the work for a script that doubles its values line after line, or nests expressions."""

_UNIT = r"\$\{?[\w:]+\}?"
_NUMBER_WITH_UNITS = re.compile(rf"[-+]?{NUMBER}(?:[*/](?:{NUMBER}|{_UNIT}(?:\*\*{NUMBER})?|pow\({_UNIT},{NUMBER}\)))*")

_FIELD_OF_NAME = re.compile(r"(%s|%d|%0[1-9]d)")
_WHOLE_NUMBER = re.compile(r"0|[1-9][0-9]{0,8}")
"""Tcl would take one that starts with a zero for octal."""


def merged(choices: Iterable[str | None]) -> Choices:
    distinct = tuple(dict.fromkeys(choices))
    return distinct if len(distinct) <= _MOST_CHOICES else (*distinct[:_MOST_CHOICES], None)


@dataclass(frozen=True)
class Knowledge:
    """At one point of a script. Its texts have a character for each byte, as the parser's do."""

    variables: Mapping[str, Choices]
    """By their names without any namespace."""
    file: str
    folder: str

    def of_word(self, word: Word, depth: int = 0) -> Choices:
        return UNKNOWN if word.is_expanded else self._of_parts(word.parts, depth)

    def after_append(self, arguments: Sequence[Word]) -> Choices:
        """What the variable holds after an `append` with these arguments."""
        variable = Variable(arguments[0].literal or "")
        return self._of_parts([variable, *(part for word in arguments[1:] for part in word.parts)], depth=0)

    def _of_parts(self, parts: Sequence[Part], depth: int) -> Choices:
        combinations = _combinations([self._of_part(part, depth) for part in parts])
        return merged(None if texts is None else "".join(texts) for texts in combinations)

    def _of_part(self, part: Part, depth: int) -> Choices:
        if isinstance(part, str):
            return (part,)
        if isinstance(part, Variable):
            return UNKNOWN if part.index is not None else self.variables.get(part.name.rpartition("::")[2], UNKNOWN)
        if len(part.commands) != 1 or depth > _MOST_DEPTH:
            return UNKNOWN
        return self._of_command(part.commands[0], depth + 1)

    def _of_command(self, command: Command, depth: int) -> Choices:
        results: list[str | None] = []
        for words in _combinations([self.of_word(word, depth) for word in command.words[1:]]):
            if words is None:
                results.append(None)
            elif command.name == "expr":
                results += self._of_expression(" ".join(words), depth)
            else:
                results.append(self._result(command.name, words))
        return merged(results)

    def _of_expression(self, expression: str, depth: int) -> list[str | None]:
        try:
            texts = self._of_parts(substitutions_in(expression), depth)
        except TclSyntaxError:
            return [None]
        numbers = [None if text is None else evaluate(text) for text in texts]
        return [None if number is None else repr(number) for number in numbers]

    def _result(self, name: str, words: Sequence[str]) -> str | None:
        """Of the commands with which scripts make lists and paths."""
        match [name, *words]:
            case ["list", *members]:
                return tcl_list(members)
            case ["lindex", text, index] if index.isdecimal() and len(index) < len(str(_LONGEST_TEXT)):
                members = split_list(text) or []
                return members[int(index)] if int(index) < len(members) else None
            case ["format", pattern, *values]:
                return _formatted(pattern, values)
            case ["pwd"]:
                return self.folder
            case ["info", "script"]:
                return self.file
            case ["file", "dirname", path]:
                return os.path.dirname(path.rstrip("/")) or "."
            case ["file", "normalize", path]:
                return os.path.normpath(os.path.join(self.folder, path))
            case ["file", "join", first, *others]:
                return os.path.join(first, *others)
        return None


def _formatted(pattern: str, values: Sequence[str]) -> str | None:
    """Only for the fields with which scripts make names: %s, %d and such as %02d."""
    pieces = _FIELD_OF_NAME.split(pattern)
    texts = pieces[::2]
    fields = pieces[1::2]
    if len(fields) != len(values) or any("%" in text for text in texts):
        return None
    result = texts[0]
    for field, value, text in zip(fields, values, texts[1:], strict=True):
        if field != "%s" and not _WHOLE_NUMBER.fullmatch(value):
            return None
        result += (value if field == "%s" else field % int(value)) + text
    return result


def numbers_in(choices: Choices) -> Any:
    """The number or the list of numbers, if there is just one choice and it is that. Otherwise None."""
    if len(choices) != 1 or choices[0] is None:
        return None
    numbers = [number_in(member) for member in split_list(choices[0]) or []]
    if not numbers or None in numbers:
        return None
    return numbers[0] if len(numbers) == 1 else numbers


def is_computed(value: Word, text: str) -> bool:
    """Whether it is anything but a number or a list, times or over some units."""
    if value.literal is not None:
        return numbers_in((value.literal,)) is None
    part = value.parts[0]
    if len(value.parts) != 1 or not isinstance(part, Brackets) or len(part.commands) != 1:
        return True
    command = part.commands[0]
    arguments = command.words[1:]
    if command.name == "list":
        return not arguments or any(is_computed(member, text) for member in arguments)
    written = [word.literal if word.quoting == Quoting.braces else text[word.start : word.end] for word in arguments]
    expression = "".join(" ".join(map(str, written)).split())
    return command.name != "expr" or not _NUMBER_WITH_UNITS.fullmatch(expression)


def _combinations(choices: Sequence[Choices]) -> list[list[str] | None]:
    """Each way to take one text from each. None stands for those with a text that is not known."""
    combinations: list[list[str] | None] = []
    for texts in itertools.islice(itertools.product(*choices), _MOST_CHOICES + 1):
        known = [text for text in texts if text is not None]
        is_usable = len(known) == len(texts) and sum(map(len, known)) <= _LONGEST_TEXT
        combinations.append(known if is_usable and len(combinations) < _MOST_CHOICES else None)
    return combinations
