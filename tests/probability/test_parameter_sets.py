"""Each family by its usual parameters, against SciPy."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import fera
from fera.campaign.input_tables import read_inputs
from fera.problem import sanity_checks

TWINS = [
    ("normal", {"mu": 1, "sigma": 2}, stats.norm(1, 2)),
    ("lognormal", {"median": 350e6, "dispersion": 0.07}, stats.lognorm(0.07, scale=350e6)),
    ("lognormal", {"median": 2, "cov": 0.5}, stats.lognorm(math.log(1.25) ** 0.5, scale=2)),
    ("lognormal", {"mean": 2, "dispersion": 0.4}, stats.lognorm(0.4, scale=2 * math.exp(-0.08))),
    ("lognormal", {"mu_ln": 0, "sigma_ln": 0.4}, stats.lognorm(0.4)),
    ("gumbel", {"loc": 0, "scale": 4}, stats.gumbel_r(0, 4)),
    ("gumbel-min", {"loc": 30, "scale": 4}, stats.gumbel_l(30, 4)),
    ("weibull", {"shape": 2.5, "scale": 3}, stats.weibull_min(2.5, scale=3)),
    ("gamma", {"shape": 4, "scale": 1.5}, stats.gamma(4, scale=1.5)),
    ("gamma", {"shape": 4, "rate": 2}, stats.gamma(4, scale=0.5)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("exponential", {"scale": 4}, stats.expon(scale=4)),
    ("beta", {"alpha": 2, "beta": 5, "lower": 1, "upper": 4}, stats.beta(2, 5, 1, 3)),
    ("truncated-normal", {"mu": 1, "sigma": 2, "lower": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
]


def from_file(name, parameters):
    return read_inputs({"inputs": {"x": {"distribution": name, **parameters}}})["x"]


@pytest.mark.parametrize(("name", "parameters", "theirs"), TWINS)
def test_usual_parameters_mean_what_they_do_in_scipy(name, parameters, theirs):
    ours = pickle.loads(pickle.dumps(from_file(name, {**parameters, "size": 2})))
    u = np.linspace(-4, 4, 9)
    assert ours.from_standard(u) == pytest.approx(theirs.ppf(special.ndtr(u)), rel=1e-8)
    assert ours.to_standard(ours.from_standard(u)) == pytest.approx(u, abs=1e-8)
    assert (ours.mean, ours.std, ours.size) == pytest.approx((theirs.mean(), theirs.std(), 2))


@pytest.mark.parametrize(
    ("family", "parameters", "words"),
    [
        (fera.Lognormal, {"mean": 1, "median": 1}, "mean and median do not go together.*or median and dispersion"),
        (fera.Lognormal, {"mu": 1, "sigma": 1}, "'mu' is not known.*logarithm is mu_ln"),
        (fera.Lognormal, {"median": 1}, "'dispersion' is missing"),
        (fera.Lognormal, {"median": 350, "dispersion": 25}, "no units"),
        (fera.Lognormal, {"mu_ln": 350e6, "sigma_ln": 0.1}, "mean of inf"),
        (fera.Normal, {"median": 1, "std": 1}, "'median' is not known here. The normal"),
        (fera.Gumbel, {"mean": 1, "scale": 1}, "or loc and scale"),
        (fera.Gumbel, {"loc": 1, "scale": -1}, "above zero"),
        (fera.Weibull, {"shape": 0, "scale": 1}, "shape from"),
        (fera.Gamma, {"shape": 1, "scale": 1, "rate": 1}, "do not go together"),
        (fera.Exponential, {"rate": 1, "std": 1}, "or rate; or scale"),
        (fera.Beta, {"a": 1, "b": 1}, "alpha and beta"),
        (fera.Uniform, {"lower": 1}, "'upper' is missing"),
    ],
)
def test_other_sets_are_refused_alike_in_python_and_in_a_file(family, parameters, words):
    with pytest.raises(fera.InputError, match=words):
        family(**parameters)
    with pytest.raises(fera.InputError, match=words):
        from_file(family.name, parameters)


@pytest.mark.parametrize("family", [fera.Normal, fera.Lognormal, fera.Exponential, fera.Uniform, fera.Discrete])
def test_parameters_without_names_and_none_at_all_are_refused(family):
    with pytest.raises(fera.InputError, match="by its name"):
        family(1, 0.1)
    with pytest.raises(fera.InputError):
        family()


def test_a_users_subclass_takes_its_own_parameters():
    class Strength(fera.Lognormal):
        def __init__(self, grade):
            super().__init__(mean=1.1 * grade, cov=0.1)

    assert Strength(grade=100).std == pytest.approx(11)


def test_a_dispersion_in_percent_is_pointed_out():
    (warning,) = sanity_checks.in_inputs(fera.Inputs({"fy": fera.Lognormal(median=350, dispersion=7)}))
    assert "write 0.07" in warning
