"""The source of a model's module and of the user's modules that it imports, found without running any of it."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder

from fera.trials.identity.files import is_users, parse
from fera.trials.process.job import Source


def locate(name: str, search: Sequence[str]) -> str | None:
    """The Python file of a module, looking in `search` first."""
    spec = _find(name, search)
    return os.path.abspath(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def gather(start: Iterable[tuple[str, str]], search: Sequence[str], folder: str) -> dict[str, Source]:
    """The modules in `start`, as (name, path), and every one of the user's that they import, however indirectly."""
    sources: dict[str, Source] = {}
    waiting = list(start)
    tried = {name for name, _ in waiting}
    while waiting:
        name, path = waiting.pop()
        with open(path, "rb") as file:
            sources[name] = source = Source(path, file.read())
        for imported in set(_imports(name, source)) - tried:
            tried.add(imported)
            if (found := locate(imported, search)) and is_users(found, folder):
                waiting.append((imported, found))
    return dict(sorted(sources.items()))


def _imports(name: str, source: Source) -> Iterator[str]:
    """Every dotted name that the file might import, with its parents."""
    package = name.split(".") if source.is_package else name.split(".")[:-1]
    names = [name]
    try:
        tree = parse(source.text, source.path)
    except (SyntaxError, ValueError):
        tree = ast.Module([], [])  # importing it will say so, with the line
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            names += [".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names]
    for dotted in names:
        parts = dotted.split(".")
        yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _find(name: str, search: Sequence[str]) -> ModuleSpec | None:
    top, *below = name.split(".")
    if top in sys.builtin_module_names:
        return None
    spec = PathFinder.find_spec(top, list(search))
    if spec is None or spec.origin is None:
        try:
            spec = importlib.util.find_spec(top) or spec
        except (ImportError, ValueError):
            return None
    for part in below:
        if spec is None or not spec.submodule_search_locations:
            return None
        # By its last name alone: a namespace package's full name would look its parent up in sys.modules.
        spec = PathFinder.find_spec(
            part, list(getattr(spec.submodule_search_locations, "_path", spec.submodule_search_locations))
        )
    return spec
