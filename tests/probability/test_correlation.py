import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fera
from commands import CAMPAIGN, project
from fera.campaign.campaign_file import read_campaign
from fera.trials.identity.files import digests_match
from fera.trials.identity.values import Digester
from plain import solve

PAIR = {"R": fera.Lognormal(mean=5, cov=0.3), "S": fera.Lognormal(mean=2, cov=0.5)}
LOG_VARIANCES = np.log1p([0.09, 0.25])


def exact_beta(rho):
    mean = np.log(5 / 2) - LOG_VARIANCES[0] / 2 + LOG_VARIANCES[1] / 2
    return mean / np.sqrt(LOG_VARIANCES.sum() - 2 * np.log1p(rho * 0.3 * 0.5))


def both(x):
    return {"r": x[:, 0], "s": x[:, 1]}


@pytest.mark.parametrize("rho", [-0.6, 0, 0.3, 0.8])
def test_form_gives_the_closed_form_for_correlated_lognormals(rho):
    result = solve(fera.FORM(), fera.Inputs(PAIR, correlation={("R", "S"): rho}), both, "r < s")
    assert result.beta == pytest.approx(exact_beta(rho), abs=1e-4)
    assert result.design_point.x["R"] == pytest.approx(result.design_point.x["S"], rel=1e-3)
    assert list(result.design_point.importance.values()) == pytest.approx(
        LOG_VARIANCES / LOG_VARIANCES.sum(), abs=0.005
    )


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        (fera.MDRM(), 0.02),
        (fera.SORM(), 0.002),
        (fera.DPRSSim(), 0.005),
        (fera.MonteCarlo(samples=2**18, design="sobol"), 0.03),
        (fera.SubsetSimulation(samples=50_000), 0.12),
        (fera.ImportanceSampling(target_cov=0.02), 0.08),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_every_method_sees_the_correlation(method, tolerance):
    result = solve(method, fera.Inputs(PAIR, correlation={("R", "S"): 0.5}), both, "r < s")
    assert result.pf == pytest.approx(special.ndtr(-exact_beta(0.5)), rel=tolerance)


def test_samples_have_the_pearson_correlation_asked_for():
    inputs = fera.Inputs(
        {
            "a": fera.Gumbel(mean=1, cov=0.4, size=2),
            "b": fera.Exponential(mean=1, size=2),
            "c": stats.uniform(),
            "d": stats.norm(),
        },
        correlation={("a", "a"): 0.5, ("a", "b"): 0.4, ("c", "b"): -0.3, ("d", "a[1]"): 0.2},
    )
    x = inputs.from_standard(special.ndtri(stats.qmc.Sobol(6, rng=1).random_base2(18)))
    expected = np.eye(6)
    for i, j, rho in [(0, 1, 0.5), (0, 2, 0.4), (1, 3, 0.4), (2, 4, -0.3), (3, 4, -0.3), (1, 5, 0.2)]:
        expected[i, j] = expected[j, i] = rho
    assert np.corrcoef(x.T) == pytest.approx(expected, abs=0.002)


@given(st.floats(-0.04, 0.9), st.integers(0, 99))
def test_the_map_inverts_and_gives_each_row_its_own_digits(rho, seed):
    inputs = fera.Inputs({"x": fera.Gumbel(mean=1, cov=0.2, size=17)}, correlation={("x", "x"): rho})
    u = np.random.default_rng(seed).normal(size=(23, 17))
    x = inputs.from_standard(u)
    assert inputs.to_standard(x) == pytest.approx(u, abs=1e-9)
    assert (x == [inputs.from_standard(row) for row in u]).all()


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ({("R", "S"): 0.8, ("S", "T"): 0.8, ("R", "T"): -0.5, ("v", "v"): 0.2}, "among R, S, T contradict"),
        ({("R", "wild"): -0.8}, "between R and wild cannot be -0.8.*allow only -0.606"),
        ({("R", "S"): 1}, "derive the other"),
        ({("R", "s"): 0.1}, "Did you mean 'S'"),
        ({("R", "R"): 0.1}, "with itself"),
        ({("v", "w"): 0.1}, "sizes 2 and 3"),
        ({("R", "S"): 0.1, ("S", "R"): 0.2}, "given twice"),
        ({("R", "cauchy"): 0.1}, "no finite standard deviation"),
        ([("R", "S", 0.1)], "pairs of names"),
    ],
)
def test_impossible_correlations_name_the_inputs(correlation, words):
    more = {"T": stats.norm(), "wild": fera.Lognormal(mean=1, cov=1.5), "cauchy": stats.cauchy()}
    vectors = {"v": fera.Normal(mean=0, std=1, size=2), "w": fera.Normal(mean=0, std=1, size=3)}
    with pytest.raises(fera.InputError, match=words):
        fera.Inputs(PAIR | more | vectors, correlation=correlation)


def test_correlation_in_a_campaign_file(tmp_path):
    text = CAMPAIGN.replace("std = 1", "std = 1, size = 3") + '[[correlation]]\nbetween = ["x", "x"]\nrho = 0.3\n'
    inputs = read_campaign(project(tmp_path, campaign=text)).model.inputs
    assert inputs.from_standard([1, 0, 0]) == pytest.approx([1, 0.3, 0.3])

    message = r"campaign\.toml: \[\[correlation\]\].*x\[0\], x\[1\], x\[2\] contradict"
    with pytest.raises(fera.InputError, match=message):
        read_campaign(project(tmp_path, campaign=text.replace("0.3", "-0.6")))


def test_use_does_not_change_the_digest():
    inputs = fera.Inputs({"a": fera.Normal(mean=0, std=1, size=2)}, correlation={("a", "a"): 0.5})
    unused = Digester(for_store=True)(inputs)
    inputs.from_standard([1, 1])
    assert digests_match(Digester(for_store=True)(inputs), unused)
