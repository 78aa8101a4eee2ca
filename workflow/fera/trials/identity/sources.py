"""The source of a model's module and of the user's modules that it imports, found without running any of it."""

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder

from fera.core.paths import absolute
from fera.trials.identity import installed
from fera.trials.identity.files import is_users, parse
from fera.trials.job import Source


def locate(name: str, search: Sequence[str]) -> str | None:
    """The Python file of a module, looking in the folders `search` first."""
    spec = _find_spec(name, search)
    if spec is None or spec.origin is None or not spec.origin.endswith(".py"):
        return None
    return absolute(spec.origin)


def users_modules(names: Iterable[str], search: Sequence[str], folder: str) -> list[tuple[str, str]]:
    """The name and file of each of these modules that is the user's own. `folder` is the model's."""
    installed.forget()
    return _users_among(names, search, folder)


def _users_among(names: Iterable[str], search: Sequence[str], folder: str) -> list[tuple[str, str]]:
    modules = []
    for name in names:
        path = locate(name, search)
        if path and is_users(path, folder):
            modules.append((name, path))
    return modules


def gather(start: Iterable[tuple[str, str]], search: Sequence[str], folder: str) -> dict[str, Source]:
    """The modules in `start`, as (name, path), and every one of the user's that they import, however indirectly."""
    sources: dict[str, Source] = {}
    unread = list(start)
    seen = {name for name, _ in unread}
    while unread:
        name, path = unread.pop()
        with open(path, "rb") as file:
            sources[name] = Source(path, file.read())
        imported = set(_possible_imports(name, sources[name])) - seen
        seen |= imported
        unread += _users_among(imported, search, folder)
    return dict(sorted(sources.items()))


def _possible_imports(name: str, source: Source) -> Iterator[str]:
    """Every dotted name that importing this module might import, with its parents."""
    for dotted in [name, *_names_in_import_statements(name, source)]:
        parts = dotted.split(".")
        for count in range(1, len(parts) + 1):
            yield ".".join(parts[:count])


def _names_in_import_statements(name: str, source: Source) -> Iterator[str]:
    """As absolute names. `from a import b` gives "a.b", since b may be a module."""
    try:
        tree = parse(source.text, source.path)
    except (SyntaxError, ValueError):
        return  # importing it will say so, with the line
    package = name.split(".") if source.is_package else name.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = _origin_of(node, package)
            yield from (".".join([*origin, alias.name]) for alias in node.names)


def _origin_of(statement: ast.ImportFrom, package: list[str]) -> list[str]:
    """The absolute name of what follows `from`, in parts. Each dot after the first goes up one package."""
    origin = []
    if statement.level:
        origin = package[: len(package) - statement.level + 1]
    if statement.module:
        origin.append(statement.module)
    return origin


def _find_spec(name: str, search: Sequence[str]) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec`, this does not import a module's parents."""
    top, *below = name.split(".")
    spec = _find_top_spec(top, search)
    for part in below:
        if spec is None or not spec.submodule_search_locations:
            return None
        # By its last name alone: a namespace package's full name would look its parent up in sys.modules.
        folders = getattr(spec.submodule_search_locations, "_path", spec.submodule_search_locations)
        spec = PathFinder.find_spec(part, list(folders))
    return spec


def _find_top_spec(name: str, search: Sequence[str]) -> ModuleSpec | None:
    if name in sys.builtin_module_names:
        return None
    spec = PathFinder.find_spec(name, list(search))
    if spec is not None and spec.origin is not None:
        return spec
    # A plain folder of that name counts as a package only if there is no installed one.
    try:
        return importlib.util.find_spec(name) or spec
    except (ImportError, ValueError):
        return None
