"""Which line an input replaces in a Python script, and what follows from it."""

import ast

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fera
from fera.trials.packing import pack
from fera.trials.scripts.python.static_values import static_value
from fera.trials.scripts.reading import script_of
from fera.trials.scripts.runner import ScriptRunner
from script_trials import ANY, contents, script_model, write


def y_at(folder, files, x=5.0, inputs=("x",), **settings):
    """The script's `y`, from a trial in this process."""
    write(folder / "project", files if isinstance(files, dict) else {"frame.py": files})
    before = contents(folder / "project")
    model = script_model(folder / "project", {"y": "y"}, inputs, **settings)
    y = ScriptRunner(script_of(model), str(folder))(x=x, **model.options)["y"]
    assert contents(folder / "project") == before
    return y


DOUBLES_X = {
    "with units": "ksi = 1000\nx = 60*ksi  # steel\ny = 2*x",
    "annotated": "x: float = 1.0\ny = 2*x",
    "in a tuple": "a, (b, x) = 2, (0, 1)\ny = a*x",
    "unpacked": "a, x = divmod(7, 3)\ny = a*x",
    "chained": "a = x = 2\ny = a*x",
    "on a shared line": "é = 2; x = 1; y = é*x",
    "over several lines": "x = (1 +\n     2\n)\nimport sys\ny = 2*x if sys._getframe().f_lineno == 5 else 0",
    "with a backslash": "x = 1 + \\\n    2\ny = 2*x",
    "updated": "x = 1\nx = x*4\nx /= 2\ny = x",
    "under the guard": "if __name__ == '__main__':\n    x = 1\n    y = 2*x",
    "in main": "def main():\n    x = 1\n    return 2*x\ny = main()",
    "a default": "def build(a=2, x=1):\n    return a*x\ny = build()",
    "in a class": "class Steel:\n    x = 1\ny = 2*Steel.x",
    "declared global": "def define():\n    global x\n    x = 1\ndefine()\ny = 2*x",
    "beside a local one": "x = 1\ndef two():\n    x = 2\n    return x\ny = two()*x",
    "reused by a loop": "x = 1\ny = 2*x\nfor x in range(3): pass",
    "from the command line": "import sys\nx = float(sys.argv[1])\ny = 2*x",
    "from Windows": b"\xef\xbb\xbf# \xc2\xb5\r\nx = (1,\r\n  2)[0]\r\ny = 2*x\r\n",
    "in Latin-1": b"# coding: latin-1\ns = '\xb5\xb5'; x = 1\ny = len(s)*x\n",
    "imported": {"frame.py": "import p\nx = p.x\ny = p.two_x", "p.py": "x = 1\ntwo_x = 2*x"},
    "star import": {"frame.py": "from p import *\ny = 2*x", "p.py": "x = 1"},
    "in a package": {"frame.py": "from lib import p\ny = 2*p.x", "lib/p.py": "x = 1"},
    "by exec": {"frame.py": "with open('p.py') as f:\n    exec(f.read())\ny = 2*x", "p.py": "x = 1"},
    "by runpy": {"frame.py": "import runpy\ny = 2*runpy.run_path('lib/p.py')['x']", "lib/p.py": "x = 1"},
    "by its name": {"frame.py": "import importlib\ny = 2*importlib.import_module('p').x", "p.py": "x = 1"},
    "on an added path": {"frame.py": "import sys\nsys.path.append('lib')\nimport p\ny = 2*p.x", "lib/p.py": "x = 1"},
    "beside the folder": {
        "frame.py": "import sys, pathlib\nROOT = pathlib.Path(__file__).resolve().parent.parent\n"
        "sys.path.insert(0, str(ROOT / 'common'))\nfrom p import x\ny = 2*x",
        "../common/p.py": "x = 1",
    },
    "for argparse": "import argparse\np = argparse.ArgumentParser()\np.add_argument('-a', '--x', default=1.0)\n"
    "args = p.parse_args()\nx = args.x\ny = x + args.x",
    "in a dictionary": "steel = {'x': 1, 'E': 2}\nx = steel['x']\ny = x + steel['x']",
    "chosen from dictionaries": "steels = [{'x': 1}, {'x': 2}]\nx = steels[1]['x']\ny = 2*x",
    "from a holder that is not in the text": "import math\nx = math.x\ny = 2*x",
    "an argument": "def build(x):\n    return 2*x\ny = build(x=1) + len(sorted([], key=lambda x: 1))",
    "an attribute": "class Bar:\n    def __init__(self):\n        self.x = 1\ny = 2*Bar().x",
    "by exec, from a named folder": {
        "frame.py": "d = 'lib'\nexec(open(f'{d}/p.py').read())\ny = 2*x",
        "lib/p.py": "x = 1",
    },
    "by exec, after chdir": {
        "frame.py": "import os\nos.chdir('lib')\nexec(open('p.py').read())\ny = 2*x",
        "lib/p.py": "x = 1",
    },
    "on paths added in a loop": {
        "frame.py": "from sys import path\nfor d in ('a', 'lib'):\n    path.append(d)\nimport p\ny = 2*p.x",
        "lib/p.py": "x = 1",
    },
    "with the response in main": "def main():\n    x = 1\n    y = f(x)\ndef f(y):\n    return 2*y\nmain()",
    "beside a file that is only mentioned": {
        "frame.py": "import os\nx = 1\nprint('after', 'old.py')\ny = 2*x or os.system('cls')",
        "old.py": "x = 1",
    },
    "hiding a library": {"frame.py": "import numbers\ny = 2*numbers.x", "numbers.py": "x = 1"},
}


@pytest.mark.parametrize("form", DOUBLES_X)
def test_an_input_takes_the_place_of_its_constant(form, tmp_path):
    assert y_at(tmp_path, DOUBLES_X[form]) == 10


@pytest.mark.parametrize(
    ("written", "doubled"),
    [("[1, 1]", [3, 4, 3, 4]), ("[1.0] * 2", [3, 4, 3, 4]), ("(1, 1)", (3, 4, 3, 4)), ("np.ones(2) * 9", [6, 8])],
)
def test_a_vector_is_held_as_the_script_holds_its_own(written, doubled, tmp_path):
    inputs = {"x": fera.Normal(mean=1, std=1, size=2)}
    y = y_at(tmp_path, f"import numpy as np\nx = {written}\ny = 2*x", np.array([3.0, 4.0]), inputs)
    assert (y.tolist() if "np" in written else y) == doubled


def test_options_and_counts_keep_their_kinds(tmp_path):
    from scipy import stats

    script = "x = 2\nname = 'a'\nn = 1\ny = [len(range(x)), name, n]"
    options = {"name": 'it\'s \\ "text"', "n": 4}
    assert y_at(tmp_path, script, 6.0, {"x": stats.poisson(3)}, options=options) == [6, options["name"], 4]


def test_a_variable_of_several_calls_is_no_response(tmp_path):
    with pytest.raises(Exception, match="in 2 calls, of run"):
        y_at(tmp_path, "x = 1\ndef run(a):\n    y = a*x\nfor a in (1, 2):\n    run(a)")


def test_a_full_path_into_the_scripts_folder_leads_into_the_trials(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "project")
    script = f"""
        import os
        name = "y.txt"
        exec(open(os.path.join("{tmp_path}/project", "lib", "p.py")).read())
        open(f"{tmp_path}/link/{{name}}", "w").write(str(x))
        other = "{tmp_path}/project/missing.txt"
        y = float(open(name).read()) + float(open(other).read())
    """
    files = {"frame.py": script, "lib/p.py": "x = 1", "y.txt": "99"}
    assert y_at(tmp_path, files, options={"other": "y.txt"}) == 10


TWICE = {"frame.py": "import p\nx = 1\nif x > 0:\n    x = 2\ny = [x, p.x]", "p.py": "x = 3"}


def test_a_name_that_is_assigned_twice_is_asked_about(tmp_path):
    listing = r"(?s)3 places.*frame.py:2: x = 1.*frame.py:4: x = 2.*p.py:1: x = 3.*lines = \{ x = \"frame.py:2\" \}"
    with pytest.raises(fera.InputError, match=listing):
        y_at(tmp_path, TWICE)


@pytest.mark.parametrize(
    ("choice", "y"), [(4, [5, 3]), ("p.py:1", [2, 5]), (["frame.py:4", "p.py:1"], [5, 5]), ("all", [5, 5])]
)
def test_lines_settles_it(choice, y, tmp_path):
    assert y_at(tmp_path, TWICE, lines={"x": choice}) == y


@pytest.mark.parametrize(
    ("script", "settings", "words"),
    [
        ("X = 1\ny = X", {}, "(?s)Letter case.*frame.py:1: X = 1"),
        ("xx = 1\ny = xx", {}, "(?s)no constant 'x'.*Did you mean 'xx'.*frame.py:1: xx = 1"),
        ("for x in (1, 2):\n    y = x", {}, "(?s)no value of its own.*frame.py:1: for x"),
        ("x = 1\ndef f():\n    x = 1\ny = x", {}, "(?s)2 places.*frame.py:3"),
        ("x = [1, 2]\ny = x", {}, "size = 2"),
        ("x = 1\ny = x", {"options": {"n": 3}}, "no constant 'n'"),
        ("x = 1\ny = x", {"lines": {"x": 2}}, "(?s)2 does not assign it.*frame.py:1"),
        ("x = 1\ny = x", {"lines": {"z": 2}}, "'z' is not known"),
        ("x = 1\ny = x", {"lines": {"x": "first"}}, "a file and a line"),
        ("x = 1\ny = x", {"interpreter": "OpenSees"}, "for a Tcl script"),
        ("x = (1\ny = x", {}, "not valid Python.*line 1"),
        ("x = 1".encode("utf-16"), {}, "UTF-16"),
    ],
)
def test_what_cannot_work_is_refused_with_its_lines(script, settings, words, tmp_path):
    with pytest.raises(fera.InputError, match=words):
        y_at(tmp_path, script, **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"responses": None}, "needs its responses"),
        ({"responses": {"y": "y ="}}, "not a Python expression"),
        ({"responses": {"x": "x"}}, "also the name of an input"),
        ({"responses": {"y": {"file": "/results/u.out"}}}, "shared by all"),
        ({"script": "fram.py"}, "Did you mean 'frame.py'"),
        ({"script": "frame.m"}, r"\.py or \.tcl"),
        ({"function": print}, "both"),
        ({"vectorized": True}, "one trial at a time"),
        ({"gave_up": "ok"}, "not-converged, finished"),
    ],
)
def test_bad_settings_are_named(settings, words, tmp_path):
    write(tmp_path, {"frame.py": "x = 1", "frame.m": "x = 1"})
    with pytest.raises(fera.InputError, match=words):
        pack(
            fera.Model(
                **{"script": "frame.py", "responses": {"y": "x"}, **settings}, inputs={"x": ANY}, folder=tmp_path
            )
        )


NUMBERS = st.one_of(st.integers(0, 50), st.floats(0, 1e6)).map(repr)
ARITHMETIC = st.recursive(
    st.one_of(NUMBERS, st.just("ksi")),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "//", "%"]), inner).map(
            lambda parts: f"({' '.join(parts)})"
        ),
        inner.map(lambda text: f"(-{text})**2"),
    ),
    max_leaves=5,
)


@given(ARITHMETIC)
def test_a_static_value_is_what_python_gives(text):
    try:
        expected = eval(text, {"ksi": 6.9})
    except ArithmeticError:
        expected = None
    value = static_value(ast.parse(text, mode="eval").body, {"ksi": 6.9}.get)
    assert value is None if expected is None else value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("text", ["9**9**9", "[0] * 10**12", "open('x')", "'a' * 3", "1e999", "[]"])
def test_a_static_value_runs_nothing_and_stays_small(text):
    assert static_value(ast.parse(text, mode="eval").body, {}.get) is None
