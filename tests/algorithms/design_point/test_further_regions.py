"""FORM, SORM and DP-RS-Sim notice the failure regions that their design points leave out."""

import numpy as np
import pytest
from scipy import special

import fera
import many_regions
from plain import PlainTrials, solve
from problems import standard


def owns_up(result):
    text = " ".join(result.warnings)
    return result.status != "approximate" or "too low" in text or "Further design points" in text


@pytest.mark.parametrize("family", many_regions.FAMILIES)
@pytest.mark.parametrize("dimension", [5, 20, 100])
def test_form_is_never_far_too_low_without_saying_so(family, dimension):
    if (family, dimension) == ("smooth-maximum", 100):
        dimension = 40  # Its exact pf takes a convolution for each member.
    problem = many_regions.draw(dimension, family, dimension)
    result = problem.solve(fera.FORM())
    assert owns_up(result) or result.pf > problem.pf / 2


@pytest.mark.parametrize("method", [fera.FORM(), fera.SORM(), fera.DPRSSim()], ids=lambda method: method.name)
def test_the_worst_of_many_members_is_unreliable_and_gets_no_factor(method):
    distances = np.linspace(4.3, 4.5, 20)
    result = solve(method, standard(20), lambda x: (distances - x).min(axis=1), "y < 0")
    assert result.status == "unreliable"
    assert "no design point accounts for" in result.warnings[0]
    assert not any("times" in warning for warning in result.warnings)


def test_three_members_among_many_inputs_are_noticed_whatever_the_seed():
    def model(x):
        return (np.array([4.0, 4.02, 4.04]) - x[:, :3]).min(axis=1)

    results = [solve(fera.FORM(), standard(30), model, "y < 0", seed) for seed in range(30)]
    assert np.mean([owns_up(result) for result in results]) >= 0.9


@pytest.mark.slow
def test_a_hidden_second_region_is_missed_in_under_one_run_in_thirty():
    def model(x):
        return np.minimum(3.5 - x[:, 0], 5 * (3.5 - x[:, 1]))

    results = [solve(fera.FORM(), standard(12), model, "y < 0", seed) for seed in range(600)]
    assert np.mean([not owns_up(result) for result in results]) < 1 / 30


def test_a_ring_is_unreliable():
    inputs = fera.Inputs({"a": fera.Normal(mean=0.02, std=1), "b": fera.Normal(mean=0.05, std=1)})
    result = solve(fera.FORM(), inputs, lambda x: {"a": x[:, 0], "b": x[:, 1]}, "hypot(a, b) > 3.5")
    assert result.status == "unreliable"


def test_design_points_are_found_up_to_the_number_asked_for():
    distances = np.linspace(4, 4.2, 12)

    def model(x):
        return (distances - x).min(axis=1)

    every = solve(fera.FORM(design_points=20), standard(12), model, "y < 0")
    assert every.status == "approximate"
    assert every.pf == pytest.approx(special.ndtr(-distances).sum(), rel=0.15)
    some = solve(fera.FORM(design_points=3), standard(12), model, "y < 0")
    assert len(some.design_points) == 3
    assert owns_up(some)


def test_a_plane_pays_for_34_probes_and_they_stay_at_plausible_inputs():
    trials = PlainTrials(lambda x: 4 - x.sum(axis=1) / 50**0.5)
    result = solve(fera.FORM(), standard(50), trials, "y < 0")
    assert len(result.warnings) == 1
    assert len(trials.requests[-1].points) == 34
    assert abs(trials.points).max() < 7.5


def test_a_probe_at_which_the_condition_has_no_value_is_no_error():
    """The root has none beyond β = 4.7, where the probes reach but which adds 4% to pf."""
    for seed in range(10):
        result = solve(
            fera.FORM(), standard(6), lambda x: {"a": x[:, 0], "b": x[:, 1]}, "a > 4 + 0 * sqrt(b + 4.7)", seed
        )
        assert result.status == "approximate"
        assert result.beta == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("method", [fera.FORM(), fera.ImportanceSampling()], ids=lambda method: method.name)
@pytest.mark.parametrize(
    "level",
    [np.ones_like, np.tanh, lambda z: np.minimum(z, 2), lambda z: 7 - np.exp(-z)],
    ids=["constant", "tanh", "cap", "exponential"],
)
def test_a_response_that_levels_off_does_not_spoil_a_series_system(method, level):
    result = solve(method, standard(2), lambda x: {"a": 5 + x[:, 0], "c": level(x[:, 1])}, "a > 8 or c > 8")
    assert result.status in ("ok", "approximate")
    assert result.pf == pytest.approx(special.ndtr(-3), rel=0.2)
    assert "levels off" in result.warnings[0]


@pytest.mark.parametrize("dimension", [2, 20])
def test_a_response_that_is_level_until_it_jumps_is_not_excused(dimension):
    def model(x):
        return {"a": 5 + x[:, 0], "c": np.where(x[:, 1] > 2.8, 9, np.tanh(-x[:, 1]))}

    for seed in range(5):
        assert solve(fera.FORM(), standard(dimension), model, "a > 8 or c > 8", seed).status != "approximate"
