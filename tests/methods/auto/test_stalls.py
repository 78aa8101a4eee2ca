"""What auto makes of trials that do not finish. benchmarks/stalls.py has more seeds, and a real solver."""

import numpy as np
import pytest
from scipy import special, stats

import fera
from fera.methods.auto import search
from hard_problems import HARD, along
from plain import solve
from problems import standard
from stalling import CANTILEVER_INPUTS, CrashingTrials, at_points, cantilever_margin, in_patches


def auto(function, inputs=CANTILEVER_INPUTS, seed=0, shuffle=None, **options):
    return solve(fera.Auto(**options), inputs, function, "y < 0", seed, shuffle)


def covers(result, pf):
    return result.interval[0] <= pf <= result.interval[1]


def plane(beta):
    return lambda x: beta - along(x.T)


@pytest.mark.slow
def test_stalls_change_neither_the_answer_nor_much_of_the_cost():
    margin = cantilever_margin(1e-5)
    seeds = range(8)
    clean = [auto(margin, seed=seed) for seed in seeds]
    stalling = [auto(at_points(margin, 0.02), seed=seed) for seed in seeds]
    assert {result.status for result in stalling} == {"ok"}
    assert sum(covers(result, 1e-5) for result in stalling) >= stats.binom(8, 0.95).ppf(0.01)
    assert sum(result.trials for result in stalling) < 1.3 * sum(result.trials for result in clean)


@pytest.mark.slow
def test_stalls_in_patches_are_resolved_in_any_order_of_arrival():
    stalling = in_patches(plane(4), 0.1)
    result = auto(stalling, standard(3))
    assert (result.status, result.stalls["collapses"]) == ("ok", 0)
    assert result.pf == pytest.approx(special.ndtr(-4), rel=3.5 * result.cov)
    assert 0.03 < result.pf_if_unfinished_failed < 0.3
    assert auto(stalling, standard(3), shuffle=1).to_dict() == result.to_dict()


@pytest.mark.slow
def test_stalls_near_the_limit_are_not_taken_to_fill_the_bulk():
    def stalling(x):
        return np.where(plane(3)(x) < 0, at_points(plane(3.5), 0.25)(x), plane(3.5)(x))

    result = auto(stalling, standard(3))
    counting_stalls = special.ndtr(-3.5) + 0.25 * (special.ndtr(-3) - special.ndtr(-3.5))
    assert result.pf == pytest.approx(special.ndtr(-3.5), rel=3.5 * result.cov)
    assert counting_stalls / 3 < result.pf_if_unfinished_failed < 3 * counting_stalls


@pytest.mark.parametrize("budget", [45, 60, 100])
def test_neighbours_keep_within_the_budget_in_any_order_of_arrival(budget):
    problem = HARD["collapse"]
    result = auto(at_points(problem, 0.1), problem.inputs, max_trials=budget)
    assert (result.status, result.trials <= budget) == ("unreliable", True)
    assert auto(at_points(problem, 0.1), problem.inputs, shuffle=1, max_trials=budget).to_dict() == result.to_dict()


def test_counting_stalls_as_failures_it_is_not_ok_on_too_few_trials():
    result = auto(at_points(cantilever_margin(1e-3), 1e-3), stalls="failed")
    assert result.status == "unreliable"
    assert covers(result, 2e-3)
    assert result.trials < 500
    assert 'stalls = "resolve"' in result.warnings[0]


def test_counting_stalls_as_failures_it_rules_them_out_where_that_is_cheap():
    result = auto(cantilever_margin(0.03), stalls="failed")
    assert result.status == "ok"
    assert covers(result, 0.03 + 3 / result.trials)


@pytest.mark.parametrize(("share", "pf"), [(0.02, 1e-5), (0.01, 0.01)])
def test_counting_stalls_as_failures_it_samples_those_in_the_bulk(share, pf):
    result = auto(at_points(cantilever_margin(pf), share), stalls="failed")
    assert result.status == "ok"
    assert result.pf == pytest.approx(share + pf, rel=3.5 * result.cov)
    assert result.pf_if_unfinished_safe == pytest.approx(pf, rel=0.5)
    assert result.trials < 10_000


def test_scattered_crashes_are_not_resolved_and_get_few_trials():
    result = auto(CrashingTrials(at_points(cantilever_margin(1e-5), 0.03)))
    assert (result.status, result.stalls["resolved"]) == ("unreliable", 0)
    assert result.pf == pytest.approx(0.03, rel=0.5)
    assert result.trials < 4000


@pytest.mark.parametrize("beta_of_failure", [2.0, 4.5])
def test_the_safe_reading_is_right_where_collapse_makes_up_most_of_pf(beta_of_failure):
    def margin(x):
        return np.where(x[:, 0] > 1.2, np.nan, beta_of_failure - x[:, 1])

    result = auto(margin, standard(3))
    assert result.pf_if_unfinished_safe == pytest.approx(special.ndtr(1.2) * special.ndtr(-beta_of_failure), rel=0.4)


def test_a_model_that_always_fails_ends_early():
    result = auto(lambda x: -1 + 0 * x[:, 0], standard(3))
    assert result.pf == 1
    assert result.trials < 3000


def test_the_fallback_doubts_pockets_and_unseen_stalls_too(monkeypatch):
    monkeypatch.setattr(search, "MOST_VARIABLES", 1)
    banded = auto(lambda x: np.where(abs(x[:, 0] - 1.5) < 0.1, np.nan, 2.3 - x[:, 1]), standard(2))
    assert (banded.status, "pockets" in banded.warnings[0]) == ("unreliable", True)
    rare = auto(plane(4), standard(2), stalls="failed", target_cov=0.3)
    assert (rare.status, rare.interval[1] > 10 * rare.pf) == ("unreliable", True)
