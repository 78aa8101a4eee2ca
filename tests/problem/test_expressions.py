"""Arithmetic in a failure condition, against Python's own."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import fera
from fera.problem import sanity_checks
from fera.problem.branches import squares_both_signs
from fera.problem.failure import parse_failure
from fera.problem.operations import FUNCTIONS
from fera.problem.rearranging import without_differences

VALUES = {name: np.random.default_rng(seed).uniform(-2, 2, 8) for seed, name in enumerate("ab")}
IN_PYTHON = {**vars(math), "abs": abs, "max": max, "min": min}


def larger(part):
    return st.one_of(
        st.tuples(part, st.sampled_from([" + ", "-", " * ", "/"]), part).map("".join),
        st.tuples(st.sampled_from(["max", "min", "hypot"]), part, part).map(lambda parts: "{}({}, {})".format(*parts)),
        st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "({})**2", "atan({})", "2**-abs({})"]), part).map(
            lambda parts: parts[0].format(parts[1])
        ),
    )


expressions = st.recursive(st.sampled_from(["a", "b", "a**2", "3.", "0.5", "1e-1"]), larger, max_leaves=8)


def in_python(text):
    trials = [{name: float(values[row]) for name, values in VALUES.items()} for row in range(8)]
    try:
        return np.array([eval(text, IN_PYTHON, trial) for trial in trials])
    except ArithmeticError:
        assume(False)


@given(expressions, expressions)
def test_arithmetic_means_what_it_would_in_python_and_so_does_its_text(left, right):
    text = f"{left} < {right} + b"
    expected = in_python(f"({left}) - ({right} + b)")
    (comparison,) = parse_failure(text).comparisons
    assert comparison.margin(VALUES) == pytest.approx(expected)
    assert parse_failure(str(comparison)).comparisons == (comparison,)
    assert without_differences(comparison).margin(VALUES) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "shown", "margin"),
    [
        ("abs(a)/3.6>0.02", "abs(a) / 3.6 > 0.02", 0.02 - 3 / 3.6),
        ("0.02*3.6 < MAX(abs(a),abs(b))", "max(abs(a), abs(b)) > 0.02 * 3.6", 0.072 - 4),
        ("-a^2 < 0", "-a ** 2 < 0", -9),
        ("((a + b)) × 2 > (1)", "(a + b) * 2 > 1", -1),
        ("b -1 > - 2", "b - 1 > -2", -5),
        ("max > 2", "max > 2", -5),
        ("max(abs(u)) > 1", "max(abs(u)) > 1", -5),
        ("sum(u[0] * u[1]) + mean(u) > min(u, b)", "sum(u[0] * u[1]) + mean(u) > min(u, b)", -6 + 4 - 1.5),
    ],
)
def test_engineers_spellings(text, shown, margin):
    responses = {"a": [-3.0], "b": [4.0], "max": [7.0], "u": [[[1.0, 2, 3], [4, 5, -6]]]}
    failure = parse_failure(text)
    assert str(failure.comparisons[0]) == shown
    assert failure.margins({name: np.array(values) for name, values in responses.items()}) == pytest.approx(margin)


def test_brackets_group_arithmetic_and_comparisons():
    failure = parse_failure("(a + b) > 1 and ((a) < 1.5 or (b - 1) * 2 > 1)")
    assert failure.holds(VALUES).tolist() == in_python(failure.text).tolist()


def test_arrays_must_match_and_end_as_one_number():
    responses = {"u": np.ones((0, 3)), "v": np.ones((0, 2))}
    assert parse_failure("max(u, 1) > min(v)").margins(responses).shape == (0, 1)
    with pytest.raises(fera.InputError, match=r"as in max\(abs\(u\)\)"):
        parse_failure("abs(u) > 1").margins(responses)
    with pytest.raises(fera.InputError, match="do not match"):
        parse_failure("max(u - v) > 1").margins(responses)


def test_a_sum_has_the_same_digits_whichever_trials_come_with_it():
    u = np.random.default_rng(0).standard_normal((20, 500))
    failure = parse_failure("sum(u) > 0")
    assert failure.margins({"u": u})[:, 0].tolist() == [failure.margins({"u": row[None]})[0, 0] for row in u]


@pytest.mark.parametrize("text", ["sqrt(a) > 5", "b / b < 0", "max(log(a), 1) > 5", "a ** 0.5 > 5 or b > 5"])
def test_arithmetic_without_a_value_is_never_safe(text):
    failure = parse_failure(text)
    responses = {"a": np.array([1.0, -1]), "b": np.array([1.0, 0])}
    for ask in (failure.holds, failure.each, failure.margins, failure.margins_for_sampling):
        with pytest.raises(fera.InputError, match=r"no finite value .* where (a = -1|b = 0)"):
            ask(responses)


def test_another_comparison_may_guard_arithmetic():
    responses = {"a": np.array([-1, 0, 1, 9, np.nan])}
    assert parse_failure("a > 0 and log(a) > 1").holds(responses).tolist() == [False, False, False, True, False]
    assert parse_failure("a <= 0 or log(a) > 1").holds(responses).tolist() == [True, True, False, True, False]


def test_an_infinite_ratio_fails_and_an_unfinished_trial_has_no_margin():
    assert parse_failure("1 / a > 2").holds({"a": np.zeros(1)})
    assert np.isnan(parse_failure("a ** 0 > 0").margins({"a": np.full(1, np.nan)}))


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(a) > 0" for name in FUNCTIONS if name != "hypot"),
        "hypot(a, u[1]) > a ** u[0] / -u[2]",
        "u[1] ** 2 - abs(u[1]) < max(a * u, 0.1) + min(u) * mean(u + 1) + sum(2 * u)",
    ],
)
def test_derivatives_are_those_of_finite_differences(text):
    def responses(x):
        return {"a": x[:, 0], "u": x[:, 1:]}

    failure = parse_failure(text)
    x = np.array([[0.4, 0.7, -0.3, 1.2]])
    steps = 1e-6 * np.eye(4)
    expected = (failure.margins(responses(x + steps)) - failure.margins(responses(x - steps))).T / 2e-6
    derivatives = failure.margin_derivatives(responses(x), lambda term: term.members(responses(np.eye(4))))
    assert derivatives == pytest.approx(expected, abs=1e-7)


def test_the_check_at_the_means_reads_arithmetic():
    (warning,) = sanity_checks.at_the_means(parse_failure("abs(a) / 3.6 > 20"), {"a": np.array([-0.036])})
    assert "abs(a) / 3.6 is 0.01, a long way" in warning
    assert sanity_checks.at_the_means(parse_failure("a > 1000 * a"), {"a": np.ones(1)}) == []


@pytest.mark.parametrize(
    ("side", "turns"), [("a^2", True), ("0.5 * a * a", True), ("cos(a)", True), ("2 * a * exp(b)", False)]
)
def test_a_square_is_known_however_it_is_written(side, turns):
    (comparison,) = parse_failure(f"{side} > 1").comparisons
    assert squares_both_signs(comparison.term, VALUES) == turns
