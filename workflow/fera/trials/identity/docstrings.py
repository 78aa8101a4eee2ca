"""Leaving docstrings out of source code, since they are no part of a model unless it reads them."""

import ast

DOCSTRING_READERS = frozenset({"__doc__", "getdoc", "getsource", "doctest", "pydoc"})
"""The names by which code gets at a docstring."""


def reads_docstrings(tree: ast.Module) -> bool:
    """Whether the code may read the docstring of a function, a class or another module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in DOCSTRING_READERS:
            return True
        if isinstance(node, ast.alias) and node.name in DOCSTRING_READERS:
            return True
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value == "__doc__":
            return True
    return False


def remove_docstrings(tree: ast.Module) -> None:
    """Remove every statement that is only text, which takes in blocks of code that are quoted to turn them off.

    The module's own docstring stays if the module names `__doc__`, as one that passes it to argparse does.
    """
    nodes = list(ast.walk(tree))
    reads_its_docstring = any(isinstance(node, ast.Name) and node.id == "__doc__" for node in nodes)
    kept = tree.body[:1] if reads_its_docstring else []
    for node in nodes:
        for field in ("body", "orelse", "finalbody"):
            block = getattr(node, field, None)
            if not isinstance(block, list) or not block:
                continue
            block[:] = [statement for statement in block if statement in kept or not _is_text(statement)]
            if not block and node is not tree:
                block.append(ast.Pass())


def _is_text(statement: ast.stmt) -> bool:
    if not isinstance(statement, ast.Expr):
        return False
    return isinstance(statement.value, ast.Constant) and isinstance(statement.value.value, str)
