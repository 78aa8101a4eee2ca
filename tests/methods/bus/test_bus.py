"""BUS against closed forms and quadrature, over many seeds."""

import dataclasses
import math
import warnings

import numpy as np
import pytest
from scipy import special, stats

import fera
from commands import command, digits, example, project, run, strict
from plain import solve
from posteriors import CONJUGATE, conjugate, shear_building
from problems import standard
from studies import coverage

BUS = fera.BUS(log_likelihood="L", samples=1000)


def within_sampling_error(values, truth):
    """Whether the mean over the seeds is within four standard errors of the truth."""
    error = abs(np.mean(values, axis=0) - truth)
    standard_error = np.std(values, axis=0, ddof=1) / math.sqrt(len(values))
    return (error < 4 * standard_error).all()


def check_evidence(results, truth):
    assert within_sampling_error([math.exp(result.log_evidence - truth) for result in results], 1)
    assert coverage([result.details["log_evidence_interval"] for result in results], truth) >= 0.85
    assert np.mean([result.status == "ok" for result in results]) >= 0.9


@pytest.mark.parametrize("name", CONJUGATE)
def test_conjugate_gaussians(name):
    problem = CONJUGATE[name]
    results = [solve(BUS, problem.inputs, problem.function, seed=seed) for seed in range(30)]
    check_evidence(results, problem.log_evidence)
    std = np.sqrt(problem.covariance.diagonal())
    errors = np.array([(result.posterior.mean["x"] - problem.mean) / std for result in results])
    assert within_sampling_error(errors.mean(axis=1), 0)
    assert np.mean([result.posterior.std["x"] / std for result in results]) == pytest.approx(1, abs=0.03)
    stated_variance = np.mean([1 / result.posterior.effective_samples["x"] for result in results])
    assert 0.5 < np.mean(errors**2) / stated_variance < 2


def test_the_shear_buildings_evidence_and_both_modes():
    problem = shear_building()
    results = [solve(BUS, problem.inputs, problem.function, seed=seed) for seed in range(60)]
    check_evidence(results, problem.log_evidence)
    theta1 = np.array([result.posterior.samples["theta1"] for result in results])
    theta2 = np.array([result.posterior.samples["theta2"] for result in results])
    assert within_sampling_error(theta1.mean(axis=1), 1.117)
    assert within_sampling_error(theta2.mean(axis=1), 0.593)
    assert theta1.std() == pytest.approx(0.662, rel=0.02)

    share_in_lower_mode = (theta1 < 1).mean(axis=1)
    assert within_sampling_error(share_in_lower_mode, 0.531)
    assert share_in_lower_mode.min() > 0.2
    assert share_in_lower_mode.max() < 0.8


@pytest.mark.parametrize("beta", [0.5, 4.5])
def test_the_posterior_failure_probability(beta):
    problem = CONJUGATE["10"]
    ends = np.array([1, 0, 0, 0, 0, 0, 0, 0, 0, 1])  # y is the first input plus the last.
    mean = ends @ problem.mean
    std = math.sqrt(ends @ problem.covariance @ ends)
    failure = f"y > {mean + beta * std}"
    truth = special.ndtr(-beta)
    results = [solve(BUS, problem.inputs, problem.function, failure, seed) for seed in range(40)]
    assert within_sampling_error([result.pf for result in results], truth)
    assert coverage([result.interval for result in results], truth) >= 0.85


def test_a_log_likelihood_of_any_size_and_any_order_of_arrival():
    problem = CONJUGATE["10"]
    first = solve(BUS, problem.inputs, problem.function, "y > 3")
    shuffled = solve(BUS, problem.inputs, problem.function, "y > 3", shuffle=1)
    assert first.to_dict() == shuffled.to_dict()
    shifted = solve(BUS, problem.inputs, lambda x: {"L": problem.function(x)["L"] - 2.0**20})
    assert shifted.log_evidence + 2**20 == pytest.approx(first.log_evidence, abs=1e-6)


def test_an_unfinished_trial_has_zero_likelihood_and_is_reported():
    def model(x):
        return {"L": np.where(x[:, 0] > 1.5, 0.0, np.nan), "y": x[:, 0]}

    results = [solve(BUS, standard(1), model, seed=seed) for seed in range(30)]
    check_evidence(results, special.log_ndtr(-1.5))
    assert within_sampling_error([result.posterior.mean["x"] for result in results], stats.truncnorm(1.5, 99).mean())
    assert "zero likelihood" in results[0].warnings[-1]
    hidden = solve(BUS, standard(1), model, "y > 2")
    assert hidden.status == "unreliable"
    assert "leaves out any collapse" in hidden.warnings[0]


def test_collapsed_chains_and_a_level_cap_are_flagged():
    def needles(x):
        return {"L": 3e3 * np.sin(1e9 * x).sum(axis=1)}

    collapsed = solve(dataclasses.replace(BUS, samples=200, max_levels=12), standard(8), needles)
    assert collapsed.status == "unreliable"
    assert "collapsed onto a few points" in " ".join(collapsed.warnings)

    problem = CONJUGATE["a thin ridge"]
    capped = solve(dataclasses.replace(BUS, max_levels=3), problem.inputs, problem.function)
    assert capped.status == "unreliable"
    assert "Raise max_levels" in capped.warnings[0]


TIME = np.linspace(0.02, 6, 300)
SHAPES = np.array([[np.sin(TIME), TIME / 6], [np.cos(3 * TIME), 1 + 0 * TIME]])
MODEL = """
import numpy as np
import fera

def model(x, sigma):
    t = np.linspace(0.02, 6, 300)
    seen = [x[0] * np.sin(t) + x[1] * t / 6, x[0] * np.cos(3 * t) + x[1]]
    return {"seen": fera.Series(seen, time=t), "unseen": fera.Series(x[0] * t, time=t), "y": x[0]}
"""
CAMPAIGN = """
[model]
function = "model.py:model"

[inputs]
x = { distribution = "normal", mean = 0, std = 1, size = 2 }
sigma = { distribution = "uniform", lower = 0.05, upper = 1 }

[[analysis]]
method = "bus"
samples = 500
predictions = 50
data = "log.csv"
response = "seen"
noise = "sigma"
"""


def write_measurements(folder):
    """Write measurements with a gap in them, and return the conjugate problem at the true noise."""
    values = np.einsum("i,cit->ct", [0.7, -0.4], SHAPES) + 0.2 * np.random.default_rng(0).standard_normal((2, 300))
    values[0, 40:60] = np.nan
    lines = ["Site 4;;", "Time (s);A;B"]
    for time, a, b in zip(TIME, *values, strict=True):
        line = f"{time:.2f};{a:.8f};{b:.8f}"
        lines.append(line.replace("nan", "").replace(".", ","))
    (folder / "log.csv").write_text("\n".join(lines), encoding="utf-16")
    known = np.isfinite(values)
    return conjugate(SHAPES.transpose(0, 2, 1)[known], values[known], 0.2)


def test_measurements_with_fixed_noise_give_the_conjugate_answer(tmp_path):
    exact = write_measurements(tmp_path)

    def model(x):
        return {"seen": np.einsum("ri,cit->rct", x, SHAPES)}

    method = fera.BUS(data=tmp_path / "log.csv", response="seen", noise=0.2, samples=500)
    results = [solve(method, standard(2), model, seed=seed) for seed in range(20)]
    check_evidence(results, exact.log_evidence)
    assert within_sampling_error([result.posterior.mean["x"] for result in results], exact.mean)
    kept = solve(dataclasses.replace(method, keep_responses=True), standard(2), model)
    assert kept.to_dict() == results[0].to_dict()
    assert "no value for 20 of the 600" in kept.warnings[0]
    too_little_noise = solve(dataclasses.replace(method, noise=[0.1, 0.1]), standard(2), model)
    assert "times the noise" in too_little_noise.warnings[1]
    kept_too = solve(dataclasses.replace(method, noise=[0.1, 0.1], keep_responses=True), standard(2), model)
    assert kept_too.warnings == too_little_noise.warnings


def band_width(response):
    """The width of the 90% band of a response in a result's JSON."""
    return np.subtract(response["quantiles"]["0.95"], response["quantiles"]["0.05"])


@pytest.mark.slow
def test_the_command_identifies_the_noise_stores_little_resumes_and_feeds_arviz(tmp_path):
    file = project(tmp_path, MODEL, CAMPAIGN)
    exact = write_measurements(tmp_path)
    (first,) = run(file, "--workers", 2, "--plot", tmp_path / "plot.png", "--posterior", tmp_path / "posterior.nc")
    (again,) = run(file)
    assert (digits([again]), again["new_trials"]) == (digits([first]), 0)
    mean = first["posterior"]["mean"]
    std = first["posterior"]["std"]
    assert mean["x"] == pytest.approx(exact.mean, abs=min(std["x"]))
    assert mean["sigma"] == pytest.approx(0.2, abs=3 * std["sigma"])
    posterior_width = band_width(first["responses"]["unseen"])
    prior_width = band_width(first["prior_responses"]["unseen"])
    assert (posterior_width < prior_width / 20).all()

    status = strict(command("status", tmp_path / "campaign.zarr", "--json").stdout)
    ((name, inner),) = status["within"].items()
    assert status["trials"] <= 100
    assert status["trials"] + inner["trials"] == first["trials"]
    assert not (tmp_path / "campaign.zarr" / name / "seen").exists()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        opened = arviz.from_netcdf(tmp_path / "posterior.nc")
        assert arviz.summary(opened, round_to="none")["mean"]["sigma"] == pytest.approx(mean["sigma"])


def test_the_shear_building_example(open_campaign):
    file = example("shear-building")
    with open_campaign(file.model, seed=file.seed) as campaign:
        result = campaign.run(file.analyses[0].method)
    assert result.log_evidence == pytest.approx(-6.496, abs=4 * result.details["log_evidence_std"])
    assert {axes.get_xlabel() for axes in result.plot().axes} >= {"theta1", "theta2", "level"}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either log_likelihood"),
        ({"log_likelihood": "L", "noise": 1}, "either log_likelihood"),
        ({"log_likelihood": "l"}, "Did you mean 'L'"),
        ({"data": "absent.csv", "response": "y", "noise": 1}, "absent.csv: there is no such file"),
        ({"data": "a.csv", "response": "y", "noise": -1}, "noise must be above zero"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(fera.InputError, match=words):
        solve(fera.BUS(**options), standard(1), CONJUGATE["1"].function)
