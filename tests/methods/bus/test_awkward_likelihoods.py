"""Likelihoods that are floored, flat, zero or infinite, and posteriors with several modes, against closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

import fera
from calibration_posteriors import FAMILIES, FLOORS, Bell, draw, mixture
from plain import PlainTrials, solve
from problems import standard
from studies import coverage

BUS = fera.BUS(log_likelihood="L")


def update(log_likelihood, dimension, failure=None, seed=0, shuffle=None):
    return solve(BUS, standard(dimension), lambda x: {"L": log_likelihood(x), "y": x[:, 0]}, failure, seed, shuffle)


def bell(measured, noise):
    measured = np.array(measured, dtype=float)
    return Bell(np.eye(len(measured)), measured, np.full(len(measured), noise))


def assert_evidence(result, truth):
    assert result.status == "ok", result.warnings
    assert result.log_evidence == pytest.approx(truth, abs=4 * result.details.log_evidence_std)


@pytest.mark.parametrize("constant", [0, 700])
@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_that_no_sample_leaves_is_never_ok(floor, constant):
    sharp = bell([1, 0.5, -0.5, 0.8], 0.0002)
    result = update(lambda x: FLOORS[floor](sharp(x), x) + constant, 4)
    if (floor, constant) == ("sloping", 700):  # Nothing tells this from a weak likelihood.
        assert "has a floor" in result.warnings[0]
        return
    assert result.status != "ok"
    assert "with no floor, clip or guard" in result.warnings[0]


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_that_a_few_samples_leave_gives_the_true_posterior(floor):
    sharp = bell([0.3, -0.2], {"clip": 0.005, "maximum": 0.0005}.get(floor, 0.002))
    result = update(lambda x: FLOORS[floor](sharp(x), x), 2)
    assert_evidence(result, sharp.log_evidence)
    assert result.posterior.std["x"] == pytest.approx(sharp.noise, rel=0.2)
    assert result.posterior.prior_samples["x"].std() == pytest.approx(1, abs=0.05)


def test_a_floor_under_one_term_is_noticed_although_the_others_are_climbed():
    sharp = bell([1, 0.5, -0.5], 0.0002)
    result = update(lambda x: FLOORS["guard"](sharp(x[:, 1:]), x) + bell([1], 0.1)(x[:, :1]), 4)
    assert result.status == "unreliable"
    assert "floor under one of its terms" in result.warnings[0]


def test_a_constant_likelihood_gives_the_prior_but_cannot_be_told_from_a_floor():
    result = update(lambda x: 0 * x[:, 0] - 7, 2)
    assert (result.log_evidence, result.status) == (pytest.approx(-7), "unreliable")
    assert "little more than the prior" in result.warnings[0]


def test_a_weak_likelihood_and_a_proof_load_that_nearly_all_survive_are_ok():
    weak = bell([1, -1], 5)
    result = update(weak, 2)
    assert_evidence(result, weak.log_evidence)
    assert result.trials == BUS.samples
    assert "The data say little" in result.warnings[0]
    assert_evidence(update(lambda x: np.where(x[:, 0] > -2.5, 0, -np.inf), 2), special.log_ndtr(2.5))


def test_a_proof_load_that_few_survive_leaves_no_trial_unfinished():
    def survived(x):
        return np.where(x[:, 0] > 2.8, 0, -np.inf)

    results = [update(survived, 2, "y > 3.3", seed) for seed in range(8)]
    for result in results:
        assert_evidence(result, special.log_ndtr(-2.8))
        assert result.warnings == ()
        assert result.pf == pytest.approx(special.ndtr(-3.3) / special.ndtr(-2.8), rel=4 * result.cov)
    assert results[0].prior_responses["y"].mean == pytest.approx(0, abs=0.1)
    assert results[0].prior_responses["L"].mean == 0


@pytest.mark.filterwarnings("ignore:.* encountered in:RuntimeWarning:(fera.reducers|numpy)")
@pytest.mark.parametrize("zero", [-1e10, -1e30, np.finfo(float).min])
def test_a_huge_number_serves_for_minus_infinity_and_hides_no_mode(zero):
    exact = mixture([bell([1, 1], 0.2).with_evidence(1), bell([-1, 1], 0.025).with_evidence(1)], np.eye(2)[0])
    assert_evidence(update(lambda x: np.where(x[:, 1] > 0, exact.log_likelihood(x), zero), 2), math.log(2))


def test_a_likelihood_that_is_always_zero_or_sometimes_infinite_is_named():
    nowhere = update(lambda x: np.full(len(x), -np.inf), 1)
    assert nowhere.status == "failed"
    assert "has zero likelihood" in nowhere.warnings[0]
    infinite = update(lambda x: np.where(x[:, 0] > 2, np.inf, -(x[:, 0] ** 2)), 1)
    assert infinite.status == "unreliable"
    assert "'L' is +inf" in infinite.warnings[0]


def test_a_noise_that_is_not_positive_is_no_unfinished_trial(tmp_path):
    (tmp_path / "seen.csv").write_text("0.5\n-0.4\n0.6\n")

    def model(x):
        return {"seen": np.outer(0.01 * x[:, 0], [1, 1, 1]), "sigma": 1 + 0.5 * x[:, 1], "y": x[:, 0]}

    method = fera.BUS(data=tmp_path / "seen.csv", response="seen", noise="sigma", samples=500)
    assert solve(method, standard(2), model, "y > 0").status == "ok"


@pytest.mark.parametrize("keep_responses", [False, True])
def test_measurements_that_a_flat_response_fits_or_does_not(tmp_path, keep_responses):
    (tmp_path / "seen.csv").write_text("0.5\n-0.4\n0.6\n")

    def with_noise(noise):
        options = {"data": tmp_path / "seen.csv", "response": "seen", "keep_responses": keep_responses}
        method = fera.BUS(**options, noise=noise, samples=200)
        return solve(method, standard(1), lambda x: {"seen": np.zeros((len(x), 3))})

    assert with_noise(0.5).status == "ok"
    misfitting = with_noise(0.01)
    assert misfitting.status == "unreliable"
    assert "times the noise" in misfitting.warnings[-1]


@pytest.mark.parametrize(
    ("dimension", "centre", "wide", "narrow"),
    [(1, 1, 0.2, 0.002), (2, 1.5, 0.2, 0.02), (3, 1, 0.2, 0.025), (3, 0.2, 0.3, 0.05), (8, 0.7, 0.3, 0.1)],
)
def test_a_narrow_mode_with_half_of_the_evidence_is_found(dimension, centre, wide, narrow):
    bells = [bell([centre] * dimension, wide).with_evidence(1), bell([-centre] * dimension, narrow).with_evidence(1)]
    exact = mixture(bells, np.eye(dimension)[0])
    for seed in range(3):
        result = update(exact.log_likelihood, dimension, "y < 0", seed)
        assert_evidence(result, math.log(2))
        assert result.pf == pytest.approx(1 - exact.exceedance(0), rel=4 * result.cov)
        first_input = result.posterior.samples["x"].reshape(BUS.samples, -1)[:, 0]
        assert (first_input < 0).mean() == pytest.approx(result.pf, abs=0.03)


def test_a_minor_mode_that_holds_all_the_failures_gives_pf_in_any_order_of_arrival():
    exact = mixture([bell([1, 1], 0.1).with_evidence(1), bell([-1, -1], 0.03).with_evidence(1e-5)], np.eye(2)[0])
    result = update(exact.log_likelihood, 2, "y < 0")
    assert result.status == "ok"
    assert result.pf == pytest.approx(1e-5, rel=0.1)
    assert update(exact.log_likelihood, 2, "y < 0", shuffle=1).to_dict() == result.to_dict()


def test_too_many_modes_are_not_ok():
    result = update(lambda x: -((np.sin(6 * x) - 0.3) ** 2).sum(axis=1) / 0.02, 2)
    assert result.status == "unreliable"


def test_one_mode_costs_few_further_trials():
    def trials_of_search(log_likelihood):
        trials = PlainTrials(lambda x: {"L": log_likelihood(x)})
        result = solve(BUS, standard(3), trials)
        assert result.status == "ok"
        return sum(len(each.points) for each in trials.requests if each.label in ("bus-valleys", "bus-climbs"))

    assert trials_of_search(bell([1, 0, -1], 0.1)) == 0
    assert trials_of_search(lambda x: bell([1.2, 1, 0.8], 0.03)(np.exp(0.3 * x))) < BUS.samples / 10


@pytest.mark.parametrize("family", FAMILIES)
def test_the_drawn_problems_have_the_stated_answers(family):
    """By sampling from a density that has half of its points at the prior and half about BUS's posterior."""
    problem = draw(1, family)
    rng = np.random.default_rng(0)
    dimension = len(problem.posterior.direction)
    samples = problem.solve().posterior.samples["x"].reshape(-1, dimension)
    about = stats.multivariate_t(samples.mean(axis=0), np.cov(samples.T), df=5, seed=rng)
    x = np.vstack([about.rvs(20_000).reshape(-1, dimension), rng.standard_normal((20_000, dimension))])
    log_prior = stats.norm.logpdf(x).sum(axis=1)
    log_density = np.logaddexp(about.logpdf(x), log_prior) - math.log(2)
    responses = problem(x)
    weights = np.exp(responses["L"] + log_prior - log_density - problem.log_evidence)
    for terms, truth in ((weights, 1), (weights * (responses["y"] < 0), problem.pf)):
        assert terms.mean() == pytest.approx(truth, abs=4 * terms.std() / math.sqrt(len(x)))


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 132), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_ok_intervals_cover_on_drawn_problems(seeds):
    problems = [draw(seed) for seed in seeds]
    runs = [(problem, problem.solve()) for problem in problems]
    ok_runs = [(problem, result) for problem, result in runs if result.status == "ok"]
    least_coverage = 0.95 - 3 * math.sqrt(0.95 * 0.05 / len(ok_runs))
    evidences = [np.subtract(result.details.log_evidence_interval, problem.log_evidence) for problem, result in ok_runs]
    pfs = [np.divide(result.interval, problem.pf) for problem, result in ok_runs]
    assert len(ok_runs) > 0.85 * len(runs)
    assert coverage(evidences, 0) > least_coverage
    assert coverage(pfs, 1) > least_coverage
