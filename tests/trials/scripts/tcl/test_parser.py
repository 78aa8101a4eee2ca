"""The parser and the arithmetic, against real Tcl."""

import functools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fera.trials.engines.tcl_events import tcl_list, tcl_word
from fera.trials.scripts.tcl.arithmetic import evaluate
from fera.trials.scripts.tcl.digest import digest_tcl
from fera.trials.scripts.tcl.parser import Brackets, TclSyntaxError, Variable, commands_in, split_list

tkinter = pytest.importorskip("tkinter")

PIECES = [
    *'  \t\n;#"{}[]\\()',
    "\\\n",
    "a",
    "b",
    "$a",
    "${a}",
    "$ ",
    "$r(a)",
    "{*}",
    "\\x61 ",
    "\\141",
    "[a b]",
    "{a b}",
]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)
VARIABLES = {"a": "x y", "r(a)": "z"}


@pytest.fixture(scope="module")
def tcl():
    return lasting_interpreter()


@functools.cache  # Tcl aborts the process if one of Dask's threads happens to collect it as garbage.
def lasting_interpreter():
    """Its child `empty` has no commands, so each one that a script calls is noted in `calls`."""
    interpreter = tkinter.Tcl().tk
    interpreter.eval("""
        proc note {args} {lappend ::calls $args; return result}
        interp create -safe empty
        empty eval {set a {x y}; set r(a) z}
        foreach name [empty eval {info commands}] {empty hide $name}
        empty alias unknown note
    """)
    return interpreter


def run_by_parser(commands, calls):
    result = ""
    for command in commands:
        words = []
        for word in command.words:
            value = substituted(word.parts, calls)
            words += split_list(value) if word.is_expanded else [value]
        if words:
            calls.append(words)
            result = "result"
    return result


def substituted(parts, calls):
    text = ""
    for part in parts:
        if isinstance(part, Variable):
            text += VARIABLES[part.name + ("" if part.index is None else f"({substituted(part.index, calls)})")]
        else:
            text += run_by_parser(part.commands, calls) if isinstance(part, Brackets) else part
    return text


def members(tcl, name):
    count = int(tcl.eval(f"llength ${name}"))
    return [tcl.eval(f"lindex ${name} {place}") for place in range(count)]


@settings(max_examples=400)
@given(TEXTS)
def test_a_script_has_the_commands_that_tcl_runs(tcl, text):
    calls = []
    try:
        run_by_parser(commands_in(text), calls)
    except (TclSyntaxError, KeyError, TypeError):
        calls = None
    tcl.setvar("text", text)
    if tcl.eval("set calls {}; catch {empty eval $text}") != "0":
        assert calls is None
        return
    expected = []
    for call in members(tcl, "calls"):
        tcl.setvar("call", call)
        expected.append(members(tcl, "call"))
    assert calls == expected


@given(st.lists(TEXTS | st.text(st.characters(min_codepoint=1, max_codepoint=0x2FFF)), max_size=4))
def test_quoted_text_stays_text(tcl, texts):
    tcl.eval(f"set found {tcl_word(tcl_list(texts))}")
    assert members(tcl, "found") == texts == split_list(tcl_list(texts))


EXPRESSIONS = st.recursive(
    st.sampled_from(["2", "3", "7", "0", "12.", ".5", "1e3", "2.5E-1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "/", "%", "**"]), inner).map("".join),
        st.tuples(st.sampled_from(["-{}", "({})", "sqrt({})", "int({})", "floor({})", "pow({}, 2)"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        ),
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(EXPRESSIONS)
def test_arithmetic_gives_tcls_number_or_none(tcl, text):
    value = evaluate(text)
    if value is not None:
        expected = tcl.call("expr", text)
        assert (value, type(value)) == (expected, type(expected))


def test_arithmetic_follows_tcl_where_python_differs():
    assert [evaluate(text) for text in ("7/2", "-2**2", "2**3**2", "010", "9**9**9", "1/0")] == [3, 4, 512] + [None] * 3


def test_deep_nesting_is_a_fault_and_no_crash():
    with pytest.raises(TclSyntaxError, match="too deeply"):
        list(commands_in("[" * 5000))
    assert digest_tcl(b"if 1 {" * 300 + b"}" * 300)


def code_digest(text):
    return digest_tcl(text.encode()).partition("/")[2]


def test_comments_and_layout_are_no_change():
    tidy = "# Loads\r\nset P 5;\t# kip\r\nif {$P} {\r\n  # why\r\n  load 2 \\\r\n    [expr  $P]\r\n}\r\n"
    assert code_digest(tidy) == code_digest("set P 5; if {$P} {load 2 [expr $P]}")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("set a {1\n# 2\n}", "set a {1\n# 3\n}"),
        ("set a $b", "set a {$b}"),
        ("set a [b]", "set a {[b]}"),
        ("a b", "a; b"),
        ("# note\nset a 1", "# note\\\nset a 1"),
        ("a $b", "a {*}$b"),
        ("switch $a {1 {b} 2 {c}}", "switch $a {1 {b} 3 {c}}"),
    ],
)
def test_whatever_tcl_would_notice_is_a_change(first, second):
    assert code_digest(first) != code_digest(second)
