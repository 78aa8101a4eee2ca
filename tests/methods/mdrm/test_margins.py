"""M-DRM's pf where a MaxEnt density of a product cannot give it, against closed forms."""

import re

import numpy as np
import pytest
from scipy import integrate, special, stats

import fera
from fera.reducers.sums import SCORES, IndependentSum
from plain import PlainTrials, solve
from problems import standard

NORMALS = fera.Inputs({"R": fera.Normal(mean=10, std=1), "S": fera.Normal(mean=6, std=1)})
MARGIN = stats.norm(4, 2**0.5)
LOGNORMALS = fera.Inputs({"R": fera.Lognormal(mean=10, cov=0.1), "S": fera.Lognormal(mean=4, cov=0.2)})
LOG_VARIANCES = np.log1p([0.1**2, 0.2**2])
LOGNORMAL_PF = stats.norm.sf((np.log(2.5) + np.diff(LOG_VARIANCES)[0] / 2) / LOG_VARIANCES.sum() ** 0.5)


def margin(x):
    return x[:, 0] - x[:, 1]


def says(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("limit", [0, 0.01, -3, pytest.param(1e-9, marks=pytest.mark.slow)])
def test_a_margin_that_is_positive_on_the_grid(limit):
    result = solve(fera.MDRM(), NORMALS, margin, f"y < {limit}")
    assert (result.status, result.pf) == ("approximate", pytest.approx(MARGIN.cdf(limit), rel=0.01))
    assert result.trials <= 9 + 12


def test_a_margin_that_nearly_always_fails():
    result = solve(fera.MDRM(), NORMALS, margin, "y > 0.01")
    assert 1 - result.pf == pytest.approx(MARGIN.cdf(0.01), rel=0.01)


@pytest.mark.parametrize("spelling", [margin, lambda x: 1 - x[:, 1] / x[:, 0], lambda x: np.log(x[:, 0] / x[:, 1])])
def test_any_spelling_of_a_margin(spelling):
    result = solve(fera.MDRM(), LOGNORMALS, spelling, "y < 0")
    assert (result.status, result.pf) == ("approximate", pytest.approx(LOGNORMAL_PF, rel=0.02))


def test_a_margin_of_bounded_inputs():
    inputs = fera.Inputs({"R": fera.Uniform(lower=8, upper=12), "S": fera.Uniform(lower=4, upper=8.2)})
    assert solve(fera.MDRM(), inputs, margin, "y < 0").pf == pytest.approx(0.2**2 / 2 / (4 * 4.2), rel=0.05)
    beyond = solve(fera.MDRM(), inputs, margin, "y < -1")
    assert (beyond.status, beyond.pf) == ("failed", None)
    assert says(beyond, "do not reach the limit")


@pytest.mark.slow
def test_a_margin_with_a_product_inside_is_right_or_flagged():
    strength = fera.Lognormal(mean=3, cov=0.1)
    inputs = fera.Inputs({"fy": strength, "area": strength, "load": fera.Gumbel(mean=4, cov=0.2)})
    log_std = (2 * np.log1p(0.1**2)) ** 0.5
    scale = 0.8 * 6**0.5 / np.pi
    load = stats.gumbel_r(4 - np.euler_gamma * scale, scale)
    resistance = stats.lognorm(log_std, scale=9 * np.exp(-(log_std**2) / 2))
    exact, _ = integrate.quad(lambda r: resistance.pdf(r) * load.sf(r), 2, 30)
    results = [solve(fera.MDRM(), inputs, lambda x: x[:, 0] * x[:, 1] - x[:, 2], "y < 0", seed) for seed in range(20)]
    quiet = [result.pf for result in results if not says(result, "The check found")]
    assert len(quiet) >= 18
    assert quiet == pytest.approx([exact] * len(quiet), rel=0.5)


def test_systems_of_margins():
    def margins(x):
        return {"a": 2 - x[:, 0], "b": 2.5 - x[:, 1]}

    either = solve(fera.MDRM(), standard(2), margins, "a < 0 or b < 0 or a < -30")
    assert (either.status, either.pf) == ("approximate", pytest.approx(stats.norm.sf([2, 2.5]).sum(), rel=0.01))
    both = solve(fera.MDRM(), standard(2), margins, "a < 0 and b < 0")
    assert both.status == "unreliable"
    assert says(both, "only an upper bound")


def test_both_signs_of_an_abs():
    assert solve(fera.MDRM(), standard(2), margin, "abs(y) > 4").pf == pytest.approx(2 * MARGIN.cdf(0), rel=0.01)


def test_a_response_that_moves_only_beyond_the_grid_is_not_taken_for_safe():
    result = solve(fera.MDRM(), standard(1), lambda x: np.maximum(x[:, 0] - 3, 0), "y > 0")
    assert result.status == "unreliable"
    assert says(result, "No input alone moves")


def test_a_bend_beyond_the_last_node_is_found():
    result = solve(fera.MDRM(), standard(1), lambda x: 10 + x[:, 0] + 9 * np.maximum(x[:, 0] - 3, 0), "y > 15")
    assert result.status == "unreliable"
    assert says(result, "too low, which is unsafe")


@pytest.mark.parametrize("seed", range(3))
def test_a_second_way_to_fail_behind_flat_cuts_is_found(seed):
    def weaker(x):
        return np.minimum(6 + margin(x), 6 * (4 + margin(x[:, 2:]))) - 4

    assert solve(fera.MDRM(), standard(4), weaker, "y < -4", seed).status == "unreliable"


@pytest.mark.parametrize(("check", "status"), [(0, "unreliable"), (6, "approximate")])
def test_a_given_count_of_check_trials_is_kept(check, status):
    trials = PlainTrials(lambda x: 2 + margin(x))
    result = solve(fera.MDRM(check=check), standard(2), trials, "y < 0")
    assert (result.status, result.pf) == (status, pytest.approx(stats.norm.sf(2**0.5), rel=0.01))
    assert len(trials.points) <= 9 + check


def test_a_collapse_near_the_limit_is_unreliable():
    result = solve(fera.MDRM(), standard(2), lambda x: np.where(margin(x) > 3.5, np.nan, margin(x)), "y > 4")
    assert result.status == "unreliable"


def test_no_warning_gives_a_factor_on_pf():
    result = solve(fera.MDRM(), standard(6), lambda x: np.exp(0.1 * x.sum(axis=1) + 0.02 * x.sum(axis=1) ** 2), "y > 6")
    assert result.status == "unreliable"
    assert not any(re.search(r"\d times", warning) for warning in result.warnings)


def test_the_order_of_arrival_does_not_matter():
    results = [solve(fera.MDRM(), standard(3), margin, "y > 3", shuffle=shuffle).to_dict() for shuffle in (None, 1)]
    assert results[0] == results[1]


def test_a_sum_of_skewed_terms_in_both_tails():
    exponential = -special.log_ndtr(-SCORES)
    total = IndependentSum(np.tile(exponential, (12, 1)))
    tails = np.array([1e-9, 1e-3, 0.3])
    assert special.ndtr(total.score(stats.gamma(12).ppf(tails))) == pytest.approx(tails, rel=0.1)
    assert special.ndtr(-total.score(stats.gamma(12).isf(tails))) == pytest.approx(tails, rel=0.05)

    draws = exponential[total.draw_beyond(30, 1, np.random.default_rng(0).random((500, 12)))].sum(axis=1)
    assert draws.min() >= 30
    assert draws.mean() == pytest.approx(12 * stats.gamma(13).sf(30) / stats.gamma(12).sf(30), rel=0.02)
