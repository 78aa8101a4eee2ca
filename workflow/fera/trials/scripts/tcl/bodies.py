"""Which words of a command are themselves Tcl, and the commands in them."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence

from fera.trials.scripts.tcl.parser import (
    Brackets,
    Command,
    Part,
    Quoting,
    TclSyntaxError,
    Variable,
    Word,
    commands_in,
    members_in,
    substitutions_in,
)

MOST_NESTING = 40
"""Of bodies within bodies. Any deeper are taken for plain text."""

_BODY_IS_LAST = ("foreach", "lmap", "while", "proc", "pattern", "section")


def bodies_of(command: Command, text: str) -> list[Word]:
    """The words in braces that the command runs as scripts."""
    arguments = command.words[1:]
    if any(word.is_expanded for word in arguments) or not arguments:
        return []
    first = arguments[0].literal
    bodies: Sequence[Word] = ()
    if command.name in _BODY_IS_LAST or (command.name, first) in (("dict", "for"), ("dict", "with")):
        bodies = arguments[-1:]
    elif command.name in ("catch", "time"):
        bodies = arguments[:1]
    elif command.name == "for":
        bodies = (*arguments[:1], *arguments[2:4])
    elif command.name == "if":
        bodies = _clauses(arguments)[1]
    elif command.name == "switch":
        bodies = _cases(arguments, text)
    elif command.name == "try":
        bodies = _handlers(arguments)
    elif _runs_its_last_word_alone(command.name, arguments):
        bodies = arguments[-1:]
    return [word for word in bodies if word.quoting == Quoting.braces]


def conditions_of(command: Command) -> list[Word]:
    """The words in braces that the command evaluates as expressions."""
    arguments = command.words[1:]
    by_name = {"expr": arguments, "while": arguments[:1], "for": arguments[1:2]}
    conditions = _clauses(arguments)[0] if command.name == "if" else by_name.get(command.name, ())
    return [word for word in conditions if word.quoting == Quoting.braces and not word.is_expanded]


def commands_of(body: Word, text: str) -> Iterator[Command]:
    """Tcl finds a fault in a body only if it gets that far, so the commands before it still count."""
    with contextlib.suppress(TclSyntaxError):
        yield from commands_in(text, body.start + 1, body.end - 1)


def members_of(word: Word, text: str) -> Sequence[Word]:
    """Those of a list that is written out in braces. Any other word has none."""
    if word.quoting != Quoting.braces or word.is_expanded:
        return ()
    try:
        return members_in(text, word.start + 1, word.end - 1)
    except TclSyntaxError:
        return ()


def evaluated(command: Command) -> Command:
    """The command that `eval source $name` or `uplevel #0 source $name` runs. Any other is returned as it is."""
    if command.name not in ("eval", "uplevel") or len(command.words) < 3:
        return command
    return Command(command.words[1 + _has_level(command.name, command.words[1]) :])


def parts_of(command: Command, text: str) -> Iterator[Part]:
    """All that is substituted for the command, in its words and its conditions."""
    for word in command.words:
        yield from _with_indices(word.parts)
    for condition in conditions_of(command):
        with contextlib.suppress(TclSyntaxError):
            yield from _with_indices(substitutions_in(text, condition.start + 1, condition.end - 1))


def bracketed_in(command: Command, text: str) -> list[Command]:
    return [inner for part in parts_of(command, text) if isinstance(part, Brackets) for inner in part.commands]


def with_nested(commands: Iterable[Command], text: str, depth: int = 0) -> Iterator[Command]:
    """Each command, followed by all those in its brackets and bodies."""
    for command in commands:
        yield command
        if depth < MOST_NESTING:
            yield from with_nested(bracketed_in(command, text), text, depth + 1)
            for body in bodies_of(command, text):
                yield from with_nested(commands_of(body, text), text, depth + 1)


def top_level_commands(text: str) -> Iterator[Command]:
    """Those before any fault."""
    with contextlib.suppress(TclSyntaxError):
        yield from commands_in(text)


def variables_in(command: Command, text: str) -> set[str]:
    """The names that the command reads, without their namespaces."""
    names = set()
    for each in with_nested([command], text):
        names |= {part.name for part in parts_of(each, text) if isinstance(part, Variable)}
        if each.name == "set" and len(each.words) == 2:
            names.add(each.words[1].literal or "")
    return {name.rpartition("::")[2] for name in names}


def _with_indices(parts: Iterable[Part]) -> Iterator[Part]:
    for part in parts:
        yield part
        if isinstance(part, Variable) and part.index:
            yield from _with_indices(part.index)


def _runs_its_last_word_alone(name: str, arguments: Sequence[Word]) -> bool:
    """With more words, these commands would join them into one script."""
    first = arguments[0].literal or ""
    if name == "namespace":
        return first == "eval" and len(arguments) == 3
    return name in ("eval", "uplevel") and len(arguments) == 1 + _has_level(name, arguments[0])


def _has_level(name: str, first_argument: Word) -> bool:
    return name == "uplevel" and (first_argument.literal or "").removeprefix("#").isdigit()


def _clauses(arguments: Sequence[Word]) -> tuple[list[Word], list[Word]]:
    """The conditions and the bodies of an `if`."""
    conditions: list[Word] = []
    bodies: list[Word] = []
    expects_condition = True
    for word in arguments:
        if expects_condition:
            conditions.append(word)
            expects_condition = False
        elif word.literal == "elseif":
            expects_condition = True
        elif word.literal not in ("then", "else"):
            bodies.append(word)
    return conditions, bodies


def _cases(arguments: Sequence[Word], text: str) -> Sequence[Word]:
    """The patterns and bodies of a `switch` alternate, either in one list or as its last words."""
    last = arguments[-1]
    plain = [word for word in arguments if not (word.literal or "").startswith("-") or word.literal == "-"]
    if len(plain) > 2 or last.quoting != Quoting.braces:
        return plain[2::2] if len(plain) % 2 else ()
    return members_of(last, text)[1::2]


def _handlers(arguments: Sequence[Word]) -> list[Word]:
    """The body of a `try`, and the last word of each clause."""
    bodies = [arguments[0]]
    rest = arguments[1:]
    while rest:
        length = 2 if rest[0].literal == "finally" else 4
        bodies += rest[length - 1 : length]
        rest = rest[length:]
    return bodies
