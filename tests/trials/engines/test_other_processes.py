"""An analysis belongs to its trial in whichever thread or process the model runs it."""

import contextlib

import numpy as np
import pytest

import fera
from fera.core.arrays import TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from script_trials import ANY, write

pytestmark = pytest.mark.xdist_group("other-processes")

MODEL = """
import multiprocessing, os, subprocess, sys, threading
import openseespy.opensees as ops

def push(hardening):
    '''Without hardening, the bar has no equilibrium above a load of 1.'''
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
    ops.uniaxialMaterial("Steel01", 1, 1.0, 1000.0, hardening)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 1.55)
    ops.system("BandGeneral"); ops.constraints("Plain"); ops.numberer("Plain")
    ops.algorithm("Newton"); ops.integrator("LoadControl", 0.1)
    ops.test("NormUnbalance", 1e-9, 1); ops.analysis("Static")
    ops.analyze(10)
    ops.test("NormUnbalance", 1e-9, 20)
    ops.analyze(4)

def model(x, way):
    if way == "program":
        subprocess.run([sys.executable, "-c", f"import bar; bar.push({x})"], cwd=os.path.dirname(__file__), check=True)
        return x
    kind = threading.Thread if way == "thread" else multiprocessing.get_context(way).Process
    worker = kind(target=push, args=(x,))
    worker.start()
    worker.join()
    return x
"""


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bar")
    write(folder, {"bar.py": MODEL})
    job, _ = pack(fera.Model("bar.py:model", {"x": ANY}, options={"way": ""}, folder=folder))
    with contextlib.closing(BatchRunner(job)) as runner:
        yield runner


@pytest.mark.parametrize("way", ["thread", "fork", "spawn", "program"])
def test_giving_up_and_recovering_are_seen(way, runner):
    """A function may read the output of a program that it runs, so it keeps its responses and is marked."""
    gave_up, recovered = runner.run(np.array([[0.0], [0.1]]), 300, {"way": way}).pieces
    if way == "program":
        assert (gave_up.status, gave_up.gave_up) == (TrialStatus.ok, GaveUp.keeping_code)
    else:
        assert (gave_up.status, gave_up.gave_up) == (TrialStatus.not_converged, GaveUp.ignoring_code)
    assert (recovered.status, recovered.gave_up) == (TrialStatus.ok, GaveUp.no)
