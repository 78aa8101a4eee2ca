"""Running the real command, and watching its processes."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
FERA = [sys.executable, "-m", "fera"]
SHARED = ROOT.parent / "shared"

CAMPAIGN = """
seed = 1
failure = "y > 2"

[model]
function = "model.py:model"

[inputs]
x = { distribution = "normal", mean = 0, std = 1 }

[[analysis]]
method = "monte-carlo"
samples = 200
"""


def project(folder, model="def model(x):\n    return x\n", campaign=CAMPAIGN):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(textwrap.dedent(model))
    (folder / "campaign.toml").write_text(textwrap.dedent(campaign))
    return folder / "campaign.toml"


def command(*arguments, code=0, **keywords):
    done = subprocess.run([*FERA, *map(str, arguments)], capture_output=True, text=True, timeout=300, **keywords)
    assert done.returncode == code, done.stdout + done.stderr
    assert 'workflow/fera/cli/main.py", line' not in done.stderr, done.stderr
    return done


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def run(*arguments, **keywords):
    """The analyses of `fera run --json`."""
    return strict(command("run", *arguments, "--json", "--dashboard", "off", **keywords).stdout)["analyses"]


def digits(analyses):
    costs = ("new_trials", "audit_trials")
    return [{key: value for key, value in analysis.items() if key not in costs} for analysis in analyses]


@contextlib.contextmanager
def started(*arguments, dashboard="off"):
    process = subprocess.Popen(
        [*FERA, "run", *map(str, arguments), "--json", "--dashboard", dashboard],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        process.stdout.close()
        process.stderr.close()


def finish(process, code=0):
    out, err = process.communicate(timeout=300)
    assert process.returncode == code, f"exit code {process.returncode}\n{out}{err}"
    return strict(out)["analyses"], err


def until(condition, seconds=90):
    """Wait for something true. The limit only ends a hang; it is no claim of speed."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def stored(store):
    with contextlib.suppress(FileNotFoundError):
        return json.loads((store / "zarr.json").read_text())["attributes"]["trials"]
    return 0


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def alive(processes):
    living = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("FERA_TEST_ALL") else pytest.skip)(f"{what} is not available")


def classic_opensees():
    """The path of the `OpenSees` program. No Python package brings it, so a test that needs it skips without it."""
    program = os.environ.get("FERA_TEST_OPENSEES") or shutil.which("OpenSees")
    need(program, "The OpenSees program")
    return program


def example(name):
    from fera.campaign.campaign_file import read_campaign

    return read_campaign(ROOT / "models" / "fera_models" / name.replace("-", "_"))
