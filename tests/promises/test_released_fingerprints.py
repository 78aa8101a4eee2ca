"""A model is the same model in every release, wherever fera's own classes have moved."""

import shutil
import sys
import types
from pathlib import Path

import pytest

import fera
from commands import strict
from fera.trials.identity.values import Digester
from fera.trials.store.writer import Writer
from releases import check_out, each_release, run_python


@each_release
def test_a_notebooks_store_and_cache_go_on_from_a_release(release, tmp_path):
    script = shutil.copy(Path(__file__).with_name("notebook_model.py"), tmp_path)
    source = check_out(release, tmp_path / "release")
    run_python(script, "begun.zarr", "4", cwd=tmp_path, source=source)
    unbroken = strict(run_python(script, "unbroken.zarr", "8", cwd=tmp_path, source=source))
    assert list((tmp_path / "begun.zarr").glob("fera/cache/*/*.pickle"))

    resumed = strict(run_python(script, "begun.zarr", "8", cwd=tmp_path))

    assert resumed["new_trials"] == 4
    assert not any(resumed["unfinished"].values())
    assert resumed["responses"]["y"]["mean"] == pytest.approx(unbroken["responses"]["y"]["mean"], rel=1e-12)


@each_release
@pytest.mark.slow
def test_results_and_methods_keep_their_digests(release, tmp_path):
    for name in ("notebook_model.py", "notebook_results.py"):
        shutil.copy(Path(__file__).with_name(name), tmp_path)
    source = check_out(release, tmp_path / "release")
    released = strict(run_python("notebook_results.py", cwd=tmp_path, source=source))

    current = strict(run_python("notebook_results.py", cwd=tmp_path))

    assert current["results"] == released["results"]
    # The test of the released names sees to it that no public method is gone.
    methods = sorted(released["methods"].keys() & current["methods"].keys())
    assert "Result.to_dict" in methods
    assert [name for name in methods if current["methods"][name] != released["methods"][name]] == []


def move(cls, module_name, monkeypatch):
    module = types.ModuleType(module_name)
    setattr(module, cls.__name__, cls)
    monkeypatch.setitem(sys.modules, module_name, module)
    monkeypatch.setattr(cls, "__module__", module_name)


@pytest.mark.parametrize("cls", [fera.Series, Writer], ids=["in the table", "not in the table"])
def test_a_later_move_within_fera_changes_no_digest(cls, monkeypatch):
    before = Digester()(cls)
    move(cls, "fera.elsewhere", monkeypatch)
    assert Digester()(cls) == before
    move(cls, "fera_plugin", monkeypatch)
    assert Digester()(cls) != before


def test_a_class_method_of_feras_goes_by_its_name(monkeypatch):
    model_class = fera.structures.LinearModel
    before = Digester()(model_class.from_matrices)
    monkeypatch.setattr(model_class.from_matrices.__func__, "__kwdefaults__", {"rayleigh": None, "new": 1})
    assert Digester()(model_class.from_matrices) == before
    assert Digester()(model_class.from_opensees) != before
