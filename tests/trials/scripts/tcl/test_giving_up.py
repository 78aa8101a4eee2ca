"""Whether the analysis of a Tcl script has recovered or given up, on the real interpreters."""

import pytest

from fera.errors import NotConverged

U = {"u": "[nodeDisp 2 1]"}


def test_a_fallback_loop_that_gives_up_has_not_converged(column, trial):
    values = {"fy": 41.0, "maxIter": 2, "fallbackIter": 2}
    with pytest.raises(NotConverged, match=r"analyze returned -3 at line 34 of quake.tcl"):
        trial(column, {"drift": "$drift"}, values)
    assert trial(column, {"time": "[getTime]"}, values, gave_up="finished")["time"] < 0.79


@pytest.mark.parametrize(
    "ending",
    [
        "analyze 10",
        "logFile log.txt -noEcho; proc puts args {}; analyze 10; wipe; exit",
        "proc go {} {if {[eval analyze 10] != 0} {return -1}}; go",
        "rename analyze step; proc analyze {n} {step $n; return 0}; analyze 10",
        "foreach c [file channels file*] {close $c}; catch {analyze 10}",
        "if {[analyze 10]} {exit 1}",
        "if {[analyze 10]} {error stalled}",
        "analyze 10; integrator LoadControl -0.1; analyze 3",
        "analyze 10; wipe; set P [expr $P/4]; source bar.tcl; analyze 10",
        "analyze 10; load 2 [expr -$P/2]; analyze 2",
        "analyze 10; loadConst -time 0; pattern Plain 2 1 {load 2 -1.}; analyze 10",
    ],
)
def test_an_analysis_that_gave_up_is_seen_however_it_was_called(write, trial, ending):
    with pytest.raises(NotConverged, match=r"load factor at 0.8,"):
        trial(write(f"set P 5\nsource bar.tcl\n{ending}\n"), {"y": "$P"}, {"P": 12.0})


def test_starting_again_with_the_same_model_is_a_recovery(write, trial):
    script = write("""
        set P 5
        foreach attempt {1 2} {
            wipe
            source bar.tcl
            integrator DisplacementControl 2 1 -0.0005
            analyze 1
            if {$attempt == 1} {test NormDispIncr -1 2}
            lappend codes [analyze 3]
        }
    """)
    assert trial(script, {"codes": "$codes", **U}, {"P": 4.0}) == {"codes": [-3, 0], "u": pytest.approx(-0.002)}


@pytest.mark.parametrize("is_same_record", [True, False])
def test_another_record_in_the_same_file_is_no_recovery(write, trial, is_same_record):
    bar = write("").with_name("bar.tcl")
    bar.write_text(bar.read_text().replace("timeSeries Linear 1", "timeSeries Path 1 -dt 1 -filePath record.txt"))
    script = write(f"""
        set P 5
        foreach peak {{1 {1 if is_same_record else 0.5}}} tolerance {{-1 1e-9}} {{
            wipe
            set f [open record.txt w]; puts $f "0 $peak $peak"; close $f
            source bar.tcl
            test NormDispIncr $tolerance 5
            analyze 10
        }}
    """)
    if is_same_record:
        assert trial(script, U, {"P": 4.0}) == {"u": pytest.approx(0.004)}
    else:
        with pytest.raises(NotConverged):
            trial(script, U, {"P": 4.0})


@pytest.mark.parametrize("between", ["reset", ""])
def test_cycles_after_a_failed_step_are_a_recovery_only_from_a_reset(write, trial, between):
    script = write(f"""
        set P 5
        source bar.tcl
        proc push {{step count}} {{integrator DisplacementControl 2 1 $step; analyze $count}}
        push 0.001 2
        test NormDispIncr -1 2
        push 0.001 1
        test NormDispIncr 1e-9 10
        {between}
        push -0.001 6
        push 0.001 10
    """)
    if between:
        assert trial(script, U, {"P": 4.0}) == {"u": pytest.approx(0.004)}
    else:
        with pytest.raises(NotConverged):
            trial(script, U, {"P": 4.0})


@pytest.mark.slow
def test_a_loop_that_repeats_a_failed_step_for_ever_is_stopped(write, trial):
    script = write("set P 5\nsource bar.tcl\nwhile {[getTime] < 1} {\n    analyze 1\n}\n")
    with pytest.raises(NotConverged):
        trial(script, U, {"P": 12.0})
