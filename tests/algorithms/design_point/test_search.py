"""The search for a design point, through FORM."""

import numpy as np
import pytest

import fera
from plain import solve
from problems import PROBLEMS, standard


@pytest.mark.parametrize(
    ("name", "beta"), [("RP22", 2.5), ("RP75", 6**0.5), ("RP89", 7.75**0.5), ("RP63", -4.5), ("RP107", 5)]
)
def test_form_finds_the_nearest_point_whatever_the_first_slope(name, beta):
    problem = PROBLEMS[name]
    result = solve(fera.FORM(), problem.inputs, problem, "y < 0")
    assert result.design_point.beta == pytest.approx(beta, abs=1e-3)


@pytest.mark.parametrize("dispersion", [0.5, 1, 2])
def test_a_margin_that_flattens_toward_its_limit_is_followed_to_it(dispersion):
    result = solve(fera.FORM(), standard(12), lambda x: np.exp(dispersion * (3.5 - x[:, 0])), "y < 1")
    assert result.beta == pytest.approx(3.5, abs=2e-3)


def test_the_search_backs_off_from_trials_that_do_not_converge():
    def model(x):
        return np.where(x[:, 0] > 3.2, np.nan, np.exp(x[:, 0]))

    result = solve(fera.FORM(), standard(2), model, f"y > {np.exp(3)}")
    assert result.beta == pytest.approx(3, abs=1e-3)
    assert result.unfinished["not_converged"] > 0


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (lambda x: 1 + 0 * x[:, 0], {}, "no slope"),
        (lambda x: 2 + np.tanh(x[:, 0]), {}, "did not converge"),
        (lambda x: np.where(x[:, 0] > 2, np.nan, 5 - x[:, 0]), {}, "may collapse"),
        (lambda x: 3 - x[:, 0] + 0.3 * (x[:, 1] - 2) ** 2, {"max_iterations": 1}, "was still moving"),
    ],
)
def test_an_unconverged_search_gives_no_pf(function, options, words):
    result = solve(fera.FORM(**options), standard(2), function, "y < 0")
    assert (result.status, result.pf, result.beta) == ("failed", None, None)
    assert words in result.warnings[0]
