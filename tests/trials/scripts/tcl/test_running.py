"""Tcl scripts on the real interpreter."""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fera.errors import NotConverged
from fera.trials.job import BadResponse

U = {"u": "[nodeDisp 2 1]"}
PULLED = "set P 5\nsource bar.tcl\nanalyze 10\n"

needs_tclsh = pytest.mark.skipif(not shutil.which("tclsh"), reason="there is no tclsh")
once = pytest.mark.parametrize("engine", ["package"], indirect=True)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit(path, **values):
    text = path.read_text()
    for name, value in values.items():
        text, count = re.subn(rf"(?m)^(p?set {name}) [^;\n]*", rf"\1 {value!r}", text)
        assert count == 1
    path.write_text(text)


def test_a_trial_gives_what_editing_the_constants_by_hand_gives(column, trial, engine):
    values = {"fy": 41.123456789012345, "Weight": 310.5, "depth": 13.0, "GMfact": 1.7, "maxIter": 2}
    responses = {
        "drift": "$drift",
        "retries": "retries",
        "history": "$history",
        "last": "nodeDisp 2 1",
        "printed": {"after": "Final drift ="},
        "recorded": {"file": "Data/DFree.out", "column": 2, "take": "all"},
        "peak": {"file": "Data/Peak.out", "take": "peak"},
    }
    before = contents(column.parent)
    found = trial(column, responses, values)
    assert contents(column.parent) == before

    edit(column.with_name("Gravity.tcl"), fy=values["fy"], Weight=310.5, depth=13.0)
    edit(column, GMfact=1.7, maxIter=2)
    column.with_name("Display.tcl").write_text("proc DisplayModel2D {} {}")
    run = subprocess.run([*engine, column.name], cwd=column.parent, input="", capture_output=True, text=True)
    by_hand = run.stdout + run.stderr
    recorded = np.loadtxt(column.parent / "Data" / "DFree.out")[:, 1]

    assert found["retries"] == by_hand.count("Trying again") > 0
    assert found["drift"] == found["printed"] == float(re.search(r"Final drift = (\S+)", by_hand)[1])
    assert found["history"] == found["recorded"].tolist() == recorded.tolist()
    assert found["last"] == recorded[-1]
    assert found["peak"] == abs(recorded).max()


@pytest.mark.parametrize(("time", "flag"), [(18.5, ""), (50.0, "-useLast")])
def test_a_series_of_times_and_values_lasts_as_long_as_its_file(write, trial, time, flag):
    times = np.arange(21)
    write("".join(f"{each:03}\t{each**2}\r\n" for each in times).encode(), "pairs.txt")
    script = write(f"""
        set P 0
        source bar.tcl
        timeSeries Path 2 -file pairs.txt -factor 0.01 {flag}
        pattern Plain 2 2 {{load 2 1.0}}
        integrator LoadControl {time}
        analyze 1
    """)
    assert trial(script, U, {"P": 0.0}) == {"u": pytest.approx(1e-5 * np.interp(time, times, times**2))}


def test_an_element_of_an_array_is_a_constant(write, trial):
    script = write("set loads(P) [expr 2.5*2]\nset P $loads(P)\nsource bar.tcl\nanalyze 10\n")
    assert trial(script, {"load": "$loads(P)", **U}, {"P": 4.0}) == {"load": 4, "u": pytest.approx(0.004)}


def test_a_pattern_in_a_procedure_sees_its_local_variables(write, trial):
    script = write("proc build {} {\n  set P 5\n  source bar.tcl\n  analyze 10\n}\nbuild\n")
    assert trial(script, U, {"P": 4.0}) == {"u": pytest.approx(0.004)}


@pytest.mark.parametrize(
    "ending",
    ["exit", "quit", "return", "wipe; wipe", "catch {exit 0}", "proc end {} {wipe; exit}; end", "vwait forever"],
)
def test_each_usual_ending_is_a_normal_one(write, trial, ending):
    after = "" if ending == "wipe; wipe" else "error {too far}"
    script = write(f"{PULLED}set f [open left_open.txt w]\nputs $f $P\n{ending}\n{after}\n")
    found = trial(script, {"written": {"file": "left_open.txt"}, **U}, {"P": 4.0})
    assert found == {"written": 4.0, "u": pytest.approx(0.004)}


@pytest.mark.parametrize("ending", ["", "wipe"])
@pytest.mark.parametrize("response", ["nodeReaction 1 1", "[reactions; nodeReaction 1 1]"])
def test_a_reaction_is_that_of_the_last_step(write, trial, ending, response):
    script = write(f"set P 5\nsource bar.tcl\nanalyze 5; reactions; analyze 5\n{ending}")
    found = trial(script, {"shear": response, "members": "[llength [getEleTags]]"}, {"P": 4.0})
    assert found == {"shear": pytest.approx(-4), "members": 1}


def test_responses_may_be_written_as_people_write_them(write, trial):
    script = write(f"""{PULLED}
        set tcl_precision 4
        set u [expr {{-$P / 3}}]
        puts $u
        set top 2
        set a(2) 7
        set rows {{{{1 2}} {{3 4}}}}
        set bad -nan
        namespace eval results {{variable shear 9}}
        wipe
        set H 2.0
    """)
    expected = {
        "$u": -4 / 3,
        "u": -4 / 3,
        "abs(u) / 3.6": 4 / 3 / 3.6,
        "u * 1e3": -4 / 3 * 1e3,
        "expr $H*2": 4,
        "abs([nodeDisp $top 1]) / $H": pytest.approx(0.002),
        "a(2)": 7,
        "$a($top) > 3": 1,
        "$rows": [[1, 2], [3, 4]],
        "lindex $rows end": [3, 4],
        "$results::shear": 9,
        "$bad": pytest.approx(np.nan, nan_ok=True),
    }
    found = trial(script, {f"r{number}": text for number, text in enumerate(expected)}, {"P": 4.0})
    assert dict(zip(expected, found.values(), strict=True)) == expected


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("$drfit", "Did you mean 'drift'"),
        ("pid", "global variables as they are"),
        ("$name", "neither a number nor a list"),
        ("[tip]", "has wiped its model"),
        ("bar.tcl", "To read a file"),
    ],
)
def test_a_response_that_cannot_be_had_names_the_cause(write, trial, response, message):
    script = write(f"{PULLED}set drift 1; set name B; proc tip {{}} {{nodeDisp 2 1}}; wipe")
    with pytest.raises(BadResponse, match=message):
        trial(script, {"y": response}, {"P": 4.0})


def test_values_arrive_as_they_are(write, trial):
    text = 'a "b" {c $d [exit 3] \\\n; é'
    script = write("""
        set L 144; set n 2; set H 1.5; set title x; set flag 0; set E {1 2}; set names {}
        set f [open title.txt]; set expected [read $f]
        set found [list [expr $L/7] [expr 7/$n] [expr $H/2] [string equal $title $expected] [expr {$flag ? 5 : 6}]]
        lappend found [lindex $E 1] [llength $names] [string equal [lindex $names 1] $expected] $argc
    """)
    write(text.encode(), "title.txt")
    values = {"L": 360.0, "n": 3, "H": 3, "title": text, "flag": True, "E": np.array([1, 0.1 + 0.2])}
    found = trial(script, {"found": "$found"}, {**values, "names": ["", text]})
    assert found["found"] == [360 / 7, 2, 1.5, 1, 5, 0.1 + 0.2, 2, 1, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("set P [expr 1 + \\\n 2]\nif 1 {\n\n  puts $nothing\n}", 'line 5 of frame.tcl: can\'t read "nothing"'),
        ("set P 1\nsource parts.tcl\nbuild", "line 4 of parts.tcl: OpenSees refused"),
        ("set P 1\n\nsource missing.tcl", 'line 3 of frame.tcl: couldn\'t read file "missing.tcl"'),
        ("set P 1\nif 1 {break}", "outside any loop"),
        ("set P 1\nexit 2", "`exit 2` at line 2 of frame.tcl"),
        ("set P 1\nsource bar.tcl\nif 1 {\n  set P $P; recorder Node -file\n}", "line 4 of frame.tcl"),
    ],
)
def test_an_error_names_the_users_file_and_line(write, trial, text, message):
    write("\nproc build {} {\n  model basic -ndm 1 -ndf 1\n  node x\n}\n", "parts.tcl")
    with pytest.raises(BadResponse, match=re.escape(message)) as raised:
        trial(write(text), {"y": "$P"}, {"P": 4.0})
    assert "::fera" not in str(raised.value)
    assert "trial.tcl" not in str(raised.value)


@pytest.mark.parametrize(
    ("trouble", "limit", "status"),
    [
        pytest.param("while 1 {after 10}", {"timeout": 3}, "timed_out", marks=pytest.mark.slow),
        ("set big [string repeat x 250000000]; after 60000", {"memory": "200MB"}, "crashed"),
        ("exec kill -SEGV [pid]; after 60000", {}, "crashed"),
    ],
)
def test_limits_cover_the_interpreter_and_the_next_trial_runs(write, in_process, trouble, limit, status):
    script = write(f"set x 0\nif {{$x == 1}} {{{trouble}}}")
    trials = in_process(script, {"y": "$x"}, [{"x": 1}, {"x": 2}], **limit)
    assert [each.status for each in trials] == [status, "ok"]
    assert trials[-1].values == {"y": 2}


@once
@needs_tclsh
def test_plain_tclsh_runs_a_script_that_loads_opensees_itself(write, trial):
    library = Path(importlib.util.find_spec("opensees").origin).with_name("libOpenSeesRT.so")
    script = write(f"load {{{library}}}\n{PULLED}recorder display a 1 1 1 1\nvup 0 1 0\nwipe\nexit")
    assert trial(script, U, {"P": 4.0}, interpreter="tclsh") == {"u": pytest.approx(0.004)}
    with pytest.raises(NotConverged):
        trial(script, U, {"P": 12.0}, interpreter="tclsh")


@once
@needs_tclsh
def test_a_program_on_path_comes_first_and_its_exit_code_does_not_count(write, trial, monkeypatch):
    program = write('#!/bin/sh\necho "A banner"\nBY_WRAPPER=1 tclsh "$@"\nexit 0\n', "../bin/OpenSees")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent), prepend=":")
    script = write("set x 1\nif {$x > 2} {error broken}\nset y [expr $x + $env(BY_WRAPPER)]")
    assert trial(script, {"y": "$y"}, {"x": 2.0}, interpreter=None) == {"y": 3}
    with pytest.raises(BadResponse, match="broken"):
        trial(script, {"y": "$y"}, {"x": 3.0}, interpreter=None)


@once
@pytest.mark.parametrize(("name", "message"), [("./nowhere", "there is no program"), ("true", "without running")])
def test_a_wrong_interpreter_is_named(write, trial, name, message):
    with pytest.raises(BadResponse, match=message):
        trial(write("set x 1"), {"y": "$x"}, {"x": 2.0}, interpreter=name)


@once
def test_without_any_interpreter_the_message_says_what_to_install(write, trial, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "opensees", None)
    with pytest.raises(BadResponse, match="pip install opensees"):
        trial(write("set x 1"), {"y": "$x"}, {"x": 2.0}, interpreter=None)


@once
@pytest.mark.slow
def test_a_script_that_uses_the_packages_python_gets_the_whole_package(write, trial):
    script = write(f"{PULLED}set root [= sqrt(P)]")
    assert trial(script, {"root": "$root", **U}, {"P": 4.0}) == {"root": 2, "u": pytest.approx(0.004)}


def test_an_input_replaces_a_member_of_array_set(write, trial):
    script = write("array set loads {\n    P 5\n    Q 6\n} ;# kip\nset total [expr $loads(P) + $loads(Q)]")
    assert trial(script, {"total": "$total"}, {"P": 4.0}) == {"total": 10.0}


@pytest.mark.parametrize(
    ("reading", "advice"),
    [(r"source {Lib\Units.tcl}", "Write /"), ("open lib/units.tcl", "there is Lib/Units.tcl")],
)
def test_a_name_that_only_windows_would_find_is_explained(write, trial, reading, advice):
    write("set ft 12", "Lib/Units.tcl")
    with pytest.raises(BadResponse, match=advice):
        trial(write(f"set P 5\n{reading}"), {"y": "$P"}, {"P": 4.0})


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["", ">& log.txt"])
def test_an_opensees_that_the_script_starts_is_judged_by_what_it_prints(write, trial, engine, redirection):
    write("source load.tcl; source bar.tcl; analyze 10", "child.tcl")
    script = write(f"""
        set P 5
        set f [open load.tcl w]; puts $f "set P $P"; close $f
        catch {{exec {" ".join(engine)} child.tcl {redirection}}}
    """)
    assert trial(script, {"y": "$P"}, {"P": 4.0}) == {"y": 4.0}
    with pytest.raises(NotConverged, match="started with exec"):
        trial(script, {"y": "$P"}, {"P": 12.0})
