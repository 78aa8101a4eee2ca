"""xara is followed in its Tcl interpreters. The bar here has no equilibrium above a load of 1."""

import contextlib

import numpy as np
import pytest

import fera
from fera.core.arrays import TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from script_trials import ANY, script_model, trials, write

pytestmark = pytest.mark.xdist_group("xara")

BUILD = """
import opensees.openseespy as ops
import xara

def build(P=1.55, hardening=0.0, iterations=10, m=None):
    m = m or xara.Model()
    m.model("basic", "-ndm", 1, "-ndf", 1)
    m.node(1, 0.0); m.node(2, 1.0); m.fix(1, 1)
    m.uniaxialMaterial("Steel01", 1, 1.0, 1000.0, hardening)
    m.element("Truss", 1, 1, 2, 1.0, 1)
    m.timeSeries("Linear", 1); m.pattern("Plain", 1, 1); m.load(2, P)
    m.system("BandGeneral"); m.constraints("Plain"); m.numberer("Plain")
    m.test("NormUnbalance", 1e-9, iterations); m.algorithm("Newton")
    m.integrator("LoadControl", 0.1); m.analysis("Static")
    return m
"""

MODEL = f"""{BUILD}
import threading
import psutil
from fera.trials.engines import watch

BUILT_ONCE = build(0.001)

def stalling():
    return build(hardening=0.1, iterations=1)

def patient(m):
    m.test("NormUnbalance", 1e-9, 50)
    return m

def model(x, lines):
    names = dict(globals(), y=0.0)
    exec(lines, names)
    return names["y"]
"""

FINISHED = (TrialStatus.ok, GaveUp.no)
KEPT = (TrialStatus.ok, GaveUp.keeping_code)
IGNORED = (TrialStatus.not_converged, GaveUp.ignoring_code)

HABITS = {
    "no failure": ("build(0.9).analyze(10)", FINISHED),
    "ignored": ("build().analyze(10)", IGNORED),
    "the shared interpreter": ("ops.wipe(); build(m=ops); ops.analyze(10)", IGNORED),
    "imported by name": ("from opensees.openseespy import analyze, wipe\nwipe(); build(m=ops); analyze(10)", IGNORED),
    "as Tcl": ("build().eval('analyze 10')", IGNORED),
    "in the midst of Tcl": ("time = build().eval('analyze 10; getTime')", IGNORED),
    "in a proc": ("build().eval('proc push {} {analyze 10; return 1}; push')", IGNORED),
    "kept": ("ok = build().analyze(10)", KEPT),
    "kept from Tcl": ("ok = build().eval('analyze 10')", KEPT),
    "kept by Tcl": ("build().eval('set n 10; set ok [analyze $n]; getTime')", KEPT),
    "kept by a proc": ("build().eval('proc push {} {set ok [analyze 10]}'  '; push')", KEPT),
    "recovered": ("m = stalling(); m.analyze(10); patient(m).analyze(4)", FINISHED),
    "recovered by building again": ("stalling().analyze(10); patient(stalling()).analyze(10)", FINISHED),
    "recovered after a wipe": (
        "m = stalling(); m.analyze(10); m.wipe(); build(hardening=0.1, m=m).analyze(10)",
        FINISHED,
    ),
    "wiped at the end": ("ops.wipe(); build(0.5, m=ops).analyze(1); ops.wipe(); watch.close_recorders()", FINISHED),
    "recovered under displacement control": (
        "m = stalling(); m.analyze(10); patient(m).integrator('DisplacementControl', 2, 1, 1e-3); m.analyze(3)",
        FINISHED,
    ),
    "then unloaded": ("m = build(); m.analyze(10); m.integrator('LoadControl', -0.1); m.analyze(3)", IGNORED),
    "then without its load": ("m = build(); m.analyze(10); m.remove('loadPattern', 1); m.analyze(3)", IGNORED),
    "beside another structure": ("a = build(); b = build(hardening=0.1); a.analyze(10); b.analyze(10)", IGNORED),
    "beside a lighter load": ("a = build(); b = build(0.5); a.analyze(10); b.analyze(10)", IGNORED),
    "in a thread": (
        "def push(): build().analyze(10)\nthread = threading.Thread(target=push); thread.start(); thread.join()",
        IGNORED,
    ),
}

RECORD = "m.recorder('Node', '-file', 'u.out', '-node', 2, '-dof', 1, 'disp')"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("xara")


@pytest.fixture(scope="module")
def runner(folder):
    write(folder, {"bar.py": MODEL, "record.txt": "0 1 2", "props.tcl": "set k 1", "table.txt": "1"})
    job, _ = pack(fera.Model("bar.py:model", {"x": ANY}, options={"lines": ""}, folder=folder, scratch=True))
    with contextlib.closing(BatchRunner(job)) as runner:
        yield runner


def batch(runner, lines, count=1):
    return runner.run(np.zeros((count, 1)), 300, {"lines": lines})


@pytest.mark.parametrize("habit", HABITS)
def test_habits(habit, runner):
    lines, expected = HABITS[habit]
    (piece,) = batch(runner, lines).pieces
    assert (piece.status, piece.gave_up) == expected, piece.output


@pytest.mark.parametrize(("closing", "is_whole"), [("", False), ("m.remove('recorders')", True), ("m.wipe()", True)])
@pytest.mark.parametrize("reading", ["open('u.out').read()", "m.eval('read [open u.out]')"])
def test_a_recorder_must_be_closed_before_it_is_read(closing, is_whole, reading, runner):
    (piece,) = batch(runner, f"m = build(0.5); {RECORD}; m.analyze(7)\n{closing}\ny = len({reading}.split())").pieces
    assert piece.responses["y"] == 7 if is_whole else "still open" in piece.output


def test_models_that_are_let_go_are_freed_and_one_that_is_kept_lives_on(runner):
    (piece,) = batch(runner, "build(0.5).analyze(1); y = psutil.Process().memory_info().rss", 40).pieces
    growth_per_trial = np.median(np.diff(piece.responses["y"][::4])) / 4
    assert growth_per_trial < 50_000  # An interpreter takes ten times that.

    (piece,) = batch(runner, "build(0.5).analyze(1); BUILT_ONCE.analyze(1); y = BUILT_ONCE.nodeDisp(2, 1)", 3).pieces
    assert piece.responses["y"] == pytest.approx([1e-7, 2e-7, 3e-7])


def test_the_files_that_tcl_and_the_engine_read_count_as_the_model(runner, folder):
    lines = f"""
m = build(0.5)
m.timeSeries("Path", 2, dt=0.1, filePath="{folder}/record.txt")
m.eval("source {folder}/props.tcl; close [open {folder}/table.txt]")
"""
    names = " ".join(batch(runner, lines).files)
    assert all(name in names for name in ("record.txt", "props.tcl", "table.txt"))


@pytest.mark.parametrize("engine", ["ops", "xara.Model()"])
def test_each_trial_of_a_script_starts_afresh_and_has_its_recorders_closed(engine, tmp_path):
    ending = f"""
P = 0.5
m = build(P, m={engine})
runs = int(m.eval("incr runs"))
{RECORD}
ok = m.analyze(10)
"""
    write(tmp_path, {"frame.py": BUILD + ending})
    model = script_model(tmp_path, {"u": {"file": "u.out"}, "runs": "runs"}, inputs=["P"])
    first, collapsed, last = trials(model, [0.4, 1.55, 0.8])
    assert [first, last] == [{"u": pytest.approx(4e-4), "runs": 1}, {"u": pytest.approx(8e-4), "runs": 1}]
    assert collapsed[0] == "not_converged"
    assert "line 20 of frame.py" in collapsed[1]


@pytest.mark.slow
def test_a_script_that_ends_with_a_wipe_is_asked_before_it(tmp_path):
    write(tmp_path, {"frame.py": BUILD + "P = 0.5\nops.wipe()\nbuild(P, m=ops).analyze(10)\nops.wipe()"})
    model = script_model(tmp_path, {"u": "ops.nodeDisp(2, 1)"}, inputs=["P"])
    assert trials(model, [0.4, 0.8]) == [{"u": pytest.approx(4e-4)}, {"u": pytest.approx(8e-4)}]


@pytest.mark.slow
@pytest.mark.parametrize("package", ["opensees.openseespy", "openseespy.opensees"])
@pytest.mark.parametrize("ending", ["", "ops.wipe()"])
def test_a_reaction_is_that_of_the_last_step(package, ending, tmp_path):
    source = f"""
        import {package} as ops
        P = 0.5
        ops.model("basic", "-ndm", 1, "-ndf", 1); ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
        ops.uniaxialMaterial("Elastic", 1, 1000.0); ops.element("Truss", 1, 1, 2, 1.0, 1)
        ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, P)
        ops.integrator("LoadControl", 0.1); ops.analysis("Static")
        ops.analyze(5); ops.reactions(); ops.analyze(5)
        {ending}
    """
    write(tmp_path, {"frame.py": source})
    model = script_model(tmp_path, {"R": "ops.nodeReaction(1, 1)"}, inputs=["P"])
    assert trials(model, [0.4, 0.8]) == [{"R": pytest.approx(-0.4)}, {"R": pytest.approx(-0.8)}]


@pytest.mark.slow
def test_a_rerun_in_a_notebook_judges_as_the_run_did(open_campaign):
    namespace = {}
    exec(BUILD, namespace)
    build, ops = namespace["build"], namespace["ops"]
    notebooks_model = build(0.5)

    def cell(P):
        ops.wipe()
        build(P, m=ops)
        ops.analyze(10)
        return P

    with open_campaign(fera.Model(cell, {"P": fera.Uniform(lower=0.5, upper=1.5)}, audit=False)) as campaign:
        campaign.run(fera.MonteCarlo(samples=2, design="lhs"))
        stored = campaign.trials.load()
        assert (stored.status == (stored.P > 1)).all()
        for row, load in enumerate(stored.P.values):
            with pytest.raises(fera.NotConverged, match="gave up") if load > 1 else contextlib.nullcontext():
                assert campaign.rerun(row) == {"y": load}
    assert notebooks_model.eval("trace info execution analyze") == ""
    assert notebooks_model.analyze(10) == 0
