"""A quick, seeded part of `benchmarks/calibration.py`: `ok` results on drawn problems must be right."""

import pytest
from scipy import stats

import fera
from calibration_problems import FAMILIES, draw

CHANCE_OF_A_FALSE_ALARM = 1e-3


def assert_calibrated(method_type, options, draws, **ranges):
    """Fails only on counts that a method which covers in 95%, and is out by two in 0.5%, would all but never give."""
    problems = [draw(seed, **ranges) for seed in range(draws)]
    runs = [(problem, problem.solve(method_type(**options, **problem.method_options))) for problem in problems]
    trusted = [(problem, result) for problem, result in runs if result.status == "ok"]
    misses = sum(not problem.is_covered_by(result) for problem, result in trusted)
    twice_wrong = sum(not problem.pf / 2 <= result.pf <= 2 * problem.pf for problem, result in trusted)

    assert len(trusted) >= 0.9 * draws
    assert misses <= stats.binom.isf(CHANCE_OF_A_FALSE_ALARM, len(trusted), 0.05)
    assert twice_wrong <= stats.binom.isf(CHANCE_OF_A_FALSE_ALARM, len(trusted), 0.005)


def test_monte_carlo():
    assert_calibrated(fera.MonteCarlo, {"target_cov": 0.15}, len(FAMILIES), pf_range=(3e-3, 1e-2))


def test_importance_sampling():
    assert_calibrated(fera.ImportanceSampling, {}, len(FAMILIES))


def test_subset_simulation():
    assert_calibrated(fera.SubsetSimulation, {}, len(FAMILIES))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["adaptive", "metropolis"])
def test_subset_simulation_on_more_draws(sampler):
    assert_calibrated(fera.SubsetSimulation, {"sampler": sampler}, 3 * len(FAMILIES))


@pytest.mark.slow
def test_auto():
    """Its own computing grows with the levels and the variables, so these are kept few."""
    assert_calibrated(fera.Auto, {}, len(FAMILIES), pf_range=(1e-4, 1e-2), dimension_range=(2, 6))
