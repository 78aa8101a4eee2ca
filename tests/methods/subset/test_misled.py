"""Subset simulation where the response does not lead to all of the failure."""

import numpy as np
import pytest
from scipy import special, stats

import fera
from calibration_families import random_axes
from plain import PlainTrials, solve
from problems import PROBLEMS, ClosedForm, standard

Phi = special.ndtr


def turned(dimension, margin, pf):
    """A margin of two standard normal variables, which lie along random directions among this many."""
    axes = random_axes(np.random.default_rng(dimension), dimension)[:, :2]
    return ClosedForm(standard(dimension), lambda x: margin(*(axes.T @ x)), pf)


def changing_slopes(a, b):
    slow_then_steep = np.where(a > 3.5, 4 - a, 0.85 - 0.1 * a)
    steep_then_slow = np.where(b > 2, 0.5 - 0.1 * b, 2.3 - b)
    return np.minimum(slow_then_steep, steep_then_slow)


def plateau(a, b):
    return np.minimum(4.6 - b, np.where(a > 4.2, -1, np.maximum(4.6 - a, 1.7)))


SLOPES = np.linspace(1, 3, 100)[:, None]

MISLEADING = {
    "changing slopes": turned(2, changing_slopes, Phi(-4) + Phi(-5)),
    "changing slopes among 100 variables": turned(100, changing_slopes, Phi(-4) + Phi(-5)),
    "a plateau before the drop": turned(10, plateau, Phi(-4.2) + Phi(-4.6)),
    "collapse the other way": turned(5, lambda a, b: np.where(a < -3.8, np.nan, 4.8 - a), Phi(-3.8) + Phi(-4.8)),
    "a decoy that never fails": turned(10, lambda a, b: np.where(a > 4, -1, 1.5 - np.tanh(b)), Phi(-4)),
    "a flat response": turned(10, lambda a, b: np.where(a > 4.2, np.nan, 1), Phi(-4.2)),
    "many members": ClosedForm(standard(100), lambda x: (SLOPES * (5 - x)).min(axis=0), 1 - Phi(5) ** 100),
}


def results_of(problem, seeds, **options):
    return [solve(fera.SubsetSimulation(**options), problem.inputs, problem, "y < 0", seed) for seed in seeds]


def covers(result, pf):
    return result.interval[0] <= pf <= result.interval[1]


@pytest.mark.parametrize("name", MISLEADING)
def test_the_true_pf_is_found(name):
    problem = MISLEADING[name]
    (result,) = results_of(problem, [0])
    assert result.status == "ok"
    assert problem.pf / 2 < result.pf < 2 * problem.pf
    assert "little warning from the response" in result.account[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", MISLEADING)
def test_the_intervals_cover_with_few_samples(name):
    problem = MISLEADING[name]
    results = results_of(problem, range(20), samples=500)
    assert sum(not covers(result, problem.pf) for result in results) <= stats.binom.isf(1e-3, len(results), 0.05)
    assert np.mean([result.status == "ok" for result in results]) > 0.6


def test_the_curve_and_the_other_reading_agree_with_the_corrected_pf():
    (result,) = results_of(MISLEADING["changing slopes"], [0])
    curve = result.responses["y"].curve
    assert np.interp(0, curve.values, curve.below) == pytest.approx(result.pf, rel=0.2)
    assert result.pf_if_unfinished_safe == pytest.approx(result.pf)

    (result,) = results_of(MISLEADING["collapse the other way"], [0])
    assert Phi(-4.8) / 3 < result.pf_if_unfinished_safe < 3 * Phi(-4.8)


def test_a_member_that_fails_suddenly_gets_its_own_probability():
    def members(x):
        return {"brittle": np.where(x[:, 0] > 4, -1.0, 1.0), "ductile": 4.5 - x[:, 1]}

    result = solve(fera.SubsetSimulation(), standard(3), members, "brittle < 0 or ductile < 0")
    brittle, ductile = result.components.values()
    assert Phi(-4) / 2 < brittle < 2 * Phi(-4)
    assert ductile < brittle < result.pf


@pytest.mark.parametrize(
    "problem",
    [
        turned(10, lambda a, b: np.where(abs(a - 4.3) < 0.5, -1, 4.6 - b), Phi(-4.6) + Phi(-3.8) - Phi(-4.8)),
        turned(
            2,
            lambda a, b: np.where(np.hypot(a - 4.5, b) < 0.8, -1, 4.6 - b),
            Phi(-4.6) + stats.ncx2(2, 4.5**2).cdf(0.8**2),
        ),
    ],
    ids=["a band", "an island"],
)
def test_a_hidden_patch_is_doubted_and_the_interval_allows_for_it(problem):
    results = results_of(problem, range(5))
    assert all(result.status == "unreliable" and covers(result, problem.pf) for result in results)
    # The rays may miss so small a region. A run that stumbles on it is then doubted for its variance.
    assert np.mean(["patches of failure" in result.warnings[0] for result in results]) > 0.5


@pytest.mark.parametrize("name", ["RP8", "RP25", "RP33", "RP54", "RP63", "RP107"])
def test_an_ordinary_problem_pays_only_for_the_rays(name):
    problem = PROBLEMS[name]
    for seed in range(3):
        trials = PlainTrials(problem)
        result = solve(fera.SubsetSimulation(samples=1000), problem.inputs, trials, "y < 0", seed)
        in_levels = sum(len(request.points) for request in trials.requests if "level" in request.label)
        assert result.account == ()
        assert result.trials < 1.15 * in_levels


def test_digits_do_not_depend_on_the_order_of_arrival():
    problem = MISLEADING["changing slopes"]
    method = fera.SubsetSimulation(samples=300)
    in_order, shuffled = (solve(method, problem.inputs, problem, "y < 0", shuffle=order) for order in (None, 1))
    assert in_order.account
    assert shuffled.to_dict() == in_order.to_dict()


def test_a_rough_run_is_repeated_unless_few_samples_were_asked_for():
    problem = PROBLEMS["RP107"]
    (default,) = results_of(problem, [0])
    assert default.cov <= 0.25
    assert "the mean of" in default.account[0]
    assert default.trials <= fera.SubsetSimulation().cost(None)[1]

    (quick,) = results_of(problem, [0], samples=500)
    assert quick.account == ()
    assert "go by the interval" in quick.warnings[0]
