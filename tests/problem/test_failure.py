import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fera
from fera.problem.failure import parse_failure

VALUES = {name: np.random.default_rng(i).integers(-2, 3, 200).astype(float) for i, name in enumerate(["a", "b", "δ"])}
names = st.sampled_from(list(VALUES))
numbers = st.sampled_from(["0", "1", "-1.", "+.5", "1e0", "- 2"])
operators = st.sampled_from(["<", "<=", ">", ">="])
response_first = st.tuples(names, operators, names | numbers)
number_first = st.tuples(numbers, operators, names)
comparisons = (response_first | number_first).map(" ".join)


def joined_or_bracketed(part):
    joined = st.tuples(part, st.sampled_from([" and ", " or "]), part).map("".join)
    bracketed = part.map("({})".format)
    return joined | bracketed


conditions = st.recursive(comparisons, joined_or_bracketed)


@given(conditions)
def test_a_condition_means_what_it_would_in_python(text):
    expected = [eval(text, {name: values[i] for name, values in VALUES.items()}) for i in range(200)]
    assert parse_failure(text).holds(VALUES).tolist() == expected


@given(st.text() | st.text("ab<>=()[] 1e.-,andor+*/^"))
def test_any_text_parses_or_is_refused_clearly(text):
    with contextlib.suppress(fera.InputError):
        assert parse_failure(text).comparisons


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').getcwd()", "expected a comparison"),
        ("a == 1", "Compare with"),
        ("a > 1 && b > 1", "and, or"),
        ("a > 0,36", "decimal point"),
        ("2 a > 0", "every operator"),
        ("a > 2%", "fraction"),
        ("|a| > 2", r"abs\(x\)"),
        ("np.abs(a) > 2", "name alone"),
        ("abz(a) > 2", "Did you mean 'abs'"),
        ("log(a, 2) > 2", "one argument"),
        ("max() > 2", "a response or a number"),
        ("a / (1 - 1) > 2", "divides by zero"),
        ("a > sqrt(-1)", "no finite value"),
        ("a > 9 ** 9 ** 9", "no finite value"),
        ("2 * 3 > 1 + 1", "two numbers"),
        ("1 + (a > 1) > 0", "inside arithmetic"),
        ("abs(" * 31 + "a" + ")" * 31 + " > 1", "30 deep"),
        ("-" * 5000 + "a > 1", "30 deep"),
        ("a" + " ** a" * 3000 + " > 1", "30 deep"),
        ("a" + " + a" * 3000 + " > 1", "chain of more than 100"),
        ("0 < a < 1", "range"),
        ("1 > 0", "two numbers"),
        ("(a > 1", "closing bracket"),
        ("a > 1e999", "number"),
        ("(" * 31 + "a > 1" + ")" * 31, "30 deep"),
        ("a > 1 or " * 3000 + "a > 1", "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(fera.InputError, match=words):
        parse_failure(text)


def test_members_of_arrays():
    responses = {"u": np.arange(12.0).reshape(2, 2, 3)}
    assert parse_failure("u[1, -1] ≥ 11 OR u[0][0] < 0").holds(responses).tolist() == [False, True]
    for text in ("u > 1", "u[2, 0] > 1"):
        with pytest.raises(fera.InputError, match=r"shape \(2, 3\)"):
            parse_failure(text).holds(responses)
    with pytest.raises(fera.InputError, match="Did you mean 'u'"):
        parse_failure("U > 1").holds(responses)


def test_a_condition_lists_the_responses_that_it_reads():
    assert parse_failure("u[0] > 1 or (2 < M and abs(V) > 2 * R)").response_names == frozenset({"u", "M", "V", "R"})
