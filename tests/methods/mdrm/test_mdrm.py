import numpy as np
import pytest
from scipy import integrate, special, stats

import fera
from plain import PlainTrials, solve
from problems import standard

COVS = np.array([0.1, 0.2, 0.3])
LOGNORMALS = fera.Inputs({f"x{i}": fera.Lognormal(mean=i + 1, cov=cov) for i, cov in enumerate(COVS)})
SIGMA = np.log1p(COVS**2).sum() ** 0.5
PRODUCT = stats.lognorm(SIGMA, scale=6 * np.exp(-(SIGMA**2) / 2))


def product(x):
    return x.prod(axis=1)


def test_the_grid_is_one_wave_without_repeats():
    for inputs, count in ((LOGNORMALS, 16), (standard(3), 13)):
        trials = PlainTrials(lambda x: np.exp(x.sum(axis=1)))
        assert solve(fera.MDRM(check=0), inputs, trials).trials == count
        assert len(np.unique(trials.points, axis=0)) == count
        assert len(trials.requests) == 1


def test_a_product_has_exact_moments_and_indices():
    cuts = solve(fera.MDRM(points=9), LOGNORMALS, product).responses["y"].cuts
    assert (cuts.mean, cuts.std) == pytest.approx((PRODUCT.mean(), PRODUCT.std()))
    for order in (-1.5, 0.3, 3):
        assert cuts.moment(order) == pytest.approx(PRODUCT.median() ** order * np.exp((order * SIGMA) ** 2 / 2))
    variance = np.prod(1 + COVS**2) - 1
    assert cuts.first_order == pytest.approx(COVS**2 / variance)
    assert cuts.total_order == pytest.approx(COVS**2 / (1 + COVS**2) * (1 + variance) / variance)


def test_the_density_of_a_lognormal_product():
    result = solve(fera.MDRM(), LOGNORMALS, product, f"y > {PRODUCT.isf(1e-4)}")
    density = result.responses["y"].density
    y = PRODUCT.ppf([0.001, 0.2, 0.5, 0.9, 0.999])
    assert (result.status, result.interval) == ("approximate", None)
    assert "tail is unverified" in result.warnings[0]
    assert result.pf == pytest.approx(1e-4, rel=0.03)
    assert density.entropy == pytest.approx(PRODUCT.entropy(), abs=1e-5)
    assert density.pdf(y) == pytest.approx(PRODUCT.pdf(y), rel=0.01)
    assert density.cdf(y) + density.sf(y) == pytest.approx(1)
    assert density.ppf(density.cdf(y)) == pytest.approx(y)
    assert density.sf(density.isf(1e-20)) == pytest.approx(1e-20, rel=1e-6, abs=0)
    assert density.pdf([-1, 0]).tolist() == [0, 0]
    assert density.cdf(-1) == 0
    assert density.sf(-1) == pytest.approx(1)
    assert density.sf(1e9) == 0


def test_the_density_matches_its_fractional_moments():
    response = solve(fera.MDRM(), LOGNORMALS, lambda x: x[:, 0] + x[:, 1] ** 2).responses["y"]
    y = np.geomspace(0.1, 200, 20_001)
    for order in (0, *response.density.exponents):
        moment = integrate.simpson(y**order * response.density.pdf(y), x=y)
        assert moment == pytest.approx(response.cuts.moment(order), rel=1e-5)
    entropies = list(response.cuts.entropies().values())
    assert entropies == sorted(entropies, reverse=True)


@pytest.mark.parametrize("unit", [1e-12, 1e3, 1e15, -1.0])
def test_units_and_sign_do_not_matter(unit):
    def pf(unit):
        failure = f"y {'>' if unit > 0 else '<'} {14 * unit}"
        return solve(fera.MDRM(), LOGNORMALS, lambda x: unit * (x[:, 0] + x[:, 1] ** 2), failure).pf

    assert pf(unit) == pytest.approx(pf(1), rel=1e-6)


@pytest.mark.parametrize(
    "load", [fera.Gumbel(mean=50, cov=0.15), fera.Gamma(mean=1, cov=0.5), fera.Exponential(mean=1)], ids=repr
)
def test_the_upper_tail_of_a_skewed_input_is_seen(load):
    limit = load.from_standard(-special.ndtri(1e-3))
    result = solve(fera.MDRM(), fera.Inputs({"p": load}), product, f"y > {limit}")
    assert result.pf == pytest.approx(1e-3, rel=0.25)


def test_a_constant_response():
    for value, failure, pf in ((0.0, "y > 0", 0), (0.0, "y >= 0", 1), (-3.0, "y < 1", 1)):
        result = solve(fera.MDRM(), LOGNORMALS, lambda x, value=value: np.full(len(x), value), failure)
        assert (result.pf, result.responses["y"].mean, result.responses["y"].std) == (pf, value, 0)
        assert "constant" in result.warnings[0]


@pytest.mark.parametrize("offset", [0, 1])
def test_a_response_that_changes_sign_has_additive_moments_and_pf(offset):
    result = solve(fera.MDRM(), standard(2), lambda x: offset + 3 * x[:, 0] - 4 * x[:, 1], "y < -9")
    cuts = result.responses["y"].cuts
    assert (result.status, result.pf) == ("approximate", pytest.approx(stats.norm(offset, 5).cdf(-9), rel=0.01))
    assert "changes sign" in result.warnings[0]
    assert (cuts.mean, cuts.std) == pytest.approx((offset, 5), abs=1e-7)
    assert cuts.moment(4) == pytest.approx(stats.norm(offset, 5).moment(4), abs=1e-7)
    assert cuts.first_order == pytest.approx([0.36, 0.64])
    with pytest.raises(fera.InputError, match="positive"):
        cuts.moment(0.5)


def test_a_response_that_touches_zero_is_named():
    result = solve(fera.MDRM(), standard(1), lambda x: np.maximum(x[:, 0], 0), "y > 3")
    assert any("is zero" in warning for warning in result.warnings)


def test_demand_against_capacity():
    result = solve(fera.MDRM(), LOGNORMALS, lambda x: {"S": x[:, 0], "R": x[:, 1]}, "S > R")
    logs = np.log1p(COVS[:2] ** 2)
    assert result.beta == pytest.approx((np.log(2) + (logs[0] - logs[1]) / 2) / logs.sum() ** 0.5, rel=0.005)


def test_a_system_gets_its_upper_bound():
    result = solve(fera.MDRM(), LOGNORMALS, product, f"y < {PRODUCT.ppf(0.01)} or y > {PRODUCT.isf(0.02)}")
    assert result.pf == pytest.approx(0.03, rel=0.01)
    assert "joint" in result.warnings[-1]


def test_array_responses_member_by_member():
    result = solve(fera.MDRM(), LOGNORMALS, lambda x: np.column_stack([product(x), x[:, 0] - 1]), "y[0] > 10")
    assert result.responses["y"].mean == pytest.approx([6, 0], abs=1e-8)
    assert result.responses["y"].std == pytest.approx([PRODUCT.std(), 0.1], rel=1e-4)
    assert result.pf == pytest.approx(PRODUCT.sf(10), rel=0.01)


def test_a_missing_grid_point_is_named_and_not_invented():
    result = solve(fera.MDRM(), standard(3), lambda x: np.where(x[:, 1] > 2, np.nan, 1.0), "y > 2")
    assert (result.status, result.pf, result.responses) == ("failed", None, {})
    assert "x[1] = 2.85697 (not_converged)" in result.warnings[0]


def test_discrete_inputs_are_refused():
    with pytest.raises(fera.InputError, match="'n' is discrete"):
        solve(fera.MDRM(), fera.Inputs({"n": stats.poisson(3)}), product)


@pytest.mark.parametrize("seed", range(5))
def test_the_check_is_quiet_on_a_product(seed):
    checked = solve(fera.MDRM(), LOGNORMALS, product, "y > 20", seed)
    plain = solve(fera.MDRM(check=0), LOGNORMALS, product, "y > 20", seed)
    assert (checked.status, checked.warnings, checked.pf) == (plain.status, plain.warnings, plain.pf)
    assert checked.details["check"]["factors"]["y > 20"] == pytest.approx(1)
    assert plain.trials < checked.trials <= plain.trials + 4


@pytest.mark.parametrize(("bend", "words"), [(0.004, "too low, which is unsafe"), (-0.004, "too high")])
def test_the_check_gives_the_direction_and_size_of_an_interaction(bend, words):
    def response(x):
        total = x.sum(axis=1) / 20**0.5
        return np.exp(0.1 * total + bend * (total**2 - (x**2).mean(axis=1)))

    truth = solve(fera.SubsetSimulation(samples=10_000), standard(20), response, "y > 1.4").pf
    logs = []
    for seed in range(10):
        result = solve(fera.MDRM(), standard(20), response, "y > 1.4", seed)
        assert (result.status, result.trials) == ("unreliable", 89)
        assert words in result.warnings[0]
        logs.append(np.log(result.details["check"]["factors"]["y > 1.4"]))
    assert np.mean(logs) == pytest.approx(np.log(truth / result.pf), rel=0.5)


def test_the_check_sees_what_the_cuts_cannot():
    result = solve(fera.MDRM(check=20), standard(2), lambda x: 5 + x[:, 0] * x[:, 1])
    assert result.status == "unreliable"
    assert "inputs interact" in result.warnings[0]
    lost = solve(fera.MDRM(), LOGNORMALS, lambda x: np.where(product(x) > 15, np.nan, product(x)), "y > 20")
    assert lost.status == "unreliable"
