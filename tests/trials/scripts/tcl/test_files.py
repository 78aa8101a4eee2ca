"""What a Tcl script does with files: the user's stay as they are, and those that it reads are watched."""

import sys

import pytest

import fera
from fera.errors import InputError
from fera.trials.job import BadResponse

PULL = "set P 5\nsource bar.tcl\n"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "writing",
    [
        "set f [open ../results/a.txt w]; puts $f new; set f [open ../results/b.txt a]; puts $f new; "
        "set f [open ../results/deep/c.txt {RDWR}]; puts $f new; close [open ../results/new.txt w+]",
        "recorder Node -file ../results/a.txt -node 2 -dof 1 disp; logFile ../results/b.txt; analyze 1; "
        "print ../results/deep/c.txt -node 2; print -JSON -file ../results/model.json",
        "file delete ../results/a.txt; file ren ../results/b.txt ../results/deep; file mkdir ../results/x/y",
        "file copy -force bar.tcl ../results/a.txt; file copy bar.tcl ../results/deep",
        "file delete -force ../results/deep/",
        "cd ../results; close [open a.txt w]; exec touch made.txt",
        "exec echo new > ../results/a.txt; exec cp bar.tcl ../results/b.txt; exec rm ../results/deep/c.txt",
    ],
)
def test_writing_through_a_link_leaves_the_users_files_alone(write, trial, tmp_path, writing):
    for name in ("a.txt", "b.txt", "deep/c.txt"):
        write("old", f"../results/{name}")
    script = write(PULL + writing)
    before = contents(tmp_path / "results")
    assert trial(script, {"y": "$P"}, {"P": 4.0}) == {"y": 4}
    assert contents(tmp_path / "results") == before


def test_a_script_that_names_its_own_folder_runs_in_the_trials(write, trial):
    folder = write("set P 5", "loads.tcl").parent
    script = write(f"""
        set dir {{{folder}}}
        cd "{folder}"
        source $dir/loads.tcl
        source {folder}/bar.tcl
        recorder Node -file $dir/u.out -node 2 -dof 1 disp
        analyze 10
    """)
    before = contents(folder)
    assert trial(script, {"u": {"file": "u.out"}}, {"P": 4.0}) == {"u": 0.004}
    assert contents(folder) == before


def test_a_constant_is_replaced_in_a_file_that_is_sourced_from_elsewhere(write, trial):
    library = write("set P 5", "../library/loads.tcl")
    assert trial(write(f"source {library}"), {"y": "$P"}, {"P": 4.0}) == {"y": 4}


def test_writing_to_the_users_folder_by_a_computed_path_is_stopped(write, trial, monkeypatch):
    script = write("set P 5\ncatch {open $env(PROJECT)/bar.tcl w}")
    monkeypatch.setenv("PROJECT", str(script.parent))
    before = contents(script.parent)
    with pytest.raises(BadResponse, match="among your own files"):
        trial(script, {"y": "$P"}, {"P": 4.0})
    assert contents(script.parent) == before


def test_a_file_found_only_at_run_time_may_not_undo_an_input(write, trial):
    script = write("set P 5\nforeach name [glob parts/*.tcl] {source $name}")
    write("if {![info exists P]} {set P 6}", "parts/loads.tcl")
    assert trial(script, {"y": "$P"}, {"P": 4.0}) == {"y": 4}
    write("set P 6", "parts/loads.tcl")
    with pytest.raises(BadResponse, match=r"parts/loads.tcl:1: set P 6"):
        trial(script, {"y": "$P"}, {"P": 4.0})


@pytest.mark.parametrize("closing", ["", "remove recorders", "remove recorder $tag", "wipe"])
def test_a_recorder_is_read_only_once_it_is_whole(write, trial, engine, closing):
    script = write(f"""{PULL}
        set tag [recorder Node -file u.out -node 2 -dof 1 disp]
        analyze 10
        {closing}
        catch {{set u [lindex [read [open u.out]] end]}}
    """)
    flushes_at_each_analyze = sys.executable not in engine
    if closing or flushes_at_each_analyze:
        assert trial(script, {"u": "$u"}, {"P": 4.0}) == {"u": 0.004}
    else:
        with pytest.raises(BadResponse, match=r"reads u.out while its recorder is still open"):
            trial(script, {"u": "$u"}, {"P": 4.0})


@pytest.mark.parametrize(
    "recording",
    [
        "recorder EnvelopeNode -file u.out -node 2 -dof 1 disp; analyze 10",
        "recorder Node -xml u.out -node 2 -dof 1 disp; analyze 10",
        "recorder Node -file u.out -node 2 -dof 1 disp; analyze 10; record",
    ],
)
def test_a_recorder_that_no_build_has_flushed_is_not_read(write, trial, recording):
    with pytest.raises(BadResponse, match=r"reads u.out while its recorder is still open"):
        trial(write(f"{PULL}\n{recording}\nopen u.out"), {"y": "$P"}, {"P": 4.0})


@pytest.mark.parametrize(
    ("reading", "changed"),
    [
        pytest.param("timeSeries Path 2 -dt 1 -filePath data/a.txt", "data/a.txt", marks=pytest.mark.slow),
        pytest.param("timeSeries Path 2 -file data/a.txt", "data/a.txt", marks=pytest.mark.slow),
        ('pattern UniformExcitation 2 1 -accel "Series -dt 1 -filePath data/a.txt"', "data/a.txt"),
        pytest.param("source [lindex [glob data/*.tcl] 0]", "data/more.tcl", marks=pytest.mark.slow),
        ("cd data; close [open a.txt]; close [open a.txt w]", "data/a.txt"),
        ("glob -directory data *.txt", "data/b.txt"),
        pytest.param("file exist data/optional.txt", "data/optional.txt", marks=pytest.mark.slow),
    ],
)
def test_a_changed_file_is_noticed(write, open_campaign, engine, reading, changed):
    if '"Series' in reading and len(engine) == 1:
        pytest.skip("OpenSees 3.8 refuses a series that is written inside a pattern")
    write("1 2 3", "data/a.txt")
    write("set k 1", "data/more.tcl")
    script = write(PULL + reading)

    def run():
        inputs = {"P": fera.Normal(mean=4, std=1)}
        model = fera.Model(script=script, responses={"y": "$P"}, inputs=inputs, interpreter=engine)
        with open_campaign(model) as campaign:
            campaign.run(fera.MonteCarlo(samples=2))

    run()
    write("list 4 5 6", changed)
    with pytest.raises(InputError, match="data"):
        run()
