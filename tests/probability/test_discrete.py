import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fera
from fera.campaign.input_tables import read_inputs
from fera.problem import sanity_checks
from plain import solve

BARS = fera.Discrete(values=[4, 6, 8], weights=[0.2, 0.5, 0.3])
INPUTS = fera.Inputs({"bars": BARS, "load": fera.Normal(mean=1.5, std=1)})


@given(st.dictionaries(st.integers(-50, 50), st.floats(0.01, 100), min_size=2, max_size=8))
def test_quantiles_and_moments_are_scipys(table):
    ours = fera.Discrete(values=list(table), weights=list(table.values()))
    theirs = stats.rv_discrete(values=(list(table), np.array(list(table.values())) / sum(table.values())))
    u = np.random.default_rng(0).standard_normal(50)
    assert ours.from_standard(u).tolist() == theirs.ppf(special.ndtr(u)).tolist()
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), abs=1e-9)
    assert ours.from_standard(ours.to_standard(list(table))).tolist() == list(table)


def test_rare_values_repeats_and_weights_of_zero():
    rare = fera.Discrete(values=[0, 1, 2, 2.5], weights=[1e-20, 1, 1e-20, 0])
    edge = stats.norm.isf(1e-20)
    assert rare.from_standard([-edge - 1e-6, -edge + 1e-6, edge - 1e-6, edge + 1e-6, 40]).tolist() == [0, 1, 1, 2, 2]
    assert rare._takes_whole_numbers
    repeated = fera.Discrete(values=np.array([2, 0.5, 2]))
    assert repeated.mean == pytest.approx(1.5)
    assert not repeated._takes_whole_numbers


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"weights": [1, 1]}, "'values' is missing"),
        ({"values": 4}, "list of numbers"),
        ({"values": ["a", "b"]}, "must be a number"),
        ({"values": [4, 4]}, "options"),
        ({"values": [4, 6], "weights": [0, 0]}, "above zero"),
        ({"values": [4, 6], "weights": [1]}, "one weight for each"),
        ({"values": [4, 6], "weights": [2, -1]}, "negative"),
        ({"values": [4, 6], "probabilities": [0.5, 0.5]}, "also takes weights"),
    ],
)
def test_mistakes_are_named(parameters, words):
    with pytest.raises(fera.InputError, match=words):
        read_inputs({"inputs": {"bars": {"distribution": "discrete", **parameters}}})


def test_probabilities_that_do_not_add_up_are_pointed_out():
    assert sanity_checks.in_inputs(INPUTS) == []
    (warning,) = sanity_checks.in_inputs(fera.Inputs({"n": fera.Discrete(values=[1, 2], weights=[0.2, 0.7])}))
    assert "add up to 0.9" in warning


@pytest.mark.parametrize(
    ("first", "second", "rho"),
    [
        (stats.bernoulli(0.3), stats.bernoulli(0.3), 0.95),
        (stats.bernoulli(0.3), stats.bernoulli(0.3), 0.88),
        (BARS, BARS, 0.99),
        (BARS, stats.poisson(1), -0.7),
        (BARS, fera.Lognormal(mean=1, cov=0.3), 0.6),
    ],
)
def test_correlation_is_pearsons(first, second, rho):
    inputs = fera.Inputs({"a": first, "b": second}, correlation={("a", "b"): rho})
    u = special.ndtri(stats.qmc.Sobol(2, rng=0).random(2**16))
    assert np.corrcoef(inputs.from_standard(u).T)[0, 1] == pytest.approx(rho, abs=0.006)


def test_the_reach_of_a_correlation_is_exact():
    with pytest.raises(fera.InputError, match=r"allow only -0\.429 to 1\.000"):
        fera.Inputs({"a": stats.bernoulli(0.3), "b": stats.bernoulli(0.3)}, correlation={("a", "b"): -0.5})


def spare(x):
    return x[:, 0] - x[:, 1]


@pytest.mark.parametrize("method", [fera.MonteCarlo(samples=100_000), fera.SubsetSimulation(), fera.Auto()], ids=str)
def test_sampling_methods_take_it(method):
    result = solve(method, INPUTS, spare, "y < 0")
    exact = stats.norm.sf([2.5, 4.5, 6.5]) @ [0.2, 0.5, 0.3]
    assert result.status == "ok"
    assert abs(result.pf - exact) < result.interval[1] - result.interval[0]


@pytest.mark.parametrize("family", [fera.MDRM, fera.FORM, fera.SORM, fera.DPRSSim, fera.ImportanceSampling])
def test_methods_that_need_slopes_refuse_it(family):
    with pytest.raises(fera.InputError, match="'bars' is discrete"):
        solve(family(), INPUTS, spare, "y < 0")


def test_bus_updates_it():
    result = solve(fera.BUS(log_likelihood="y"), INPUTS, lambda x: -((x[:, 0] - 4.8) ** 2) / 2)
    weights = np.array([0.2, 0.5, 0.3]) * stats.norm.pdf([4, 6, 8], 4.8)
    assert result.posterior.mean["bars"] == pytest.approx(np.average([4, 6, 8], weights=weights), abs=0.15)
