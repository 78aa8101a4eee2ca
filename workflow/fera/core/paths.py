"""Paths that lead where the operating system would go.

`os.path.abspath` and `normpath` cancel "link/.." as text, whereas the system goes to the parent of the link's target.
`realpath` is right, but renames every file behind a link, and stores know a model's files by their names.
"""

import os

AnyPath = str | os.PathLike[str]


def absolute(path: AnyPath, start: AnyPath | None = None) -> str:
    """The path from the root, with no "." or "..". A link is followed only where a ".." leaves it for another folder.

    A relative path begins at `start`, or else at the current folder. "~" is not expanded.
    """
    whole = os.path.join(start or "", path)
    if not os.path.isabs(whole):
        whole = os.path.join(os.getcwd(), whole)
    if os.pardir not in whole:
        return os.path.normpath(whole)
    reached = os.sep
    for part in whole.split(os.sep):
        if part == os.pardir:
            reached = _parent(reached)
        elif part not in ("", os.curdir):
            reached = os.path.join(reached, part)
    return reached


def normalized(path: AnyPath, start: AnyPath | None = None) -> str:
    """As `os.path.normpath`, so a relative path stays relative. Where that would lead elsewhere, it is `absolute`."""
    shortened = os.path.normpath(path)
    meant = absolute(path, start)
    return shortened if absolute(shortened, start) == meant else meant


def _parent(folder: str) -> str:
    written_parent = os.path.dirname(folder)
    if not os.path.islink(folder):
        return written_parent
    true_parent = os.path.dirname(os.path.realpath(folder))
    return written_parent if os.path.realpath(written_parent) == true_parent else true_parent
