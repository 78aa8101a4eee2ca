"""The factor in a warning is about right, or is left out."""

import re

import numpy as np
import pytest
from scipy import special, stats

import fera
from calibration_problems import draw
from limit_states import paraboloid
from plain import solve
from problems import standard


def stated_factor(result):
    """How many times larger a warning says that the true pf is. None if none says."""
    found = re.search(r"roughly (\S+) times too (low|high)", " ".join(result.warnings))
    if found is None:
        return None
    return float(found[1]) if found[2] == "low" else 1 / float(found[1])


def test_a_sharp_bend_gets_a_direction_and_no_factor():
    result = solve(fera.FORM(), standard(5), paraboloid(3.5, 2, 2, 2, 2), "y < 0")
    assert result.status == "unreliable"
    assert "too high" in result.warnings[0]
    assert stated_factor(result) is None


@pytest.mark.parametrize("curvature", [0.06, -0.04])
@pytest.mark.parametrize("stiffening", [1e-6, 2, -2])
def test_the_factor_does_not_depend_on_how_the_response_grows(curvature, stiffening):
    margin = paraboloid(3.5, *[curvature] * 11)
    exact = stats.chi2(11).expect(lambda q: special.ndtr(-3.5 - curvature * q / 2))
    result = solve(fera.FORM(), standard(12), lambda x: np.expm1(stiffening * margin(x)) / stiffening, "y < 0")
    assert stated_factor(result) == pytest.approx(exact / result.pf, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["curved-away", "curved-toward"])
def test_stated_factors_are_within_two_of_the_truth(family):
    errors = []
    for seed in range(25):
        problem = draw(seed, family, dimension_range=(2, 50))
        result = problem.solve(fera.FORM())
        factor = stated_factor(result)
        if factor is not None:
            errors.append(factor * result.pf / problem.pf)
    assert len(errors) >= 3
    assert 0.5 < min(errors) <= max(errors) < 2
