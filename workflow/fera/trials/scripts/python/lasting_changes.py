"""Seeing from a script's text that it changes an installed module, which a later trial would find changed."""

import ast
import os
from collections.abc import Mapping

from fera.trials.scripts.python.sources import called_name, parsed_or_empty

_PUT_BACK_OR_HARMLESS = {"builtins", "matplotlib", "pylab", "seaborn", "plotly", "pandas", "opsvis", "vfo"}
"""The modules that are restored after each trial, and those whose settings only bear on how things are shown."""

_ATTRIBUTES_PUT_BACK = {"argv", "path", "stdin", "stdout", "stderr", "excepthook", "environ", "dont_write_bytecode"}


def changes_installed_module(sources: Mapping[str, bytes]) -> bool:
    """As `ops.analyze = counted(ops.analyze)` does."""
    local_names = {part.removesuffix(".py") for path in sources for part in path.split(os.sep)[-2:]}
    for text in sources.values():
        tree = parsed_or_empty(text)
        installed = _imported_names(tree, left_out=local_names | _PUT_BACK_OR_HARMLESS)
        if any(_changed_name(node) in installed for node in ast.walk(tree)):
            return True
    return False


def _imported_names(tree: ast.Module, left_out: set[str]) -> set[str]:
    """The names that the file gives to what it imports, but from the packages that are `left_out`."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                package = alias.name.partition(".")[0]
                if package not in left_out:
                    names.add(alias.asname or package)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            package = node.module.partition(".")[0]
            if package not in left_out:
                names.update(alias.asname or alias.name for alias in node.names)
    return names


def _changed_name(node: ast.AST) -> str | None:
    """The `a` of an assignment to `a.b` or `a.b[c]`, or of `setattr(a, ...)`."""
    if isinstance(node, ast.Call) and called_name(node) == "setattr" and node.args:
        changed: ast.AST = node.args[0]
    elif isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
        changed = node
    else:
        return None
    while isinstance(changed, ast.Attribute | ast.Subscript):
        if getattr(changed, "attr", None) in _ATTRIBUTES_PUT_BACK:
            return None
        changed = changed.value
    return changed.id if isinstance(changed, ast.Name) else None
