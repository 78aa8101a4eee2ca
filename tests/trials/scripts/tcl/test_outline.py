"""A Tcl script's files and constants, as its text shows them."""

import contextlib
import os
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fera.campaign.first_campaign import first_campaign
from fera.errors import InputError
from fera.trials.scripts.languages import language_of
from fera.trials.scripts.reading import read_script
from fera.trials.scripts.script import Script


def read(path):
    return read_script(path.name, str(path.parent))


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("# set x 1\nputs {set x 2}\npset x 3; set x(1) 4", 3),
        ("set x 1\nincr x\nset x [expr {$x * 2}]\nset x [expr [set x]+1]", 1),
        ("if {![info exists x]} then {\n set x 1\n}", 2),
        ("set x 1\nif {![info exists x]} {set x 2}", 1),
        ("if 0 {} elseif 1 {} else {\n foreach i {1} {set x 1}}", 2),
        ("switch -exact -- $a {\n a -\n b {set x 1}\n}", 3),
        ("namespace eval steel {\n variable x 1\n}", 2),
        ("proc a {} {set x 1}\nproc b {} {global x; set x 2}", 2),
        ("proc a {} {set x 1}\nproc b {} {set ::x 2}", 2),
        ("proc a {x} {}\nproc b {} {set x 2}", 2),
        ("set x 1\nexit\nset x 2\nnotes {", 1),
        ("set steel(x) 1\nset x $steel(x)\nset results(x) $x", 1),
        ("set steel(x) 1\nset bolt(x) 2\nset x $bolt(x)", 3),
        ("\nlassign {1 2} w x", 2),
        ("array set steel {\n w 1\n x 2\n}\nset x $steel(x)", 3),
        ("if 0 {\n set x 1\n}\nif {false} {set x 2} else {\n set x 3}", 5),
        (b"\xef\xbb\xbfset x 1\r\n", 1),
        (b"# \xb5m\r\nset y \\\r\n 1\r\nset x 2\r\n\x1aset x 3", 4),
    ],
)
def test_the_constant_is_found(write, text, line):
    assert [each.line for each in read(write(text)).replaced_by(["x"])] == [line]


@pytest.mark.parametrize(
    "text",
    [
        "set name lib/part01.tcl; eval source $name",
        "proc load_parts {} {uplevel #0 source lib/part01.tcl}",
        "set n 1; source [format %s/part%02d.tcl lib $n]",
        "set name lib/; append name part01 .tcl; source $name",
        r"source lib\\part01.tcl",
    ],
)
def test_a_file_is_found_however_its_name_is_put_together(write, text):
    part = write("set x 1", "lib/part01.tcl")
    assert [each.path for each in read(write(text)).replaced_by(["x"])] == [str(part)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("set x 1\nif {$a} {set x 2}", "frame.tcl:2: if"),
        ("if {![info exists x]} {set x 2}\nset x 1", "assigned in 2 places"),
        ("set steel(x) 1\nset bolt(x) 2", "assigned in 2 places"),
        ("foreach x {1 2} {}", "no value of its own"),
        ("set y 1\nif {$y} {\nset x 1", "in line 2, the { is never closed"),
        ("set x 1".encode("utf-16"), "UTF-16"),
    ],
)
def test_a_doubt_is_put_to_the_user(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text)).replaced_by(["x"])


COMMANDS = (
    "set pset variable global upvar incr lassign foreach for if switch try proc namespace source cd recorder expr "
    "array append format eval uplevel"
)
ARGUMENTS = r"x $x 1 #0 eval {} [] {*}$x \u0100 \0 ² else list lindex file join nodeDisp ;"
WORDS = f"{COMMANDS} {ARGUMENTS}".split()
SCRIPTS = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: st.tuples(st.sampled_from(["%s", "{%s}", "[%s]", "\n%s\n"]), st.lists(inner, max_size=5)).map(
        lambda pair: pair[0] % " ".join(pair[1])
    ),
)


@settings(max_examples=150)
@given(SCRIPTS)
def test_any_text_is_read_or_refused_and_rewriting_moves_no_line(text):
    tcl = language_of("frame.tcl")
    sources = {"/models/frame.tcl": f"set x \\\n[expr 1 +\\\n 1]\n{text}".encode()}
    with contextlib.suppress(InputError):
        script = Script("/models/frame.tcl", sources, tuple(tcl.assignments(sources)))
        tcl.likely_responses(script)
        rewritten = tcl.rewritten(script, [each for each in script.assignments if each.site])
        assert rewritten[script.path].count(b"\n") == sources[script.path].count(b"\n")


def test_rewriting_keeps_each_form_working(write, trial):
    script = write(
        b"\xef\xbb\xbf# \xb5m\r\nlassign {1 2} a b\r\nnamespace eval s {variable c 1 d 2}\r\n"
        b'proc p {} {global e; set e "[expr 1 + \\\r\n 2]"}; p\r\nset f 1; incr f\r\nset g 1\r\nincr g\r\n'
    )
    values = {"a": 3.5, "c": 4.5, "e": 5.5, "f": 6, "g": 9}
    found = trial(script, {"y": "list $a $b $s::c $s::d $e $f $g"}, values, lines={"g": 8})
    assert found == {"y": [3.5, 2, 4.5, 2, 5.5, 7, 9]}


def test_a_parameters_default_is_replaced_where_there_is_no_other_constant(write, trial):
    script = write("proc build {n {a 1} {b 2} {c 3}} {list $n $a $b $c}")
    found = trial(script, {"y": "build 0", "z": "build 0 7"}, {"a": 1.5, "c": 3.5})
    assert found == {"y": [0, 1.5, 2, 3.5], "z": [0, 7, 2, 3.5]}


def test_sourced_files_are_found_by_simple_names(write):
    names = ["lib/a.tcl", "lib/b.tcl", "c.tcl", "d.tcl", "e1.tcl", "e2.tcl", "f.tcl", "lib/g.tcl"]
    for name in names:
        write("source frame.tcl", name)
    write("source [file dirname [info script]]/b.tcl", "lib/a.tcl")
    script = write("""
        set dir lib
        source $dir/a.tcl
        foreach part {c d} {source "$part.tcl"}
        if {$argc} {set n 1} else {set n 2}
        source e${n}.tcl
        if {[catch {source [file join [pwd] f.tcl]}]} {source absent.tcl}
        cd $dir
        source g.tcl
    """)
    assert [os.path.relpath(path, script.parent) for path in read(script).sources] == ["frame.tcl", *names]


def test_values_are_told_without_running(write):
    script = write("""
        set ksi 1000.; set n [expr 7/2]; set fy [expr 60*$ksi]; set eps [expr {$fy / 2e8}]
        set spans {6 7.5}; set loads [list 1 [expr 2*$ksi]]; set title "Frame B"
        if {$argc} {set k 1} else {set k 2}
        set twice [expr 2*$k]
    """)
    assignments = {each.name: each for each in read(script).assignments}
    values = {name: each.value for name, each in assignments.items() if name != "k"}
    numbers = {"ksi": 1000, "n": 3, "fy": 60000, "eps": 3e-4, "spans": [6, 7.5], "loads": [1, 2000]}
    assert values == {**numbers, "title": None, "twice": None}
    assert [name for name in numbers if assignments[name].is_computed] == ["eps"]


def test_written_values_come_from_running_the_script_only_so_far(write, tmp_path):
    script = read(write("proc unit {} {return 4.0}\nset fy [expr 60*[unit]]\nlassign {1 {2 3}} a E\nwhile 1 {}"))
    root = tmp_path / "root"
    root.mkdir()
    values = language_of(script.path).written_values(script, str(root), script.replaced_by(["fy", "E"]))
    assert values == {"fy": 240, "E": [2, 3]}


def test_the_first_campaign_lists_constants_and_responses_that_work(column, trial):
    text = first_campaign(read(column), str(column.parent))
    assert tomllib.loads(text)["model"]["script"] == "quake.tcl"
    assert "mean = 29000" in text
    assert "GMfile" not in text

    responses = language_of("quake.tcl").likely_responses(read(column))
    assert list(responses) == ["drift", "peak_history", "DFree", "Peak"]
    found = trial(column, responses, {"fy": 50.0})
    assert found["peak_history"] == found["DFree"] == found["Peak"] > abs(found["drift"]) > 0
