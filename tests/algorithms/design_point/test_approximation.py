"""What FORM, SORM and DP-RS-Sim have in common, against closed forms."""

import numpy as np
import pytest
from scipy import special

import fera
from limit_states import paraboloid
from plain import PlainTrials, solve
from problems import PROBLEMS, standard

APPROXIMATIONS = [fera.FORM(), fera.SORM(), fera.DPRSSim()]


def name_of(method):
    return method.name


def flagged(result):
    """Whether it says more than that the method is approximate."""
    text = " ".join(result.warnings)
    return result.status in ("unreliable", "failed") or any(words in text for words in ("times", "too low", "too high"))


@pytest.mark.parametrize("method", APPROXIMATIONS, ids=name_of)
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_closed_form_problem_is_solved_or_flagged(name, method):
    problem = PROBLEMS[name]
    result = solve(method, problem.inputs, problem, "y < 0")
    assert result.interval is None
    assert result.status != "ok"
    assert (result.pf is None) == (result.status == "failed")
    assert flagged(result) or 0.5 < result.pf / problem.pf < 2


@pytest.mark.parametrize("name", ["RP8", "RP22", "RP28", "RP33", "RP75", "RP89", "RP107"])
@pytest.mark.parametrize("method_class", [fera.SORM, fera.DPRSSim])
def test_smooth_problems_are_solved_with_all_their_design_points(name, method_class):
    problem = PROBLEMS[name]
    result = solve(method_class(design_points=3), problem.inputs, problem, "y < 0")
    assert result.pf == pytest.approx(problem.pf, rel=0.07)
    assert len(result.design_points) == (2 if name in ("RP28", "RP33", "RP75", "RP89") else 1)


@pytest.mark.parametrize("method", APPROXIMATIONS, ids=name_of)
@pytest.mark.parametrize("beta", [-1.5, 0, 0.01, 7])
@pytest.mark.parametrize("size", [1, 4])
def test_a_plane_is_exact_on_either_side_of_the_origin(method, beta, size):
    result = solve(method, standard(size), lambda x: 1e-9 * (beta - x.sum(axis=1) / size**0.5), "y < 0")
    assert result.status == "approximate"
    assert result.pf == pytest.approx(special.ndtr(-beta), rel=0.003)
    assert list(result.design_point.importance.values()) == pytest.approx([1 / size] * size)


def test_each_gradient_and_hessian_is_one_wave_and_no_point_is_asked_twice():
    trials = PlainTrials(paraboloid(3, 0.1, 0.2))
    result = solve(fera.SORM(), standard(12), trials, "y < 0")
    assert all(len(request.points) >= 12 for request in trials.requests if request.label == "gradient")
    assert max(len(request.points) for request in trials.requests if request.label == "hessian") == 77
    assert result.trials == len(np.unique(trials.points, axis=0))


@pytest.mark.parametrize("method", [*APPROXIMATIONS, fera.ImportanceSampling()], ids=name_of)
def test_digits_do_not_depend_on_the_order_of_arrival(method):
    in_order = solve(method, standard(2), PROBLEMS["RP89"], "y < 0", seed=1)
    shuffled = solve(method, standard(2), PROBLEMS["RP89"], "y < 0", seed=1, shuffle=1)
    assert in_order.to_dict() == shuffled.to_dict()


@pytest.mark.parametrize("method", APPROXIMATIONS, ids=name_of)
def test_only_a_curved_approximation_warns_that_a_joint_point_gets_planes(method):
    result = solve(method, standard(2), lambda x: {"a": x[:, 0], "b": x[:, 1]}, "a > 2 and b > 1")
    warns = any("taken as planes" in warning for warning in result.warnings)
    assert warns == (method.name != "form")
