"""OpenSeesPy as packages that wrap it use it. The bar has no equilibrium above a load of 1."""

import contextlib

import numpy as np
import pytest

import fera
from fera.trials.engines.verdict import GaveUp
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from script_trials import ANY, write

pytestmark = pytest.mark.xdist_group("wrappers")

PACKAGE = """
import openseespy.opensees as ops

def smart_analyze(steps):
    code = ops.analyze(steps)
    if code != 0:
        ops.algorithm("ModifiedNewton")
        code = ops.analyze(1)
    return code

def analyze_or_raise(steps):
    if ops.analyze(steps) != 0:
        raise RuntimeError("The analysis failed.")
"""

MODEL = """
import os, sys
sys.path.append(os.path.join(os.path.dirname(__file__), "site-packages"))
import openseespy.opensees as ops
package = __import__("wrapping")

def build():
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node in range(1, 6):
        ops.node(node, float(node), "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Steel01", 1, 1.0, 1000.0, 0.0)
    for element in range(1, 5):
        ops.element("Truss", element, element, element + 1, 1.0, 1)
    ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(5, 1.55)
    ops.system("BandGeneral"); ops.constraints("Plain"); ops.numberer("Plain")
    ops.test("NormUnbalance", 1e-9, 5); ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.1); ops.analysis("Static")

def passing_on(steps):
    code = ops.analyze(steps)
    return code

def model(x, lines):
    build()
    exec(lines, dict(globals()))
    return x
"""


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bar")
    write(folder, {"bar.py": MODEL, "site-packages/wrapping.py": PACKAGE})
    job, _ = pack(fera.Model("bar.py:model", {"x": ANY}, options={"lines": ""}, folder=folder, scratch=True))
    with contextlib.closing(BatchRunner(job)) as runner:
        yield runner


def trial(runner, lines):
    return runner.run(np.zeros((1, 1)), 0, {"lines": lines}).pieces[0]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("passing_on(10)", GaveUp.ignoring_code),
        ("package.smart_analyze(10)", GaveUp.ignoring_code),
        ("code = package.smart_analyze(10)", GaveUp.keeping_code),
        ("try: package.analyze_or_raise(10)\nexcept RuntimeError: pass", GaveUp.keeping_code),
        ("ops.analyze(10); ops.remove('loadPattern', 1); assert ops.analyze(1) == 0", GaveUp.ignoring_code),
    ],
)
def test_the_users_own_line_tells_whether_the_code_is_kept(lines, expected, runner):
    piece = trial(runner, lines)
    assert piece.gave_up == expected, piece.output


def test_a_watched_command_is_pickled_by_name(runner):
    lines = """
import cloudpickle, pickle
for command in (ops.analyze, ops.node, ops.load):
    assert pickle.loads(pickle.dumps(command)) is pickle.loads(cloudpickle.dumps(command)) is command
"""
    piece = trial(runner, lines)
    assert piece.responses, piece.output


def test_the_rows_of_a_response_spectrum_analysis_are_flushed_when_they_are_read(runner):
    lines = """
ops.timeSeries("Path", 2, "-time", 0.0, 10.0, "-values", 0.01, 0.01)
ops.eigen(2); ops.modalProperties()
ops.recorder("Node", "-file", "modes.out", "-node", 5, "-dof", 1, "disp")
ops.responseSpectrumAnalysis(2, 1)
assert len(open("modes.out").read().split()) == 2
"""
    piece = trial(runner, lines)
    assert piece.responses, piece.output
