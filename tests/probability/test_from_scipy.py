"""SciPy's distributions of both styles, against closed forms far into the tails."""

import math

import cloudpickle
import numpy as np
import pytest
from scipy import special, stats

import fera
from fera.campaign.input_tables import read_inputs
from fera.trials.identity.values import Digester

U = np.array([-11, -8.5, -6, -1, 0, 2, 6, 8.5, 11])
NORMAL = stats.Normal(mu=1, sigma=2)
needs_discrete_variables = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 added them")


class Logistic(stats.rv_continuous):
    """With no formula for its upper tail."""

    def _pdf(self, x):
        return 0.25 / np.cosh(np.clip(x, -700, 700) / 2) ** 2

    def _cdf(self, x):
        return special.expit(x)

    def _stats(self):
        return 0, math.pi**2 / 3, None, None


def largest_of_three(u):
    return special.ndtri_exp(special.log_ndtr(u) / 3)


@pytest.mark.parametrize(
    ("make", "exact"),
    [
        (lambda: NORMAL, lambda u: 1 + 2 * u),
        (lambda: -3 * NORMAL + 1, lambda u: -2 + 6 * u),
        (lambda: stats.exp(stats.Normal(mu=26, sigma=0.1)), lambda u: np.exp(26 + 0.1 * u)),
        (lambda: stats.truncate(stats.Normal(mu=2e11, sigma=1e10), lb=0), lambda u: 2e11 + 1e10 * u),
        (lambda: stats.Mixture([NORMAL, NORMAL], weights=[0.3, 0.7]), lambda u: 1 + 2 * u),
        (lambda: stats.make_distribution(stats.weibull_min)(c=2), lambda u: np.sqrt(-special.log_ndtr(-u))),
        (lambda: stats.order_statistic(stats.Normal(), r=3, n=3), largest_of_three),
        (lambda: stats.f(2, 2), lambda u: special.ndtr(u) / special.ndtr(-u)),
        (Logistic, lambda u: special.log_ndtr(u) - special.log_ndtr(-u)),
    ],
)
def test_quantiles_hold_far_into_both_tails(make, exact):
    distribution = fera.Inputs({"x": make()})["x"]
    assert distribution.continuous
    assert distribution.from_standard(U) == pytest.approx(exact(U), rel=1e-6, abs=1e-12)


def test_a_histogram_and_a_table_need_no_freezing():
    histogram = fera.FromScipy(stats.rv_histogram(([1, 3, 1], [0.0, 1.0, 2.0, 3.0])))
    assert histogram.from_standard([special.ndtri(0.1), 0, 9]) == pytest.approx([0.5, 1.5, 3])
    table = fera.FromScipy(stats.rv_discrete(values=([1, 2, 5, 9], [0.7, 0.2, 0.1, 1e-20])))
    assert table.from_standard([-9, 0, 1, 9, 10]).tolist() == [1, 1, 2, 5, 9]
    assert table._takes_whole_numbers


@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.poisson(80),
        pytest.param(lambda: stats.make_distribution(stats.poisson)(mu=80), marks=needs_discrete_variables),
    ],
)
def test_discrete_quantiles_hold_far_into_both_tails(make):
    masses = stats.poisson(80).pmf(np.arange(400))
    from_below = np.cumsum(masses)
    above = np.cumsum(masses[::-1])[::-1][1:]
    exact = [np.argmax(from_below >= special.ndtr(u)) if u < 0 else np.argmax(above <= special.ndtr(-u)) for u in U]
    distribution = fera.FromScipy(make())
    assert distribution.from_standard(U).tolist() == exact
    assert distribution._takes_whole_numbers


def test_a_truncated_variable_stays_within_its_bounds():
    x = fera.FromScipy(stats.truncate(NORMAL, 0, 3)).from_standard(U)
    assert 0 <= x.min() < x.max() <= 3


def test_moments_are_right_at_any_scale():
    narrow = fera.FromScipy(stats.truncate(stats.Normal(mu=2e11, sigma=1e8), lb=0))
    assert (narrow.mean, narrow.std) == pytest.approx((2e11, 1e8), rel=1e-4)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (stats.gamma, "family"),
        (stats.Normal, "with its parameters"),
        (stats.multivariate_normal([0, 0]), "of one variable"),
        (stats.Normal(mu=[0, 1], sigma=1), "single, valid"),
        (stats.Normal(mu=0, sigma=-1), "single, valid"),
    ],
)
def test_what_is_not_one_distribution_is_refused(given, words):
    with pytest.raises(fera.InputError, match=words):
        fera.Inputs({"x": given})


def test_use_changes_neither_the_digest_nor_the_pickle_of_inputs():
    inputs = fera.Inputs({"a": 2 * NORMAL, "b": fera.Discrete(values=[1, 2])})
    unused = Digester()(inputs)
    points = inputs.from_standard([[7, 1], [0, -1]])
    inputs.to_standard(points)
    assert Digester()(inputs) == unused
    assert Digester()(fera.FromScipy(NORMAL)._frozen) != Digester()(fera.FromScipy(stats.Normal(mu=2, sigma=2))._frozen)
    assert cloudpickle.loads(cloudpickle.dumps(inputs)).from_standard([[7, 1], [0, -1]]).tolist() == points.tolist()


def test_a_function_that_holds_a_new_style_normal_reaches_the_worker_whole(open_campaign):
    held = stats.Normal(mu=100, sigma=2)
    model = fera.Model(lambda x: float(held.mean()) + 0 * x, fera.Inputs({"x": NORMAL}))
    with open_campaign(model) as campaign:
        (response,) = campaign.run(fera.MonteCarlo(samples=4)).responses.values()
    assert response.mean == 100


def test_a_parameter_may_be_a_list():
    table = {"x": {"distribution": "scipy.poisson_binom", "p": [0.1, 0.5]}}
    for inputs in (read_inputs({"inputs": table}), fera.Inputs({"x": stats.poisson_binom([0.1, 0.5])})):
        assert inputs["x"].from_standard([-1.0, 1.0, 2.0, 8.0]).tolist() == [0, 1, 2, 2]
    with pytest.raises(fera.InputError, match="single, valid numbers"):
        read_inputs({"inputs": {"x": {"distribution": "scipy.norm", "loc": [1, 2]}}})


def test_a_usual_family_that_only_scipy_has_is_pointed_to():
    with pytest.raises(fera.InputError, match=r"scipy\.triang"):
        read_inputs({"inputs": {"x": {"distribution": "Triangular", "lower": 0}}})
