"""Whether an analysis gave up is told from what OpenSees did. The bar here has no equilibrium above a load of 1."""

import contextlib

import numpy as np
import pytest

import fera
from fera.core.arrays import TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from script_trials import ANY, trials, write

MODEL = """
import fera
import numpy as np
import openseespy.opensees as ops
from openseespy.opensees import analyze
from openseespylinux.opensees import analyze as engines_analyze

def build(P=1.55, hardening=0.0, iterations=10):
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
    ops.uniaxialMaterial("Steel01", 1, 1.0, 1000.0, hardening)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, P)
    ops.system("BandGeneral"); ops.constraints("Plain"); ops.numberer("Plain")
    ops.test("NormUnbalance", 1e-9, iterations); ops.algorithm("Newton")
    ops.integrator("LoadControl", 0.1); ops.analysis("Static")

def stalling():
    build(hardening=0.1, iterations=1)

def patient():
    ops.test("NormUnbalance", 1e-9, 50)

def push(increment, steps, tolerance=1e-9):
    ops.test("NormDispIncr", tolerance, 20); ops.integrator("DisplacementControl", 2, 1, increment)
    ops.analyze(steps)

def stalled_push(sign=1):
    build(hardening=0.1); push(sign * 1e-4, 3); push(sign * 1e-4, 7, tolerance=-1.0)

def shaken_by(peak):
    build(0.0)
    np.savetxt("record.txt", [0, peak, peak])
    ops.timeSeries("Path", 2, "-dt", 1.0, "-filePath", "record.txt"); ops.pattern("Plain", 2, 2); ops.load(2, 1.0)
    ops.analyze(10)

def wrapper(steps):
    return ops.analyze(steps)

def model(x, lines):
    exec(lines)
    return ops.getTime()
"""

FINISHED = (TrialStatus.ok, GaveUp.no)
KEPT = (TrialStatus.ok, GaveUp.keeping_code)
IGNORED = (TrialStatus.not_converged, GaveUp.ignoring_code)

HABITS = {
    "no failure": ("build(0.9); ops.analyze(10)", FINISHED),
    "ignored": ("build(); ops.analyze(10)", IGNORED),
    "imported by name": ("build(); analyze(10)", IGNORED),
    "from the engine's own module": ("build(); engines_analyze(10)", IGNORED),
    "through a wrapper": ("build(); wrapper(10)", IGNORED),
    "under logFile": ("build(); ops.logFile('/dev/null', '-noEcho'); ops.analyze(10)", IGNORED),
    "step by step": ("build()\nfor _ in range(10): ops.analyze(1)", IGNORED),
    "waiting for ever": ("build()\nwhile ops.getTime() < 1: ops.analyze(1)", IGNORED),
    "then an error": ("build(); ops.analyze(10); [][0]", IGNORED),
    "kept": ("build(); ok = ops.analyze(10)", KEPT),
    "kept through a wrapper": ("build(); ok = wrapper(10)", KEPT),
    "tested in a loop": ("build()\nwhile ops.analyze(1) == 0: pass", KEPT),
    "recovered": ("stalling(); ops.analyze(10); patient(); ops.analyze(4)", FINISHED),
    "recovered after a reset": ("stalling(); ops.analyze(10); patient(); ops.reset(); ops.analyze(10)", FINISHED),
    "recovered by building again": ("stalling(); ops.analyze(10); stalling(); patient(); ops.analyze(10)", FINISHED),
    "recovered under displacement control": (
        "stalling(); ops.analyze(10); patient(); ops.integrator('DisplacementControl', 2, 1, 1e-3); ops.analyze(3)",
        FINISHED,
    ),
    "recovered, and then gave up": (
        "build(); ops.analyze(10); ops.integrator('LoadControl', 0.01); ok = ops.analyze(40)",
        KEPT,
    ),
    "then unloaded": ("build(); ops.analyze(10); ops.integrator('LoadControl', -0.1); ops.analyze(3)", IGNORED),
    "then stood still": ("build(); ops.analyze(10); ops.integrator('LoadControl', 0.0); ops.analyze(1)", IGNORED),
    "then the next stage": (
        "build(); ops.analyze(10); ops.loadConst('-time', 0.0); ops.pattern('Plain', 2, 1); ops.load(2, -0.1);"
        "ops.analyze(10)",
        IGNORED,
    ),
    "then a lighter load": ("build(); ops.analyze(10); build(0.5); ops.analyze(10)", IGNORED),
    "then another record in the same file": ("shaken_by(1.55); shaken_by(0.5)", IGNORED),
    "then other supports": (
        "stalling(); ops.analyze(10); stalling(); ops.fixX(9.0, 1); patient(); ops.analyze(10)",
        IGNORED,
    ),
    "then another structure": ("build(); ops.analyze(10); build(hardening=0.1); ops.analyze(10)", IGNORED),
    "a push that fails, then one the other way": (
        "stalling(); ops.integrator('DisplacementControl', 2, 1, 4e-4); ops.test('NormDispIncr', -1.0, 1);"
        "ops.analyze(10); patient(); ops.integrator('DisplacementControl', 2, 1, -1e-4); assert ops.analyze(2) == 0",
        IGNORED,
    ),
    "a cycle that is cut short, and then a larger one": ("stalled_push(); push(-1e-4, 20); push(1e-4, 30)", IGNORED),
    "recovered by backing off a step": ("stalled_push(); push(-1e-4, 1); push(1e-4, 8)", FINISHED),
    "cycles that start again": ("stalled_push(-1); ops.reset(); push(1e-4, 10); push(-1e-4, 20)", FINISHED),
    "built again with other last digits, as eigen gives": (
        "stalling(); ops.analyze(10); build(1.55 + 1e-14, 0.1 + 1e-15); ops.analyze(10)",
        FINISHED,
    ),
    "told by the exception": ("build()\ntry: ops.analyze(10)\nexcept fera.NotConverged: pass", FINISHED),
}


def bar_model(folder, **settings):
    write(folder, {"bar.py": MODEL})
    return fera.Model("bar.py:model", {"x": ANY}, options={"lines": ""}, folder=folder, **settings)


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    job, _ = pack(bar_model(tmp_path_factory.mktemp("bar"), scratch=True))
    with contextlib.closing(BatchRunner(job)) as runner:
        yield runner


def trial(runner, lines):
    return runner.run(np.zeros((1, 1)), 0, {"lines": lines}).pieces[0]


@pytest.mark.xdist_group("giving-up")
@pytest.mark.parametrize("habit", [name for name in HABITS if name != "waiting for ever"])
def test_habits(habit, runner):
    lines, expected = HABITS[habit]
    piece = trial(runner, lines)
    assert (piece.status, piece.gave_up) == expected, piece.output


@pytest.mark.xdist_group("giving-up")
def test_a_loop_that_waits_for_the_time_to_advance_is_ended(runner):
    piece = trial(runner, HABITS["waiting for ever"][0])
    assert piece.status == TrialStatus.not_converged
    assert "10,000 times" in piece.output


@pytest.mark.xdist_group("giving-up")
@pytest.mark.parametrize(
    ("analysis", "rows"), [("ops.analyze(500, '-noFlush')", 500), ("ops.analyze(5); ops.record()", 6)]
)
def test_a_recorder_is_flushed_when_it_is_read(analysis, rows, runner):
    piece = trial(
        runner,
        "build(0.01); ops.recorder('Node', '-file', 'u.out', '-node', 2, '-dof', 1, 'disp')\n"
        f"{analysis}\nassert len(np.loadtxt('u.out')) == {rows}",
    )
    assert piece.status == TrialStatus.ok, piece.output


@pytest.mark.xdist_group("giving-up")
@pytest.mark.parametrize(("closing", "status"), [("", TrialStatus.error), ("ops.remove('recorders')", TrialStatus.ok)])
def test_an_envelope_must_be_closed_before_it_is_read(closing, status, runner):
    piece = trial(
        runner,
        "build(0.5); ops.recorder('EnvelopeNode', '-file', 'u.out', '-node', 2, '-dof', 1, 'disp'); ops.analyze(3)\n"
        f"{closing}\ntry: open('u.out').read()\nexcept Exception: pass",
    )
    assert piece.status == status
    assert closing or "still open" in piece.output


@pytest.mark.parametrize(("setting", "statuses"), [("finished", [dict, dict]), ("not-converged", [tuple, tuple])])
def test_the_key_decides_whatever_the_function_does_with_the_code(setting, statuses, tmp_path):
    model = bar_model(tmp_path, gave_up=setting)
    ends = [trials(model, [0], {"lines": HABITS[habit][0]})[0] for habit in ("ignored", "kept")]
    assert list(map(type, ends)) == statuses
    assert setting != "finished" or ends[0]["y"] == pytest.approx(0.6)


def test_in_a_vectorized_call_only_the_trial_that_gave_up_is_marked(tmp_path):
    many = "\ndef many(P):\n    return np.array([build(load) or ops.analyze(10) for load in P], float)\n"
    write(tmp_path, {"bar.py": MODEL + many})
    job, _ = pack(fera.Model("bar.py:many", {"P": ANY}, vectorized=True, folder=tmp_path))
    with contextlib.closing(BatchRunner(job)) as runner:
        batch = runner.run(np.array([[0.5], [0.6], [1.5], [0.7]]), 300, {})
    assert [piece.gave_up for piece in batch.pieces for _ in piece.duration] == [0, 0, GaveUp.keeping_code, 0]


def test_units_reach_a_function_as_they_do_when_its_file_is_run(tmp_path):
    source = """
        import openseespy.opensees as ops
        m = 7.0
        def model(x):
            ops.defaultUnits("-force", "kip", "-length", "in", "-time", "sec")
            return {"g": g, "m": m}
    """
    write(tmp_path, {"units.py": source})
    (end,) = trials(fera.Model("units.py:model", {"x": ANY}, folder=tmp_path), [0])
    assert end == {"g": pytest.approx(386.2, abs=0.2), "m": 7.0}


def test_a_rerun_in_a_notebook_judges_as_the_run_did(open_campaign):
    from openseespy.opensees import analyze

    namespace = {}
    exec(MODEL, namespace)
    build = namespace["build"]

    def cell(P):
        build(P)
        analyze(10)
        return P

    with open_campaign(fera.Model(cell, {"P": fera.Uniform(lower=0.5, upper=1.5)}, audit=False)) as campaign:
        campaign.run(fera.MonteCarlo(samples=4, design="lhs"))
        stored = campaign.trials.load()
        assert (stored.status == (stored.P > 1)).all()
        for row, load in enumerate(stored.P.values):
            with pytest.raises(fera.NotConverged, match="gave up") if load > 1 else contextlib.nullcontext():
                assert campaign.rerun(row) == {"y": load}
    assert type(analyze) is type(len)  # The notebook has OpenSees' own command back.
