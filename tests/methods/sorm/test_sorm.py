"""SORM's formulas, and its checks of the curvatures."""

import re

import numpy as np
import pytest
from scipy import special, stats

import fera
from fera.methods.sorm.paraboloid import log_probability_beyond
from limit_states import paraboloid
from plain import solve
from problems import standard


def test_sorm_gives_both_formulas():
    result = solve(fera.SORM(formula="Breitung"), standard(4), paraboloid(3, 0.3, -0.1), "y < 0")
    (fit,) = result.details["fits"]
    hazard = stats.norm.pdf(3) / stats.norm.sf(3)
    assert fit["curvatures"] == pytest.approx([0.3, -0.1, 0], abs=1e-3)
    assert result.pf == pytest.approx(stats.norm.sf(3) / (1.9 * 0.7) ** 0.5, rel=2e-3)
    expected = stats.norm.sf(3) / ((1 + 0.3 * hazard) * (1 - 0.1 * hazard)) ** 0.5
    assert fit["hohenbichler-rackwitz"] == pytest.approx(expected, rel=2e-3)


def exact_pf(beta, curvature, count):
    """Beyond a paraboloid with so many equal curvatures, by quadrature over the distance aside."""
    radii = (np.arange(30_000) + 0.5) / 1000
    return stats.chi.pdf(radii, count) @ special.ndtr(-beta - curvature * radii**2 / 2) / 1000


@pytest.mark.parametrize("beta", [-2, 0, 3, 8])
@pytest.mark.parametrize(("curvature", "count"), [(0, 1), (5, 2), (-0.3, 3), (0.2, 40), (-0.05, 99)])
def test_the_probability_beyond_a_paraboloid_is_exact(beta, curvature, count):
    log_pf = log_probability_beyond(beta, np.full(count, curvature))
    assert log_pf == pytest.approx(np.log(exact_pf(beta, curvature, count)), abs=1e-5)


@pytest.mark.parametrize(("beta", "curvature"), [(2, 0.15), (4.5, -0.09)])
def test_a_formula_that_strays_keeps_its_value_and_gets_the_right_factor(beta, curvature):
    result = solve(fera.SORM(), standard(31), paraboloid(beta, *[curvature] * 30), "y < 0")
    assert result.pf == pytest.approx(result.details["fits"][0]["hohenbichler-rackwitz"])
    stated = re.search("formula strays .* roughly (.+) times too high", " ".join(result.warnings))
    assert float(stated[1]) == pytest.approx(result.pf / exact_pf(beta, curvature, 30), rel=0.05)


def test_sorm_says_when_its_curvatures_will_not_do():
    assert "not valid" in solve(fera.SORM(), standard(2), paraboloid(2, -0.45), "y < 0").warnings[-1]
    rippled = solve(fera.SORM(), standard(2), lambda x: 3 - x[:, 0] + 0.03 * (1 - np.cos(9 * x[:, 1])), "y < 0")
    assert rippled.status == "unreliable"
    assert "change with the step" in rippled.warnings[0]
