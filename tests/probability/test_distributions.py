import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fera
from fera.probability import designs
from fera.probability.quadrature import gauss_rule

SCALE = 2 * 6**0.5 / math.pi
WEIBULL = stats.weibull_min(2.5, scale=3)
TWINS = [
    (fera.Normal(mean=-10, cov=0.2), stats.norm(-10, 2)),
    (fera.Lognormal(mean=10, cov=0.5), stats.lognorm(math.log(1.25) ** 0.5, scale=10 / 1.25**0.5)),
    (fera.Gumbel(mean=10, std=2), stats.gumbel_r(10 - np.euler_gamma * SCALE, SCALE)),
    (fera.GumbelMin(mean=10, std=2), stats.gumbel_l(10 + np.euler_gamma * SCALE, SCALE)),
    (fera.Weibull(mean=WEIBULL.mean(), std=WEIBULL.std()), WEIBULL),
    (fera.Gamma(mean=6, cov=0.5), stats.gamma(4, scale=1.5)),
    (fera.Beta(mean=4, std=stats.beta(4, 6).std() * 10, upper=10), stats.beta(4, 6, scale=10)),
    (fera.Exponential(mean=3), stats.expon(scale=3)),
    (fera.Exponential(mean=3, std=1), stats.expon(2, 1)),
    (fera.Uniform(lower=0, upper=4), stats.uniform(0, 4)),
    (fera.Uniform(mean=2, std=4 / 12**0.5), stats.uniform(0, 4)),
    (fera.TruncatedNormal(mean=1, std=2, lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (fera.TruncatedNormal(mean=0, std=1, lower=7, upper=9), stats.truncnorm(7, 9)),
    (fera.FromScipy(stats.logistic(3, 2)), stats.logistic(3, 2)),
]
each_twin = pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[repr(ours)[:30] for ours, _ in TWINS])


@each_twin
def test_quantiles_and_moments_are_scipys(ours, theirs):
    u = np.linspace(-4, 4, 17)
    assert ours.from_standard(u) == pytest.approx(theirs.ppf(special.ndtr(u)), rel=1e-8, abs=1e-12)
    assert ours.to_standard(ours.from_standard(u)) == pytest.approx(u, abs=1e-8)
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()))


@each_twin
@pytest.mark.parametrize("u", [-8.0, 8.0])
def test_the_map_is_accurate_at_eight(ours, theirs, u):
    x = float(ours.from_standard(u))
    tail = special.ndtr(-8.0)
    lower, upper = theirs.support()
    bound = upper if u > 0 else lower
    if abs(x - bound) < 1e-9 * max(abs(bound), 1e-3):  # so near a bound that only the distance from it can be judged
        assert x == pytest.approx(bound - np.sign(u) * tail / theirs.pdf(bound), abs=2e-14)
    else:
        assert (theirs.sf(x) if u > 0 else theirs.cdf(x)) == pytest.approx(tail, rel=1e-8, abs=0)
        assert ours.to_standard(x) == pytest.approx(u, abs=1e-9)


def test_gumbel_at_eight_against_fifty_digits():
    with mpmath.workdps(50):
        exact = 10 - SCALE * (mpmath.euler + mpmath.log(-mpmath.log(mpmath.ncdf(8))))
    assert fera.Gumbel(mean=10, std=2).from_standard(8) == pytest.approx(float(exact), rel=1e-14)


def test_a_scipy_family_without_its_own_isf_is_accurate_at_eight():
    class Decay(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _ppf(self, q):
            return -np.log1p(-q)

        def _stats(self):
            return 1, 1, None, None

    assert fera.FromScipy(Decay(a=0)()).from_standard(8) == pytest.approx(-special.log_ndtr(-8), rel=1e-10)


@given(
    st.sampled_from([fera.Normal, fera.Lognormal, fera.Gumbel, fera.GumbelMin, fera.Weibull, fera.Gamma]),
    st.floats(1e-9, 1e12),
    st.floats(0.005, 1.5),
    st.floats(-8, 8),
)
def test_the_map_inverts_and_rises(family, mean, cov, u):
    distribution = family(mean=mean, cov=cov)
    assert distribution.to_standard(distribution.from_standard(u)) == pytest.approx(u, abs=1e-7)
    assert distribution.from_standard(u + 1e-3) > distribution.from_standard(u)


@each_twin
def test_gauss_rules_integrate_the_real_distribution(ours, theirs):
    rule = gauss_rule(ours, 5)
    z = (rule.nodes - theirs.mean()) / theirs.std()
    tolerance = 5e-3 if isinstance(ours, fera.Lognormal) else 1e-6  # Gauss-Hermite is not exact for exp
    assert [rule.weights @ z**k for k in range(3)] == pytest.approx([1, 0, 1], abs=tolerance)
    if not rule.hermite:
        assert rule.weights @ z**3 == pytest.approx(theirs.stats("s"), abs=1e-5)
    assert theirs.sf(rule.nodes.max()) < 0.05


def test_a_distribution_without_high_moments_still_gets_a_rule():
    rule = gauss_rule(fera.FromScipy(stats.t(5)), 5)
    assert stats.t(5).cdf(rule.nodes) == pytest.approx(
        special.ndtr([-2.85697, -1.35563, 0, 1.35563, 2.85697]), abs=1e-5
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fera.Normal(mean=1), "cov"),
        (lambda: fera.Normal(mean=1, cov=0.1, std=0.1), "not both"),
        (lambda: fera.Normal(mean=0, cov=0.1), "Give std"),
        (lambda: fera.Normal(mean=1, std=0), "above zero"),
        (lambda: fera.Normal(mean="1", std=1), "number"),
        (lambda: fera.Normal(mean=math.nan, std=1), "finite"),
        (lambda: fera.Normal(mean=1, std=1, size=2.5), "whole"),
        (lambda: fera.Lognormal(mean=-1, cov=0.1), "above zero"),
        (lambda: fera.Uniform(lower=2, upper=1), "below upper"),
        (lambda: fera.Uniform(lower=0, upper=1, mean=3), "either"),
        (lambda: fera.Beta(mean=0.5, std=0.6), "std below"),
        (lambda: fera.Beta(mean=5, std=0.1), "between"),
        (lambda: fera.TruncatedNormal(mean=0, std=1), "lower, upper"),
        (lambda: fera.TruncatedNormal(mean=0, std=1, lower=2, upper=1), "no probability"),
        (lambda: fera.Inputs({"x": 3.0}), "options"),
        (lambda: fera.Inputs({"x": stats.norm}), "not a distribution"),
        (lambda: fera.Inputs({"x": stats.norm(0, -1)}), "valid"),
        (lambda: fera.Inputs({"a/b": stats.norm()}), "valid name"),
        (lambda: fera.Inputs({"status": stats.norm()}), "keeps for itself"),
        (lambda: fera.Inputs({n: fera.Normal(mean=0, std=1, size=15_000) for n in "ab"}), "limit"),
    ],
)
def test_bad_parameters_are_refused_at_once(make, words):
    with pytest.raises(fera.InputError, match=words):
        make()


def test_vector_inputs_spread_over_columns():
    inputs = fera.Inputs({"a": fera.Normal(mean=1, std=2, size=2), "b": stats.uniform(0, 4)})
    assert inputs.labels == ["a[0]", "a[1]", "b"]
    assert inputs.from_standard([1, -1, 0]).tolist() == [3, -1, 2]
    assert inputs.to_standard([[3, -1, 2]]).tolist() == [[1, -1, 0]]


@pytest.mark.parametrize(
    ("design", "count"), [("lhs", 100), ("lhs", 1000), ("lhs", 2000), ("lhs", 10_000), ("sobol", 1024)]
)
def test_designs_put_one_point_in_each_stratum(design, count):
    u = next(designs.blocks(design, 3, 5, "test"))[:count]
    strata = (special.ndtr(u) * count).astype(int)
    assert (np.sort(strata, axis=0) == np.arange(count)[:, None]).all()
    assert abs(np.corrcoef(u.T) - np.eye(3)).max() < 4 / count**0.5


def test_only_a_discrete_input_of_whole_values_takes_whole_numbers():
    assert fera.FromScipy(stats.poisson(3))._takes_whole_numbers
    assert not fera.FromScipy(stats.poisson(3, loc=0.5))._takes_whole_numbers
    assert not fera.FromScipy(stats.rv_discrete(values=([1, 2.5], [0.7, 0.3]))())._takes_whole_numbers
    assert not fera.Uniform(lower=0, upper=4)._takes_whole_numbers
