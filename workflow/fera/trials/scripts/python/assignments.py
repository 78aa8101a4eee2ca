"""The lines of Python files that bind names."""

import ast
import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from fera.trials.scripts.constants import Assignment, Role, candidates
from fera.trials.scripts.python.entries import entries_in, keys_in
from fera.trials.scripts.python.source_text import Point, SourceText
from fera.trials.scripts.python.sources import called_name, parsed_or_empty
from fera.trials.scripts.python.static_values import static_value

Container = Literal["list", "tuple", "array", "unknown"]

_ARRAY_MODULES = ("np", "numpy")


@dataclass(frozen=True)
class Site:
    """Where a value is written. If `target` is given there is no such place, and both ends are the statement's end."""

    start: Point
    end: Point
    container: Container
    """What the script holds several numbers in."""
    target: str | None = None
    """The text of what has to be assigned once more, after the statement."""


@dataclass(frozen=True)
class _Binding:
    name: str
    role: Role
    line: int
    value: ast.expr | None = None
    site: Site | None = None
    is_entry: bool = False
    """Whether it is in a dictionary or a call, or the like."""
    fetched_by: Literal["attribute", "key"] | None = None
    """How its value is taken from something else that holds the same name."""


@dataclass(frozen=True)
class _Scope:
    is_top_level: bool
    global_names: frozenset[str]
    """Those that a function declares `global`."""
    module_names: frozenset[str]
    """The names under which the file imports the script's local modules."""


def find_assignments(sources: Mapping[str, bytes]) -> list[Assignment]:
    local_modules = {os.path.basename(path).removesuffix(".py") for path in sources}
    trees = {path: parsed_or_empty(source) for path, source in sources.items()}
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    own_callables = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    bindings_by_path = {}
    bindings_by_name: dict[str, list[_Binding]] = {}
    for path, tree in trees.items():
        scope = _Scope(True, frozenset(), _imported_as(tree, local_modules))
        bindings = [*_bindings_in(tree, scope), *_entries(tree, own_callables)]
        bindings_by_path[path] = sorted(bindings, key=lambda binding: binding.line)
        for binding in bindings:
            bindings_by_name.setdefault(binding.name, []).append(binding)

    assignments = []
    expressions = []
    for path, bindings in bindings_by_path.items():
        if not bindings:
            continue  # It may not even be text.
        text = SourceText(sources[path])
        for binding in bindings:
            role = Role.update if _follows_another(binding, bindings_by_name[binding.name]) else binding.role
            line = text.line(binding.line)
            assignments.append(Assignment(binding.name, role, path, binding.line, line, site=binding.site))
            expressions.append(binding.value)
    return _with_values(assignments, expressions)


def _entries(tree: ast.Module, own_callables: set[str]) -> Iterator[_Binding]:
    """Only those whose values are written out. Any other passes on a value that has its own line."""
    for name, value in entries_in(tree, own_callables):
        is_literal = isinstance(value, ast.Constant) and value.value is not None
        if (is_literal or not _is_computed(value)) and not _mentions(value, name):
            yield _Binding(name, Role.local, value.lineno, value, _in_place_of(value), is_entry=True)


def _follows_another(binding: _Binding, namesakes: Sequence[_Binding]) -> bool:
    """As `fy = args.fy` and `fy = steel["fy"]` do, if the script has the line that they take their value from.

    If it has none, as when the value comes from a file, they are the constant themselves.
    """
    if binding.fetched_by == "attribute":
        origins = [other for other in namesakes if other.fetched_by != "attribute"]
        return any(origin.role not in (Role.update, Role.other) for origin in origins)
    if binding.fetched_by == "key":
        return sum(other.is_entry for other in namesakes) == 1  # Of several, it is this line that chooses.
    return False


def _imported_as(tree: ast.Module, modules: set[str]) -> frozenset[str]:
    aliases = [node for node in ast.walk(tree) if isinstance(node, ast.alias)]
    return frozenset(alias.asname or alias.name for alias in aliases if alias.name.rpartition(".")[2] in modules)


def _bindings_in(parent: ast.AST, scope: _Scope) -> Iterator[_Binding]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield from _defaults(node.args)
            declared = {name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names}
            yield from _bindings_in(node, _Scope(False, frozenset(declared), scope.module_names))
        elif isinstance(node, ast.ClassDef):
            yield from _bindings_in(node, _Scope(False, frozenset(), scope.module_names))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            yield from _assigned(node, scope)
        elif isinstance(node, ast.AugAssign):
            name = _bound_name(node.target, scope)
            if name:
                yield _Binding(name, Role.update, node.lineno, site=_after(node, node.target))
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield _Binding(node.id, Role.other, node.lineno)
        elif not isinstance(node, ast.expr) or isinstance(getattr(node, "ctx", None), ast.Store):
            yield from _bindings_in(node, scope)


def _defaults(arguments: ast.arguments) -> Iterator[_Binding]:
    positional = [*arguments.posonlyargs, *arguments.args]
    with_default = positional[len(positional) - len(arguments.defaults) :]
    defaults = [*arguments.defaults, *arguments.kw_defaults]
    for argument, default in zip([*with_default, *arguments.kwonlyargs], defaults, strict=True):
        if default is not None:
            role = Role.update if _mentions(default, argument.arg) else Role.default
            yield _Binding(argument.arg, role, argument.lineno, default, _in_place_of(default))


def _assigned(statement: ast.Assign | ast.AnnAssign, scope: _Scope) -> Iterator[_Binding]:
    if statement.value is None:
        return
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    for whole_target in targets:
        for target, value in _paired(whole_target, statement.value):
            name = _bound_name(target, scope)
            if name is None:
                continue
            if name in _variables_in(value or statement.value):
                role = Role.update
            elif scope.is_top_level or name in scope.global_names or isinstance(target, ast.Attribute):
                role = Role.constant
            else:
                role = Role.local
            # In `a = b = 1` the value is another name's too.
            site = _in_place_of(value) if value and len(targets) == 1 else _after(statement, target, value)
            fetched_by = _fetched_by(value or statement.value, name)
            yield _Binding(name, role, target.lineno, value, site, fetched_by=fetched_by)


def _fetched_by(value: ast.expr, name: str) -> Literal["attribute", "key"] | None:
    if any(isinstance(node, ast.Attribute) and node.attr == name for node in ast.walk(value)):
        return "attribute"
    return "key" if name in keys_in(value) else None


def _paired(target: ast.expr, value: ast.expr | None) -> Iterator[tuple[ast.expr, ast.expr | None]]:
    """Each single target with its own value, where that is written out."""
    if not isinstance(target, ast.Tuple | ast.List):
        yield target, value
        return
    values: list[Any] = value.elts if isinstance(value, ast.Tuple | ast.List) else []
    has_star = any(isinstance(member, ast.Starred) for member in (*target.elts, *values))
    if has_star or len(values) != len(target.elts):
        values = [None] * len(target.elts)
    for member, members_value in zip(target.elts, values, strict=True):
        yield from _paired(member, members_value)


def _bound_name(target: ast.expr, scope: _Scope) -> str | None:
    """A local module's constant may be set from outside it, as in `params.fy = 50`."""
    if isinstance(target, ast.Name):
        return target.id
    if isinstance(target, ast.Attribute) and getattr(target.value, "id", None) in scope.module_names:
        return target.attr
    return None


def _mentions(value: ast.expr, name: str) -> bool:
    """As `fy * ksi` and `params.fy` do."""
    return name in _variables_in(value) or _fetched_by(value, name) == "attribute"


def _variables_in(value: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}


def _in_place_of(value: ast.expr) -> Site:
    return Site(Point(value.lineno, value.col_offset), _end_of(value), _container(value))


def _after(statement: ast.stmt, target: ast.expr, value: ast.expr | None = None) -> Site:
    end = _end_of(statement)
    return Site(end, end, _container(value) if value else "unknown", ast.unparse(target))


def _end_of(node: ast.expr | ast.stmt) -> Point:
    assert node.end_lineno is not None and node.end_col_offset is not None
    return Point(node.end_lineno, node.end_col_offset)


def _container(value: ast.expr) -> Container:
    if isinstance(value, ast.List | ast.ListComp):
        return "list"
    if isinstance(value, ast.Tuple):
        return "tuple"
    if isinstance(value, ast.BinOp):
        sides = {_container(value.left), _container(value.right)}
        in_precedence: tuple[Container, ...] = ("array", "list", "tuple")
        return next((container for container in in_precedence if container in sides), "unknown")
    if isinstance(value, ast.Call):
        if called_name(value) in ("list", "tolist", "sorted"):
            return "list"
        is_numpys = getattr(getattr(value.func, "value", None), "id", None) in _ARRAY_MODULES
        if is_numpys or called_name(value) in ("array", "asarray"):
            return "array"
    return "unknown"


def _with_values(assignments: list[Assignment], expressions: list[ast.expr | None]) -> list[Assignment]:
    """A value is known if all that it is computed from is assigned just once."""
    places_by_name: dict[str, list[int]] = {}
    for place, assignment in enumerate(assignments):
        places_by_name.setdefault(assignment.name, []).append(place)
    values: dict[int, Any] = {}

    def value_at(place: int) -> Any:
        if place not in values:
            values[place] = None  # It stays so if it is computed from itself.
            expression = expressions[place]
            values[place] = static_value(expression, value_of) if expression else None
        return values[place]

    def value_of(name: str) -> Any:
        places = places_by_name.get(name, [])
        named = [assignments[place] for place in places]
        constants = candidates(name, named)
        if len(constants) != 1 or any(_changes_value(assignments[place], expressions[place]) for place in places):
            return None
        return value_at(places[named.index(constants[0])])

    return [
        dataclasses.replace(assignment, value=value_at(place), is_computed=_is_computed(expressions[place]))
        for place, assignment in enumerate(assignments)
    ]


def _changes_value(assignment: Assignment, expression: ast.expr | None) -> bool:
    """`fy = params.fy` only gives the same value another home."""
    return assignment.role == Role.update and not isinstance(expression, ast.Name | ast.Attribute | ast.Subscript)


def _is_computed(value: ast.expr | None) -> bool:
    """Whether it is anything but a number or a list, times or over some units."""
    if isinstance(value, ast.UnaryOp):
        return _is_computed(value.operand)
    if isinstance(value, ast.List | ast.Tuple):
        return not value.elts or any(_is_computed(member) for member in value.elts)
    if isinstance(value, ast.Call) and called_name(value) in ("array", "asarray") and value.args:
        return _is_computed(value.args[0])
    if isinstance(value, ast.BinOp) and isinstance(value.op, ast.Mult | ast.Div):
        return _is_computed(value.left) or not (_is_unit(value.right) or not _is_computed(value.right))
    return not (isinstance(value, ast.Constant) and type(value.value) in (int, float))


def _is_unit(value: ast.expr) -> bool:
    if isinstance(value, ast.BinOp) and isinstance(value.op, ast.Pow):
        return _is_unit(value.left)
    return isinstance(value, ast.Name | ast.Attribute)
