"""The package as a user installs it: in a new environment, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from commands import ROOT


def call(*words, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    for path in filter(None, [shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python")]):
        if subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return path
    pytest.skip(f"Python {version} is not available")


def test_dependencies_have_lower_bounds_and_no_pins():
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        assert ">=" in requirement
        assert "==" not in requirement


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13"])
def test_a_new_environment_runs_the_steel_frame(tmp_path, version, source):
    call(python(version), "-m", "venv", "env", cwd=tmp_path)
    what, tools = f"git+{ROOT.as_uri()}", tmp_path / "env" / "bin"
    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=tmp_path)
        names = zipfile.ZipFile(what := next(tmp_path.glob("fera-*.whl"))).namelist()
        assert "fera/py.typed" in names
        assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"fera", "fera_models"}
    call(tools / "pip", "install", "--no-compile", what, cwd=tmp_path)
    call(tools / "fera", "init", "steel-frame", cwd=tmp_path)
    campaign = tmp_path / "steel-frame" / "campaign.toml"
    campaign.write_text(re.sub(r"samples = \d+", "samples = 100", campaign.read_text()))
    grid, *_ = json.loads(call(tools / "fera", "run", campaign, "--json", "--dashboard", "0", cwd=tmp_path))["analyses"]
    assert grid["responses"]["drift"]["mean"] == pytest.approx(0.23845, abs=1e-5)
    call(tools / "fera", "report", campaign.with_suffix(".zarr"), cwd=tmp_path)
    call(tools / "fera", "export", campaign.with_suffix(".zarr"), "trials.nc", cwd=tmp_path)
    assert "Sensitivities" in campaign.with_suffix(".html").read_text()
    shutil.rmtree(tmp_path / "env")
