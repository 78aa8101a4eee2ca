"""Importance sampling tells scattered unfinished trials, which it cannot count, from a region of collapse."""

import numpy as np
import pytest
from scipy import special

import fera
from hard_problems import HARD
from plain import PlainTrials, solve
from problems import standard
from stalling import CrashingTrials, at_points, in_patches


def plane(pf):
    return lambda x: -special.ndtri(pf) - x.sum(axis=1) / x.shape[1] ** 0.5


@pytest.mark.parametrize("stalling", [at_points, in_patches])
@pytest.mark.parametrize("share", [0.003, 0.03])
@pytest.mark.parametrize(("pf", "dimension"), [(1e-3, 2), (1e-6, 8)])
def test_scattered_stalls_stop_it_early_and_the_cure_is_named(stalling, share, pf, dimension):
    for seed in range(3):
        result = solve(fera.ImportanceSampling(), standard(dimension), stalling(plane(pf), share, seed), "y < 0", seed)
        if any(result.unfinished.values()):
            assert result.status == "unreliable"
            assert 'stalls = "resolve"' in result.warnings[0]
            assert result.trials < 3000


@pytest.mark.parametrize("name", ["collapse", "absurd inputs"])
def test_a_region_of_collapse_is_no_stray(name):
    problem = HARD[name]
    for seed in range(3):
        result = solve(fera.ImportanceSampling(), problem.inputs, problem, "y < 0", seed)
        assert result.status == "ok"
        assert result.pf == pytest.approx(problem.pf, rel=0.35)


def test_stalls_that_keep_to_the_failure_region_do_no_harm():
    margin = plane(1e-4)
    stalling = at_points(margin, 0.05)
    result = solve(
        fera.ImportanceSampling(), standard(6), lambda x: np.where(margin(x) < -0.1, stalling(x), margin(x)), "y < 0"
    )
    assert result.unfinished["not_converged"]
    assert result.status == "ok"
    assert result.pf == pytest.approx(1e-4, rel=0.3)


def test_samples_that_cover_the_bulk_count_its_stalls():
    result = solve(fera.ImportanceSampling(target_cov=0.02), standard(5), at_points(plane(0.3), 0.05), "y < 0")
    assert result.status == "ok"
    assert result.pf == pytest.approx(0.3 + 0.7 * 0.05, rel=0.06)


def test_scattered_crashes_are_strays_even_where_stalls_are_resolved():
    trials = CrashingTrials(at_points(plane(1e-4), 0.03))
    result = solve(fera.ImportanceSampling(stalls="resolve"), standard(6), trials, "y < 0")
    assert result.status == "unreliable"
    assert "errors, crashes or timeouts" in result.warnings[0]


@pytest.mark.parametrize("max_trials", [480, 500, 700])
def test_the_check_keeps_to_the_budget_whatever_the_order_of_arrival(max_trials):
    method = fera.ImportanceSampling(max_trials=max_trials)
    model = at_points(plane(1e-4), 0.01)
    in_order = solve(method, standard(6), model, "y < 0")
    shuffled = solve(method, standard(6), PlainTrials(model, shuffle=1), "y < 0")
    assert in_order.to_dict() == shuffled.to_dict()
    assert in_order.trials <= max_trials
    assert in_order.status == "unreliable"
