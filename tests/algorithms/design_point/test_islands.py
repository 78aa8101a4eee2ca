"""Islands and bands of failure within the explored sphere, and what looking for them costs."""

import numpy as np
import pytest
from scipy import spatial

import fera
import islands
from fera.algorithms.design_point.islands import Filling
from hard_problems import HARD
from limit_states import paraboloid
from plain import PlainTrials, solve
from problems import standard


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_a_filling_leaves_no_gap_much_wider_than_its_cells(dimension):
    rng = np.random.default_rng(0)
    filling = Filling(cell_radius=0.1, most_per_variable=30, most_variables_without_sign=4)
    u = filling.points(rng, dimension, radius=4)
    assert len(u) == pytest.approx(30 * dimension, rel=0.2)
    cell_radius = 4 / len(u) ** (1 / dimension)
    anywhere = rng.uniform(-1, 1, (1000, dimension))
    assert spatial.distance.cdist(anywhere, u).min(axis=1).max() < 1.25 * cell_radius


@pytest.mark.parametrize("method", [fera.FORM(), fera.SORM(), fera.DPRSSim()], ids=lambda method: method.name)
def test_an_island_makes_an_approximation_unreliable(method):
    island = HARD["island"]
    for seed in range(3):
        assert solve(method, island.inputs, island, "y < 0", seed).status == "unreliable"


@pytest.mark.parametrize("shape", [islands.island, islands.band])
@pytest.mark.parametrize("profile", ["cone", "bowl"])
def test_form_is_not_silent_about_a_drawn_region_among_two_variables(shape, profile):
    for seed in range(5):
        problem = islands.draw(seed, shape, profile, dimension=2)
        result = problem.solve(fera.FORM())
        assert len(result.warnings) > 1 or result.pf > problem.pf / 2


@pytest.mark.parametrize(("beta", "dimension"), [(3.5, 3), (2, 2)])
def test_a_smooth_problem_with_three_variables_or_a_large_pf_pays_for_no_filling(beta, dimension):
    trials = PlainTrials(paraboloid(beta, 0.05))
    solve(fera.FORM(), standard(dimension), trials, "y < 0")
    assert trials.requests[-1].label == "fit-check"
