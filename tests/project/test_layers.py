"""Imports point the way that docs/architecture.md says. Those inside functions and for type checkers count too."""

import ast
import collections
import graphlib

import pytest

import fera
import fera.extend
import fera.structures
from commands import ROOT
from fera.campaign.registry import METHODS

LIBRARY = ROOT / "workflow" / "fera"
PUBLIC_MODULES = (fera, fera.structures, fera.extend)

BASE = {"errors", "core", "files"}
MATHEMATICS = {*BASE, "probability", "reducers", "surrogates"}
FOR_METHODS = {*MATHEMATICS, "problem", "results", "protocol", "algorithms"}
MAY_IMPORT = {
    "errors": set(),
    "core": {"errors"},
    "files": {"errors", "core"},
    "probability": BASE,
    "reducers": {*BASE, "probability"},
    "surrogates": BASE,
    "structures": {*BASE, "surrogates"},
    "problem": {*BASE, "probability"},
    "results": {*BASE, "reducers"},
    "reporting": {*BASE, "reducers", "problem", "results"},
    "protocol": {*BASE, "probability", "reducers", "problem", "results", "reporting"},
    "algorithms": FOR_METHODS,
    "methods": {*FOR_METHODS, "reporting"},
    "extend": FOR_METHODS,
    "trials": {*MATHEMATICS, "problem", "results", "protocol"},
    "campaign": {*MATHEMATICS, "problem", "results", "reporting", "protocol", "trials"},
    "cli": {*MATHEMATICS, "problem", "reporting", "protocol", "trials", "campaign", "structures"},
    "__main__": {"cli"},
}
RUNNING_AND_STORING = {"dask", "distributed", "dask_jobqueue", "zarr", "openseespy"}


def imported_names(path):
    """Dotted names, such as "fera.core.checks.number"."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_parts(path):
    """("core", "checks") for core/checks.py. A package is known by its __init__."""
    return path.relative_to(LIBRARY).with_suffix("").parts


def module_of(dotted):
    """The module of fera's that a dotted name is, or is in."""
    parts = dotted.split(".")[1:]
    for candidate in (parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"]):
        if LIBRARY.joinpath(*candidate).with_suffix(".py").is_file():
            return tuple(candidate)
    raise AssertionError(f"{dotted} is nowhere")


def import_graph():
    """What each module imports of fera. The front door, which offers everything, is left out."""
    graph = {}
    for path in LIBRARY.rglob("*.py"):
        if path != LIBRARY / "__init__.py":
            graph[module_parts(path)] = {module_of(n) for n in imported_names(path) if n.split(".")[0] == "fera"}
    return graph


GRAPH = import_graph()
EDGES = [(module, target) for module, targets in GRAPH.items() for target in targets]


def test_a_layer_imports_only_what_it_may():
    assert {module[0] for module in GRAPH} == MAY_IMPORT.keys()
    assert [(module, target) for module, target in EDGES if target[0] not in {module[0], *MAY_IMPORT[module[0]]}] == []


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_no_circle_of_imports_joins_folders_or_modules(depth):
    graph = collections.defaultdict(set)
    for module, target in EDGES:
        if module[:depth] != target[:depth]:
            graph[module[:depth]].add(target[:depth])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)  # it raises at a circle


def test_methods_know_nothing_of_how_trials_are_run_or_stored():
    paths = [path for layer in ("methods", "algorithms", "protocol") for path in (LIBRARY / layer).rglob("*.py")]
    assert [name for path in paths for name in imported_names(path) if name.split(".")[0] in RUNNING_AND_STORING] == []


def test_only_a_view_imports_reporting():
    importers = {
        module for module, target in EDGES if target[0] == "reporting" and module[0] in ("methods", "protocol")
    }
    assert {module for module in importers if module[-1] != "view"} == {("protocol", "result")}


def test_no_method_imports_another_but_for_autos_fallback():
    pairs = {(module[1], target[1]) for module, target in EDGES if module[0] == target[0] == "methods"}
    assert {(method, other) for method, other in pairs if method != other} == {("auto", "subset")}


@pytest.mark.parametrize("name", METHODS.names())
def test_a_methods_folder_holds_the_method_its_details_and_its_view(name):
    method = METHODS.find(name)
    folder = f"fera.methods.{name.replace('-', '_')}"
    homes = [kind.__module__ for kind in (method, method.view.details_type, type(method.view))]
    assert homes == [f"{folder}.method", f"{folder}.details", f"{folder}.view"]


def test_no_shared_layer_knows_a_methods_name():
    """But for "fragility", which is also a field of every result."""
    names = set(METHODS.names()) - {"fragility"}
    for layer in ("reporting", "cli", "protocol", "results", "trials"):
        for path in (LIBRARY / layer).rglob("*.py"):
            texts = {node.value for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Constant)}
            assert not texts & names, path


def test_examples_use_only_the_public_interface():
    public = {module.__name__ for module in PUBLIC_MODULES}
    public |= {f"{module.__name__}.{name}" for module in PUBLIC_MODULES for name in module.__all__}
    paths = [*(ROOT / "models").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    assert {name for path in paths for name in imported_names(path) if name.split(".")[0] == "fera"} <= public


def test_every_public_name_is_in_the_manual():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for module in PUBLIC_MODULES:
        assert [name for name in module.__all__ if getattr(module, name) and name not in manual] == []
