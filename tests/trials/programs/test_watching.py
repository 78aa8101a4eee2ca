"""What OpenSees does in a program, and what the program reads. The bar has no equilibrium above a load of 1."""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fera
from commands import classic_opensees, need
from fera.trials.engines.reports import variables_for_reporting
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from fera.trials.programs.given_files import tcl_scripts
from fera.trials.programs.launch import SignSearch
from script_trials import ANY, trials, write

PYTHON_BAR = """
import os
import openseespy.opensees as ops
ops.logFile("run.log", "-noEcho")
ops.model("basic", "-ndm", 1, "-ndf", 1); ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
ops.uniaxialMaterial("Steel01", 1, 1.0, 1000.0, {{x}}); ops.element("Truss", 1, 1, 2, 1.0, 1)
ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 1.55)
ops.system("BandGeneral"); ops.constraints("Plain"); ops.numberer("Plain"); ops.test("NormUnbalance", 1e-9, 1)
ops.algorithm("Newton"); ops.integrator("LoadControl", 0.1); ops.analysis("Static")
if ops.analyze(10) != 0:
    ops.test("NormUnbalance", 1e-9, 20)
    ok = ops.analyze(4)
print("y =", ops.getTime(), flush=True)
os._exit(0)
"""

TCL_BAR = """
model basic -ndm 1 -ndf 1; node 1 0; node 2 1; fix 1 1
uniaxialMaterial Steel01 1 1 1000 {{x}}; element truss 1 1 2 1.0 1
timeSeries Linear 1; pattern Plain 1 1 { load 2 1.55 }
system BandGeneral; constraints Plain; numberer Plain; test NormUnbalance 1e-9 1
algorithm Newton; integrator LoadControl 0.1; analysis Static
if {[analyze 10] != 0} {
    test NormUnbalance 1e-9 20
    analyze 4
}
puts "y = [getTime]"
exit
"""

ENGINE = Path(importlib.util.find_spec("opensees").origin).with_name("libOpenSeesRT.so")
"""With this loaded, tclsh is a Tcl program of OpenSees that has no Python in it."""

HARDENING_AND_NOT = [0.1, 0.0]


def program(folder, command, files, signs=None, **settings):
    write(folder, files)
    solver = fera.Command(command, templates=list(files), responses={"y": {"after": "y ="}}, **(signs or {}))
    return fera.Model(solver, {"x": ANY}, folder=folder, **settings)


@pytest.mark.parametrize(
    ("command", "files", "place"),
    [
        ("python bar.py", {"bar.py": PYTHON_BAR}, "line 11 of bar.py"),
        ("sh run.sh", {"bar.py": PYTHON_BAR, "run.sh": f"{sys.executable} bar.py"}, "line 11 of bar.py"),
        ("python -m opensees bar.tcl", {"bar.tcl": TCL_BAR}, "analyze returned -3"),
        ("tclsh bar.tcl", {"bar.tcl": f"load {ENGINE}{TCL_BAR}"}, "line 9 of bar.tcl"),
    ],
)
def test_a_program_that_recovers_is_finished_and_one_that_gives_up_is_not(command, files, place, tmp_path):
    need("tclsh" not in command or (shutil.which("tclsh") and ENGINE.exists()), "Tcl")
    recovered, (status, output) = trials(program(tmp_path, command, files), HARDENING_AND_NOT)
    assert recovered == {"y": pytest.approx(1)}
    assert status == "not_converged"
    assert place in output


@pytest.mark.slow
def test_the_opensees_program_is_followed_as_a_command(tmp_path):
    files = {"bar.tcl": "logFile run.log -noEcho" + TCL_BAR.replace('puts "y', 'puts [open y.txt w] "y')}
    write(tmp_path, files)
    command = [classic_opensees(), "bar.tcl"]
    solver = fera.Command(command, templates=list(files), responses={"y": {"file": "y.txt", "after": "y ="}})
    recovered, (status, output) = trials(fera.Model(solver, {"x": ANY}, folder=tmp_path), HARDENING_AND_NOT)
    assert recovered == {"y": pytest.approx(1)}
    assert status == "not_converged"
    assert "line 9 of bar.tcl" in output


TCL_STEPS = """
model basic -ndm 1 -ndf 1; node 1 0; node 2 1; fix 1 1
uniaxialMaterial Elastic 1 {{x}}; element truss 1 1 2 1.0 1
timeSeries Linear 1; pattern Plain 1 1 { load 2 1.0 }
system BandGeneral; constraints Plain; numberer Plain
algorithm Linear; integrator LoadControl 0.0005; analysis Static
"""
"""Its 2,000 steps fill a file's buffer more than once."""

RECORDED = "recorder Node -file u.out -node 2 -dof 1 disp; analyze 2000"
WRITTEN = "set f [open u.out w]; time {analyze 1; puts $f [nodeDisp 2 1]} 2000"


def tcl_steps(folder, interpreter, ending):
    need(interpreter != "tclsh" or (shutil.which("tclsh") and ENGINE.exists()), "Tcl")
    start = f"load {ENGINE}" if interpreter == "tclsh" else ""
    program = [classic_opensees()] if interpreter == "classic" else interpreter.split()
    write(folder, {"bar.tcl": start + TCL_STEPS + ending})
    solver = fera.Command([*program, "bar.tcl"], templates=["bar.tcl"], responses={"u": "u.out"})
    return fera.Model(solver, {"x": ANY}, folder=folder)


@pytest.mark.parametrize(
    ("interpreter", "ending"),
    [
        ("tclsh", RECORDED),
        ("tclsh", f"{RECORDED}; wipe; exit"),
        pytest.param("python -m opensees", f"{RECORDED}; exit", marks=pytest.mark.slow),
        pytest.param("python -m opensees", f"{RECORDED}; quit", marks=pytest.mark.slow),
        pytest.param("python -m opensees", WRITTEN, marks=pytest.mark.slow),
        pytest.param("classic", f"{RECORDED}; open u.out", marks=pytest.mark.slow),
    ],
)
def test_a_file_that_a_tcl_program_leaves_open_has_its_last_rows(interpreter, ending, tmp_path):
    assert trials(tcl_steps(tmp_path, interpreter, ending), [2.0]) == [{"u": pytest.approx(0.5)}]


@pytest.mark.parametrize(
    "interpreter",
    ["tclsh", *(pytest.param(name, marks=pytest.mark.slow) for name in ("classic", "python -m opensees"))],
)
def test_a_tcl_program_that_reads_a_recorder_too_soon_is_told_so(interpreter, tmp_path):
    ending = f"{RECORDED.replace('Node', 'EnvelopeNode')}; open u.out; wipe"
    ((status, output),) = trials(tcl_steps(tmp_path, interpreter, ending), [2.0])
    assert status == "error"
    assert "reads u.out while its recorder is still open" in output


def test_a_series_that_tclsh_reads_from_elsewhere_is_announced(tmp_path):
    write(tmp_path, {"records/quake.txt": "0 1 2"})
    series = f"timeSeries Path 2 -dt 1 -filePath [file join {{{tmp_path}}} records quake.txt]"
    job, _ = pack(tcl_steps(tmp_path / "model", "tclsh", f"{series}; {RECORDED}"))
    with contextlib.closing(BatchRunner(job)) as runner:
        batch = runner.run(np.array([[2.0]]), 0, {})
    assert str(tmp_path / "records" / "quake.txt") in batch.files


def test_the_model_may_say_that_giving_up_is_the_end(tmp_path):
    model = program(tmp_path, "python bar.py", {"bar.py": PYTHON_BAR}, gave_up="finished")
    assert trials(model, [0.0]) == [{"y": pytest.approx(0.6)}]


def test_the_users_own_signs_rule(tmp_path):
    ending = 'if ops.getTime() > 0.9: print("too far")\nprint("y ="'
    files = {"bar.py": PYTHON_BAR.replace('print("y ="', ending)}
    model = program(tmp_path, "python bar.py", files, {"not_converged": "too far"})
    (status, _), gave_up = trials(model, HARDENING_AND_NOT)
    assert (status, gave_up) == ("not_converged", {"y": pytest.approx(0.6)})


def test_a_command_that_is_called_by_hand_raises(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fera.NotConverged, match="analyze returned -3"):
        program(tmp_path, "python bar.py", {"bar.py": PYTHON_BAR}).function(x=0.0)
    assert os.listdir() == ["bar.py"]


@pytest.mark.parametrize(
    ("lines", "signs", "status"),
    [
        ("echo 'OpenSees > analyze failed, returned: -3 error flag' > run.log", {}, "not_converged"),
        (r"printf '\033[0;31m   FAILURE\033[0m :: Iter: 10'", {}, "not_converged"),
        ("echo '   FAILURE :: Failed to solve system'", {}, "not_converged"),
        ("echo '   FAILURE :: Failed to solve system'", {"not_converged": 7}, None),
        ("echo 'gave up' > run.log # logFile", {"not_converged": "gave up"}, "not_converged"),
        ("echo 'gave up' > notes.txt", {"not_converged": "gave up"}, None),
        ("cp run.sh copy.sh # analyze failed", {}, None),
        (r"printf 'bad\n    invoked from within\n'", {}, "error"),
        (r"printf 'bad\n    while executing\n' > errors.txt", {}, "error"),
    ],
)
def test_a_program_that_cannot_be_followed_is_judged_by_its_output_and_its_logs(lines, signs, status, tmp_path):
    (end,) = trials(program(tmp_path, "sh run.sh", {"run.sh": "echo y = {{x}}\n" + lines}, signs), [2])
    assert end[0] == status if status else end == {"y": 2}


@pytest.mark.parametrize(("line", "is_about_files"), [("open('absent')", True), ("1 / 0", False)])
def test_files_are_blamed_only_when_one_is_missing(line, is_about_files, tmp_path):
    ((_, output),) = trials(program(tmp_path, "python s.py", {"s.py": "x = {{x}}\n" + line}), [1])
    assert ("list what it reads under files" in output) == is_about_files


READERS = {
    "a Tcl source": ("tclsh m.tcl", "m.tcl", "# A title\nset lib SHARED\nsource [file join $lib k.tcl]\nputs y=$k"),
    "a Tcl open": ("tclsh m.tcl", "m.tcl", "cd SHARED\nputs y=[lindex [read [open k.tcl]] 2]"),
    "a Tcl script that is not copied": ("tclsh SHARED/main.tcl", "m.txt", ""),
    "Python": ("python m.py", "m.py", "import os\nos.chdir('SHARED')\nprint('y=', open('k.tcl').read()[-1])"),
    "any program": ("sh m.sh", "m.sh", "echo y=$(cut -c7 SHARED/k.tcl); date >> SHARED/log.txt"),
}


@pytest.mark.parametrize("reader", READERS)
def test_a_file_that_is_read_from_elsewhere_counts_as_the_model(reader, tmp_path):
    command, name, text = READERS[reader]
    need("tclsh" not in command or shutil.which("tclsh"), "Tcl")
    shared = tmp_path / "shared"
    main = "source [file dirname [info script]]/k.tcl\nputs y=$k"
    write(shared, {"k.tcl": "set k 3", "log.txt": "", "main.tcl": main})
    files = {name: text.replace("SHARED", str(shared)).replace("y=", "y\\ =" if "tclsh" in command else "y =")}
    (shared / "main.tcl").write_text(main.replace("y=", "y\\ ="))
    job, _ = pack(program(tmp_path / "model", command.replace("SHARED", str(shared)) + " {{x}}", files))
    with contextlib.closing(BatchRunner(job)) as runner:
        batch = runner.run(np.zeros((1, 1)), 0, {})
    assert batch.pieces[0].responses["y"] == 3
    assert [name for name in batch.files if "k.tcl" in name or "log.txt" in name] == [str(shared / "k.tcl")]


def test_a_watched_tcl_script_keeps_its_name_arguments_and_line_numbers(tmp_path):
    need(shutil.which("tclsh"), "Tcl")
    script = '#!/bin/sh\n# \\\nexec tclsh "$0" "$@"\n\nerror "[file tail $argv0] $argv [info exists errorInfo]"'
    write(tmp_path, {"m.tcl": script})
    by_hand = subprocess.run(["tclsh", "m.tcl", "2.0"], cwd=tmp_path, capture_output=True, text=True).stderr
    ((_, output),) = trials(program(tmp_path, "tclsh m.tcl {{x}}", {"m.tcl": script}), [2])
    assert "line 5" in by_hand
    assert by_hand in output


def test_a_tcl_program_that_prints_the_sign_itself_has_not_converged(tmp_path):
    need(shutil.which("tclsh"), "Tcl")
    files = {"m.tcl": 'if {{{x}} > 1} {puts "analyze failed"}\nputs "y = 1"'}
    finished, (status, _) = trials(program(tmp_path, "tclsh m.tcl", files), [0, 2])
    assert (finished, status) == ({"y": 1}, "not_converged")


def test_only_a_file_that_tcl_runs_is_taken_for_a_script():
    texts = {"run.sh": "# tclsh old.tcl\n$OPENSEES ./a.tcl data.tcl", "a.tcl": "", "old.tcl": "", "data.tcl": ""}
    assert tcl_scripts(["sh", "run.sh"], texts) == {"a.tcl"}
    assert tcl_scripts(["python", "convert.py", "a.tcl"], {"a.tcl": "", "convert.py": ""}) == set()


def test_a_python_keeps_its_own_sitecustomize_and_search_path(tmp_path, monkeypatch):
    write(tmp_path, {"sitecustomize.py": "mark = 7"})
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    words = [sys.executable, "-c", "import sys, sitecustomize; print(sitecustomize.mark, sys.path)"]
    watched = {**os.environ, **variables_for_reporting(str(tmp_path / "report"))}
    assert subprocess.check_output(words, env=watched) == subprocess.check_output(words)


@given(st.lists(st.binary(max_size=4).map(lambda chunk: bytes(97 + byte % 2 for byte in chunk))))
def test_a_sign_is_found_however_the_output_is_cut(chunks):
    search = SignSearch(["abba", "bb"])
    for chunk in chunks:
        search.feed(chunk)
    assert search.seen == {sign for sign in ("abba", "bb") if sign.encode() in b"".join(chunks)}
