"""A local import that builds the OpenSees model does so in every trial."""

import contextlib

import numpy as np
import pytest

import fera
from commands import project
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner

BAR = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 1, "-ndf", 1)
ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
ops.uniaxialMaterial("Elastic", 1, STIFFNESS); ops.element("Truss", 1, 1, 2, 1.0, 1)
ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 1.0)
"""
PRELOAD = "from openseespy.opensees import *\nload(2, 3.0)"
FILES = {
    "bar.py": "STIFFNESS = 2.0" + BAR,
    "parts/__init__.py": "",
    "parts/bar.py": "STIFFNESS = 2.0" + BAR,
    "parts/preload.py": PRELOAD,
    "settings.py": "",
    "derived.py": "import settings\nSTIFFNESS = 2 * settings.x",
    "derived_bar.py": "from derived import STIFFNESS" + BAR,
    "table.py": "open('imports.log', 'a').write('+')",
}
BUILT_IN_PLACE = f"exec({'STIFFNESS = 2.0' + BAR!r})"
CASES = {
    "after a wipe": ("ops.wipe(); import bar; ops.load(2, x)", lambda x: (1 + x) / 2),
    "with no wipe": ("import bar; ops.load(2, x)", lambda x: (1 + x) / 2),
    "only a load": (f"ops.wipe(); {BUILT_IN_PLACE}; from parts import preload", lambda x: 0 * x + 2),
    "by name": ("ops.wipe(); importlib.import_module('parts.' + 'bar'); ops.load(2, x)", lambda x: (1 + x) / 2),
    "derived values": ("ops.wipe(); settings.x = x; import derived, derived_bar", lambda x: 1 / (2 * x)),
}


def responses(folder, body, points):
    source = f"""
import importlib, parts, settings
import openseespy.opensees as ops
def model(x):
    {body}
    ops.analysis("Static"); ops.analyze(1)
    return ops.nodeDisp(2, 1)
"""
    project(folder, source)
    (folder / "parts").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    job, _ = pack(fera.Model("model.py:model", {"x": fera.Normal(mean=2, std=1)}, folder=folder))
    with contextlib.closing(BatchRunner(job)) as runner:
        pieces = runner.run(points[:, None], 60, {}).pieces
    assert [piece.output for piece in pieces] == [""]
    return pieces[0].responses["y"]


@pytest.mark.parametrize(("body", "exact"), CASES.values(), ids=CASES)
def test_every_trial_goes_as_the_first_did(tmp_path, body, exact):
    points = np.array([1.0, 2.0, 4.0])
    assert responses(tmp_path, body, points) == pytest.approx(exact(points))


def test_a_local_import_that_leaves_opensees_alone_runs_once(tmp_path):
    responses(tmp_path, f"import table; ops.wipe(); {BUILT_IN_PLACE}", np.ones(3))
    assert (tmp_path / "imports.log").read_text() == "+"
