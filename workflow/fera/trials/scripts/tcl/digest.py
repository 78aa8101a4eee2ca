"""Telling whether a Tcl file has changed in more than its comments and layout."""

import hashlib
from typing import Any

from fera.trials.identity.files import DIGEST_LENGTH
from fera.trials.scripts.tcl.bodies import MOST_NESTING, bodies_of
from fera.trials.scripts.tcl.parser import Brackets, Command, Part, TclSyntaxError, Variable, Word, commands_in, text_of


def digest_tcl(source: bytes) -> str:
    """Two hashes, as for `digest_source`.

    Text in braces may be data, in which a # is no comment. So all of it counts, unless it is a known body.
    """
    text = text_of(source)
    code = ascii(_script(text, 0, len(text), depth=0)).encode()
    return "/".join(hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH] for data in (source, code))


def _script(text: str, start: int, end: int, depth: int) -> Any:
    try:
        return [_command(command, text, depth) for command in commands_in(text, start, end)]
    except TclSyntaxError:
        return text[start:end]


def _command(command: Command, text: str, depth: int) -> list[Any]:
    bodies = bodies_of(command, text) if depth < MOST_NESTING else []
    return [_word(word, bodies, text, depth + 1) for word in command.words]


def _word(word: Word, bodies: list[Word], text: str, depth: int) -> Any:
    inner_bodies = [body for body in bodies if word.start <= body.start < word.end]
    if not inner_bodies:
        return (word.is_expanded, [_part(part, text, depth) for part in word.parts])
    # The list of a `switch` holds several bodies, with its patterns between them.
    pieces = []
    reached = word.start
    for body in inner_bodies:
        pieces += [text[reached : body.start], _script(text, body.start + 1, body.end - 1, depth)]
        reached = body.end
    return [*pieces, text[reached : word.end]]


def _part(part: Part, text: str, depth: int) -> Any:
    if isinstance(part, Brackets):
        return [_command(command, text, depth) for command in part.commands]
    if isinstance(part, Variable):
        return (part.name, None if part.index is None else [_part(each, text, depth) for each in part.index])
    return part
