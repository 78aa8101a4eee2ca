"""Importance sampling finds the failure regions that its design points leave out, or says that it has not."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import fera
import islands
import many_regions
from calibration_problems import draw
from fera.methods.importance_sampling.density import SamplingDensity
from fera.reducers.regions import NormalMixture
from hard_problems import HARD
from plain import PlainTrials, solve
from problems import standard

DISTANCES = np.linspace(4.2, 4.3, 20)
WORST_OF_TWENTY = 1 - special.ndtr(DISTANCES).prod()


def assert_calibrated(problems, method):
    """A method that covers in 95% of runs passes the bound on misses in 98% of such sets."""
    results = [problem.solve(method) for problem in problems]
    assert {result.status for result in results} == {"ok"}
    misses = sum(not problem.is_covered_by(result) for problem, result in zip(problems, results, strict=True))
    assert misses <= stats.binom.ppf(0.98, len(problems), 0.05)
    ratios = [result.pf / problem.pf for problem, result in zip(problems, results, strict=True)]
    assert 0.6 < min(ratios) <= max(ratios) < 1.5


def worst_of_twenty(x):
    return (DISTANCES - x).min(axis=1)


def test_each_kind_of_many_regions_is_covered():
    problems = [many_regions.draw(0, family, dimension) for family in many_regions.FAMILIES for dimension in (4, 15)]
    assert_calibrated(problems, fera.ImportanceSampling())


@pytest.mark.slow
def test_each_kind_of_many_regions_is_covered_over_many_seeds():
    problems = []
    for family in many_regions.FAMILIES:
        problems.extend(many_regions.draw(seed, family, dimension=2 + 2 * seed) for seed in range(1, 15))
    assert_calibrated(problems, fera.ImportanceSampling())


@pytest.mark.slow
def test_two_hundred_members_are_found():
    assert_calibrated([many_regions.draw(0, "one-and-many", 200)], fera.ImportanceSampling())


def test_a_collapse_to_which_the_response_does_not_point_is_found():
    problems = [draw(seed, "collapse-beside", dimension_range=(4, 20)) for seed in range(10)]
    assert_calibrated(problems, fera.ImportanceSampling())


def test_an_island_within_the_explored_circle_is_found():
    island = HARD["island"]
    results = [solve(fera.ImportanceSampling(), island.inputs, island, "y < 0", seed) for seed in range(10)]
    assert [result.pf for result in results] == pytest.approx([island.pf] * 10, rel=0.35)


@pytest.mark.slow
def test_drawn_islands_and_bands_are_covered():
    problems = []
    for shape, profile, dimension in itertools.product([islands.island, islands.band], ["cone", "bowl"], [2, 3]):
        problems.extend(islands.draw(seed, shape, profile, dimension) for seed in range(10))
    assert_calibrated(problems, fera.ImportanceSampling())


def test_design_points_limits_those_that_are_searched_and_not_the_answer():
    result = solve(fera.ImportanceSampling(design_points=1), standard(20), worst_of_twenty, "y < 0")
    assert len(result.design_points) == 1
    assert result.status == "ok"
    assert result.pf == pytest.approx(WORST_OF_TWENTY, rel=0.3)


@pytest.mark.parametrize("max_trials", [1000, 1200, 1500, 2000])
def test_a_budget_too_small_for_all_the_regions_is_kept_and_named(max_trials):
    trials = PlainTrials(worst_of_twenty)
    result = solve(fera.ImportanceSampling(max_trials=max_trials, target_cov=0.3), standard(20), trials, "y < 0")
    assert result.trials == len(trials.points) <= max_trials
    assert result.status == "unreliable"
    assert "before all the failure regions" in result.warnings[0]


def test_digits_do_not_depend_on_the_order_of_arrival():
    in_order = solve(fera.ImportanceSampling(), standard(20), worst_of_twenty, "y < 0")
    shuffled = solve(fera.ImportanceSampling(), standard(20), worst_of_twenty, "y < 0", shuffle=1)
    assert in_order.to_dict() == shuffled.to_dict()
    assert in_order.details["history"][-1]["trials"] == in_order.trials


def test_a_plane_with_several_inputs_pays_for_no_probe():
    trials = PlainTrials(lambda x: 4 - x[:, 0])
    solve(fera.ImportanceSampling(), standard(10), trials, "y < 0")
    labels = [request.label for request in trials.requests]
    assert set(labels[labels.index("importance-sampling") :]) == {"importance-sampling"}


def test_the_weights_of_a_density_with_a_broad_part_give_the_exact_probability():
    centres = np.array([[3.0, 0, 0], [0, 3, 1], [-2, -2, 0]])
    density = SamplingDensity(NormalMixture.around(centres[:1])).with_centres(list(centres[1:]))
    u = density.draw(np.random.default_rng(0).standard_normal((200_000, 4)))
    is_outside = np.hypot(u[:, 0], u[:, 1]) > 3
    assert np.mean(density.weights(u) * is_outside) == pytest.approx(np.exp(-4.5), rel=0.02)
