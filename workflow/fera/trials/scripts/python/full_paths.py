"""Leading the paths that a script spells out in full into the trial's folder.

Otherwise `exec(open("/home/me/frame/steel.py").read())` would get the constants as they are written, and a recorder
would write over the user's own results.
"""

import ast
import os
from collections.abc import Collection, Iterator

from fera.trials.engines import file_events
from fera.trials.identity.installed import is_within
from fera.trials.scripts.folder_plan import plan_folder
from fera.trials.scripts.python.source_text import Edit, Point
from fera.trials.scripts.python.sources import parsed_or_empty
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import ROOT_MARK


def mirrored_folders(script: Script) -> set[str]:
    """The script's, and those of its other files that a trial's folder has too."""
    folders = {os.path.dirname(path) for path in script.sources}
    if not all(is_within(folder, script.folder) for folder in folders):
        with file_events.unobserved():
            folders &= plan_folder(script.folder, script.sources, left_out=()).keys()
    return folders - {os.sep}


def edits_of_full_paths(source: bytes, folders: Collection[str]) -> Iterator[Edit]:
    """For each text that begins with a path in one of these real `folders`."""
    if b'"/' in source or b"'/" in source:  # A generated model may take seconds to parse.
        yield from _edits_within(parsed_or_empty(source), folders)


def _edits_within(parent: ast.AST, folders: Collection[str]) -> Iterator[Edit]:
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, ast.Constant | ast.JoinedStr):
            yield from _edits_within(node, folders)
        elif _may_begin_a_path(node, parent):
            yield from _edit_of(node, folders)


def _may_begin_a_path(node: ast.expr, parent: ast.AST) -> bool:
    """A docstring does not, and nor does the end of `folder + "/data"`."""
    is_appended = isinstance(parent, ast.BinOp) and node is parent.right
    return not is_appended and not isinstance(parent, ast.Expr | ast.AugAssign)


def _edit_of(node: ast.Constant | ast.JoinedStr, folders: Collection[str]) -> Iterator[Edit]:
    head = node.values[0] if isinstance(node, ast.JoinedStr) and node.values else node
    if not isinstance(head, ast.Constant) or not isinstance(head.value, str):
        return
    path = _from_real_folder(head.value, folders)
    if path is None:
        return
    changed: ast.expr = ast.Constant(path)
    if isinstance(node, ast.JoinedStr):
        changed = ast.JoinedStr([changed, *node.values[1:]])
    assert node.end_lineno is not None and node.end_col_offset is not None
    line_ends = "\n" * (node.end_lineno - node.lineno)  # The lines below keep their numbers.
    text = f'("{ROOT_MARK}" {ast.unparse(changed)}{line_ends})'
    yield Edit(Point(node.lineno, node.col_offset), Point(node.end_lineno, node.end_col_offset), text)


def _from_real_folder(text: str, folders: Collection[str]) -> str | None:
    """The text with the links resolved that lead to one of the `folders`, or None if it leads to none."""
    if not text.startswith(os.sep) or "\0" in text or "\n" in text:
        return None
    parts = text.split(os.sep)
    for count in range(2, len(parts) + 1):
        real_start = os.path.realpath(os.sep.join(parts[:count]))
        if any(is_within(real_start, folder) for folder in folders):
            return os.sep.join([real_start, *parts[count:]])
    return None
