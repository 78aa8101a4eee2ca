r"""Windows paths in which TOML has read a backslash and a letter as one control character, as in "models\frame.py"."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from fera.errors import InputError

ADVICE = "In a path, use / or put the text in single quotes."

_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"}

_PATH_KEYS = {
    *("function", "gradient", "script", "template", "templates", "python"),
    *("file", "files", "folder", "data", "points", "hazard"),
}
"""The keys of campaign files and profiles that hold paths, in which no control character is ever meant."""

_USERS_TABLES = {"options", "coarse", "sweep", "units"}
"""The keys in these are the user's names, and say nothing about what they hold."""


def refuse_swallowed_backslashes(table: Mapping[str, Any], source: str, folder: str) -> None:
    """`table` was parsed from the text `source`, of a file in `folder`.

    Under any other key a tab or a line end may be meant. There, text is refused only if it names a file once its
    backslashes are put back.
    """
    escapes = {ord(character): escape for character, escape in _ESCAPES.items() if escape in source}
    if not escapes:
        return
    for keys, text in _texts(table, ()):
        written = text.translate(escapes)
        if written == text:
            continue
        holds_path = keys[-1] in _PATH_KEYS and _USERS_TABLES.isdisjoint(keys)
        if holds_path or _names_a_file(written, folder):
            escape = next(escapes[ord(character)] for character in text if ord(character) in escapes)
            raise InputError(
                f'{".".join(keys)} has "{written}". Within double quotes, TOML reads {escape} as a control character '
                f"and not as a backslash and a letter. {ADVICE}"
            )


def _texts(value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    """Every text in a value, with the keys that lead to it."""
    if isinstance(value, str):
        yield keys, value
    elif isinstance(value, list):
        for member in value:
            yield from _texts(member, keys)
    elif isinstance(value, Mapping):
        for key, member in value.items():
            yield from _texts(member, (*keys, key))


def _names_a_file(written: str, folder: str) -> bool:
    """A text such as a lone tab is no path, although the root may have a folder named t."""
    path = os.path.expanduser(written.replace("\\", "/"))
    return not written.startswith("\\") and os.path.exists(os.path.join(folder, path))
