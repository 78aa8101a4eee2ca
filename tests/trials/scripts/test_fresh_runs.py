"""Each trial of a Python script is as a new `python frame.py`, and leaves the user's files alone."""

import os

import pytest

from fera.trials.scripts import folder_plan
from fera.trials.scripts.reading import script_of
from fera.trials.scripts.runner import ScriptRunner
from script_trials import contents, script_model, trials, write


def test_no_state_survives_although_the_process_does(tmp_path):
    script = """
        import atexit, builtins, logging, os, sys, warnings
        import numpy as np
        import openseespy.opensees as ops
        import counter
        from lib import more
        x = 1
        counter.calls.append(x)
        more.calls.append(x)
        leftovers = [
            len(counter.calls) - 1, len(more.calls) - 1, "seen" in globals(), hasattr(builtins, "seen"),
            "SEEN" in os.environ, "seen" in sys.path, os.path.exists("made"), len(ops.getNodeTags()),
            np.geterr()["divide"] == "raise", len(logging.root.handlers), open("notes.txt").read() != "first",
            __name__ != "__main__", sys.argv != ["frame.py"], not os.path.exists("old.txt"),
        ]
        seen = builtins.seen = os.environ["SEEN"] = "seen"
        sys.path.append("seen")
        ops.model("basic", "-ndm", 1); ops.node(1, 0.0)
        np.seterr(all="raise")
        logging.basicConfig(filename="log.txt")
        open("notes.txt", "a").write("second")
        os.remove("old.txt")
        os.mkdir("made"); os.chdir("made")
        sys.stdout = open("printed.txt", "w")
        atexit.register(leftovers.append, 0)
        process = os.getpid()
    """
    files = {"counter.py": "calls = []", "lib/more.py": "calls = []", "notes.txt": "first", "old.txt": ""}
    write(tmp_path, {"frame.py": script, **files})
    before = contents(tmp_path)
    ends = trials(script_model(tmp_path, {"leftovers": "leftovers", "process": "process"}), [1, 2, 3])
    assert [end["leftovers"] for end in ends] == [[0] * 15] * 3
    assert len({end["process"] for end in ends}) == 1
    assert contents(tmp_path) == before


def test_a_script_that_changes_an_installed_module_gets_a_process_for_each_trial(tmp_path):
    write(tmp_path, {"frame.py": "import math\nx = 1\nmath.calls = getattr(math, 'calls', 0) + 1"})
    assert trials(script_model(tmp_path, {"y": "math.calls"}), [1, 2]) == [{"y": 1}] * 2


def test_the_ways_in_which_a_script_ends(tmp_path):
    script = """
        import os, sys
        import matplotlib
        matplotlib.use("TkAgg")
        import matplotlib.pyplot as plt
        x = 1
        figures = len(plt.get_fignums())
        plt.figure(); plt.show(); plt.pause(1000)
        input("Press Enter")
        out = open("y.txt", "w")
        out.write(f"{x}\\n")
        print("Peak drift =", 2 * x)
        [exit, quit, sys.exit, lambda: sys.exit(0), lambda: os._exit(0), lambda: sys.exit("no"), [].pop][int(x)]()
    """
    write(tmp_path, {"frame.py": script, "y.txt": "99"})
    responses = {"figures": "figures", "written": {"file": "y.txt"}, "printed": {"after": "Peak drift ="}}
    ends = trials(script_model(tmp_path, responses), range(7))
    assert ends[:5] == [{"figures": 0, "written": x, "printed": 2 * x} for x in range(5)]
    assert ends[5][0] == ends[6][0] == "error"
    assert f'"{os.path.realpath(tmp_path)}/frame.py", line 12' in ends[6][1]
    assert "trials/scripts" not in ends[6][1]


def test_a_label_is_read_from_a_stream_of_the_scripts_own_and_from_its_log(tmp_path):
    script = """
        import io, logging, sys
        sys.stdout = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8")
        logging.basicConfig()
        x = 1
        print("Drift", x)
        logging.warning("Shear %s", 2 * x)
    """
    write(tmp_path, {"frame.py": script})
    labels = {"drift": {"after": "Drift"}, "shear": {"after": "Shear"}}
    assert trials(script_model(tmp_path, labels), [1, 2]) == [{"drift": x, "shear": 2 * x} for x in (1, 2)]
    assert trials(script_model(tmp_path, {"y": "x"}), [1, 2]) == [{"y": 1}, {"y": 2}]


def test_a_python_that_the_script_starts_gets_the_inputs(tmp_path):
    script = "import os, sys\nos.system(sys.executable + ' solve.py')\ny = float(open('y.txt').read())"
    write(tmp_path, {"frame.py": script, "solve.py": "x = 1\nopen('y.txt', 'w').write(str(2 * x))", "y.txt": "2"})
    assert trials(script_model(tmp_path, {"y": "y"}), [3, 4]) == [{"y": 6}, {"y": 8}]


def test_an_old_result_is_never_read_and_a_bad_expression_is_explained(tmp_path):
    write(tmp_path, {"frame.py": "x = 1\nif x:\n    drift = 2", "Data/u.out": "99"})
    ends = trials(script_model(tmp_path, {"d": "drift", "u": {"file": "Data/u.out"}}), [0, 1])
    assert "NameError" in ends[0][1] and "top level" in ends[0][1]
    assert "wrote no such file" in ends[1][1]


def test_a_file_is_found_under_a_path_from_windows(tmp_path):
    write(tmp_path, {"frame.py": "x = 1\nopen(r'Data\\u.out', 'w').write(str(x))", "Data/u.out": "99"})
    assert trials(script_model(tmp_path, {"u": {"file": r"Data\u.out"}}), [2, 3]) == [{"u": 2}, {"u": 3}]


WRITER = """
    import os, pathlib, shutil
    import numpy as np
    import openseespy.opensees as ops
    x = 1
    os.chdir({folder!r})
    here = pathlib.Path(__file__).resolve().parent
    y = [float(open(name).read()) for name in ("a.txt", "out/b.txt", "out/deep/c.txt", "../records/d.txt")]
    np.savetxt(here / "a.txt", [x])
    open("out/b.txt", "a").write("0")
    y.append(float(open("out/b.txt").read()))
    ops.model("basic", "-ndm", 1); ops.node(1, 0.0)
    ops.recorder("Node", "-file", "../records/d.txt", "-node", 1, "-dof", 1, "disp")
    os.rename("out/deep/c.txt", "../records/c.txt")
    shutil.rmtree("out")
    os.chdir("../records")
    pathlib.Path("new.txt").touch()
"""


@pytest.mark.parametrize("copies", [200, 0])
def test_whatever_a_script_writes_stays_in_its_own_folder(copies, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_plan, "_MOST_COPIES", copies)  # With none, every file is a link, as in a large folder.
    folder = tmp_path / "project" / "model"
    data = {"a.txt": "1", "out/b.txt": "2", "out/deep/c.txt": "3", "../records/d.txt": "4"}
    write(folder, {"frame.py": WRITER.format(folder=str(folder)), **data})
    before = contents(folder.parent)
    runner = ScriptRunner(script_of(script_model(folder, {"y": "y"})), str(tmp_path))

    from fera.trials.engines.watch import watching_engines

    with watching_engines():
        assert [runner(x=x)["y"] for x in (7.0, 8.0)] == [[1, 2, 3, 4, 20]] * 2
    assert contents(folder.parent) == before


def test_opensees_is_asked_before_the_last_wipe_and_reads_a_whole_series(tmp_path):
    script = """
        import openseespy.opensees as ops
        x = 1
        for steps in (2, 8):
            ops.model("basic", "-ndm", 1, "-ndf", 1)
            ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
            ops.uniaxialMaterial("Elastic", 1, 1.0); ops.element("Truss", 1, 1, 2, 1.0, 1)
            ops.timeSeries("Path", 1, "-file", "pairs.txt"); ops.pattern("Plain", 1, 1); ops.load(2, x)
            ops.integrator("LoadControl", 1.0); ops.analysis("Static"); ops.analyze(steps)
            def time():
                return ops.getTime()
            ops.wipe()
    """
    write(tmp_path, {"frame.py": script, "pairs.txt": "".join(f"{time} {10 * time}\n" for time in range(10))})
    model = script_model(tmp_path, {"u": "ops.nodeDisp(2, 1)", "time": "ops.getTime()", "asked": "time()"})
    assert trials(model, [2, 3]) == [{"u": u, "time": 8, "asked": 8} for u in (160, 240)]
