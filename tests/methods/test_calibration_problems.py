"""The exact pf of each drawn problem, against sampling that uses nothing of fera."""

import re

import numpy as np
import pytest
from scipy import stats

from calibration_problems import FAMILIES, draw


def fails(problem, u):
    """Whether the model, without its stalls, fails or collapses at these standard normal points."""
    x = u.copy()
    for column, marginal in enumerate(problem.limit_state.marginals):
        tail = stats.norm.sf(abs(u[:, column]))
        upper = u[:, column] > 0
        x[upper, column] = marginal.isf(tail[upper])
        x[~upper, column] = marginal.ppf(tail[~upper])
    responses = problem.limit_state.responses(x)
    if not isinstance(responses, dict):
        return ~(responses >= 0)
    members = np.array(list(responses.values())) < 0
    return members.all(axis=0) if re.search(r"\band\b", problem.failure) else members.any(axis=0)


def assert_sampling_agrees(problem, samples, spread):
    """By importance sampling from a normal density with this spread, to within four standard errors."""
    u = spread * np.random.default_rng(problem.seed).standard_normal((samples, problem.dimension))
    weights = spread**problem.dimension * np.exp(-(u**2).sum(axis=1) * (1 - spread**-2) / 2)
    terms = weights * fails(problem, u)
    error = terms.std() / samples**0.5
    assert error < 0.15 * problem.pf
    assert abs(terms.mean() - problem.pf) < 4 * error


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stated_pf_is_right(family):
    assert_sampling_agrees(draw(0, family, pf_range=(0.01, 0.01)), samples=20_000, spread=1)
    assert_sampling_agrees(draw(1, family, pf_range=(1e-7, 1e-5), dimension_range=(2, 2)), samples=40_000, spread=3)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_stated_pf_is_right_for_more_members(family):
    for seed in range(2, 5):
        assert_sampling_agrees(draw(seed, family, pf_range=(0.003, 0.01)), samples=100_000, spread=1)
        assert_sampling_agrees(draw(seed, family, dimension_range=(3, 3)), samples=400_000, spread=3)


def test_a_patch_of_stalls_is_left_by_a_move_of_a_twentieth_but_not_of_a_thousandth():
    rng = np.random.default_rng(0)
    problem = draw(0, "patchy-stalls")
    points = rng.standard_normal((50_000, problem.dimension))
    stalled = points[np.isnan(problem(points))]
    moves = rng.standard_normal(stalled.shape)

    assert 0.002 < len(stalled) / len(points) < 0.035
    assert np.isnan(problem(stalled + 0.001 * moves)).mean() > 0.8
    assert np.isnan(problem(stalled + 0.05 * moves)).mean() < 0.15
