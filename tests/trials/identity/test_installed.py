"""Installed packages are told from the user's modules, wherever either is."""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fera
from fera.trials.identity.files import is_library, is_users
from fera.trials.packing import pack

X = fera.Inputs({"x": fera.Normal(mean=0, std=1)})


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return str(path)


def install(folder, name, *files):
    """Leave what pip leaves."""
    for file in files:
        write(folder / file, "K = 1\n")
    write(folder / f"{name}-1.0.dist-info" / "RECORD", "".join(f"{file},sha256=x,6\r\n" for file in files))


def test_a_file_is_a_librarys_if_an_installer_listed_it(tmp_path):
    install(tmp_path, "steel", "steel/__init__.py", "steel/data/shapes.csv", "units.py", "models/base.py")
    for name in ("steel", "steel/data/shapes.csv", "units.py", "steel/__pycache__/a.nbi", "steel-1.0.dist-info/RECORD"):
        assert is_library(str(tmp_path / name)), name
        assert not is_users(str(tmp_path / name), str(tmp_path))
    for name in ("", "mine.py", "steelwork/a.py", "models/mine.py", "steel/data/mine.csv"):
        assert is_users(str(tmp_path / name), "/elsewhere"), name
    assert all(is_library(module.__file__) for module in (os, np, fera))
    assert not is_library(os.path.expanduser("~/.cache/record.txt"))


def test_an_installed_model_has_files_of_its_own(tmp_path):
    install(tmp_path, "frames", "frames/model.py", "frames/sections.py", "units.py")
    assert is_users(str(tmp_path / "frames/sections.py"), str(tmp_path / "frames"))
    assert not is_users(str(tmp_path / "units.py"), str(tmp_path / "frames"))


def test_an_egg_info_marks_a_library_only_where_installers_write(tmp_path):
    for folder, installed in [(tmp_path / "project", False), (tmp_path / "lib/site-packages", True)]:
        write(folder / "steel.egg-info/top_level.txt", "steel\n")
        assert is_library(write(folder / "steel/__init__.py")) is installed
        assert not is_library(write(folder / "mine.py"))


def test_the_users_project_is_theirs_however_it_was_installed(tmp_path):
    source = write(tmp_path / "my project/frames/__init__.py")
    install(tmp_path / "editable", "frames", "frames.pth")
    (tmp_path / "editable/frames").symlink_to(Path(source).parent)
    assert not is_library(str(tmp_path / "editable/frames/__init__.py"))

    for target, origin, installed in [("copied", "my project", False), ("built", "build folder, now gone", True)]:
        install(tmp_path / target, "frames", "frames/__init__.py")
        record = {"url": (tmp_path / origin).as_uri(), "dir_info": {}}
        write(tmp_path / target / "frames-1.0.dist-info/direct_url.json", json.dumps(record))
        assert is_library(str(tmp_path / target / "frames/__init__.py")) is installed


def test_a_link_to_a_package_and_an_opensees_built_by_hand_are_libraries(tmp_path):
    (tmp_path / "numpy").symlink_to(Path(np.__file__).parent)
    assert is_library(str(tmp_path / "numpy/__init__.py"))
    assert is_library(write(tmp_path / "build/openseespy/opensees/__init__.py"))
    assert not is_library(write(tmp_path / "studies/openseespy/frame.py"))


def test_only_the_users_modules_on_the_path_are_in_the_fingerprint(tmp_path, monkeypatch):
    install(tmp_path / "path", "steel_tables", "steel_tables/__init__.py")
    write(tmp_path / "path/my_sections.py", "A = 1\n")
    write(tmp_path / "study/model.py", "import steel_tables, my_sections\ndef f(x): return x\n")
    monkeypatch.syspath_prepend(tmp_path / "path")
    _, fingerprint = pack(fera.Model("model.py:f", X, folder=tmp_path / "study"))
    code = {part for part in fingerprint if part.startswith("code ")}
    assert code == {"code model.py", "code ../path/my_sections.py"}


def test_opensees_runs_from_a_folder_on_pythonpath(tmp_path):
    """As with a cluster's modules: this Python has no packages of its own."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    packages = Path(importlib.util.find_spec("openseespy").origin).parents[1]
    model = "import matplotlib, openseespy.opensees as ops\ndef f(x):\n    ops.wipe()\n    return 7.25\n"
    write(tmp_path / "model.py", model)
    inputs = 'x = { distribution = "normal", mean = 0, std = 1 }'
    write(tmp_path / "campaign.toml", f'[model]\nfunction = "model.py:f"\n[inputs]\n{inputs}\n')
    environment = os.environ | {"PYTHONPATH": f"{Path(fera.__file__).parents[1]}{os.pathsep}{packages}"}
    command = [tmp_path / "bare/bin/python", "-m", "fera", "check", tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert "y = 7.25" in done.stdout, done.stderr


@pytest.mark.parametrize("function", ["is_users(path, '/')", "is_library(path)"])
def test_judging_a_file_imports_nothing(tmp_path, function):
    install(tmp_path, "steel", "steel/a.py")
    write(tmp_path / "steel-1.0.dist-info/direct_url.json", '{"url": "file:///no%20more", "dir_info": {}}')
    script = (
        "import sys\n"
        "from fera.trials.identity.files import is_library, is_users\n"
        "sys.addaudithook(lambda event, arguments: event == 'import' and print(arguments[0]))\n"
        f"for path in sys.argv[1:]: {function}\n"
    )
    command = [sys.executable, "-c", script, tmp_path / "steel/a.py", os.__file__, "/etc/hosts"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == ""
