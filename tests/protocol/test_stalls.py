"""Stalls are told from collapses, for any method. The references are the same models without their stalls."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import fera
from calibration_families import hashed
from fera.problem.problem import Problem
from fera.protocol.stalls.neighbours import Neighbourhood
from plain import solve
from problems import standard
from stalling import CrashingTrials, at_points, in_patches


def plane(x):
    return 2 - x.sum(axis=1) / x.shape[1] ** 0.5


def sampled(function, dimension=3, samples=4000, failure="y < 0", **options):
    return solve(fera.MonteCarlo(samples=samples, **options), standard(dimension), function, failure)


def resolved(function, **keywords):
    return sampled(function, stalls="resolve", **keywords)


@pytest.mark.parametrize("with_stalls", [at_points, in_patches])
def test_monte_carlo_gives_the_stall_free_count_and_both_other_readings(with_stalls):
    stalling = with_stalls(plane, 0.05)
    unresolved = sampled(stalling)
    result = resolved(stalling)
    assert (result.status, result.pf) == ("ok", sampled(plane).pf)
    assert result.pf_if_unfinished_failed == pytest.approx(unresolved.pf)
    assert result.pf_if_unfinished_safe == pytest.approx(unresolved.pf_if_unfinished_safe)
    stalls = unresolved.unfinished["not_converged"]
    assert result.stalls == {"resolved": stalls, "collapses": 0, "undecided": 0, "trials": result.trials - 4000}
    assert result.responses["y"].std == pytest.approx(sampled(plane).responses["y"].std, rel=1e-9)
    assert (unresolved.stalls, unresolved.pf_if_unfinished_failed) == (None, unresolved.pf)


REGIONS = {
    "half-space": lambda x: x[:, 0] > 1.5,
    "outside a ball": lambda x: np.linalg.norm(x, axis=1) > 2.7,
    "corner": lambda x: x[:, :2].min(axis=1) > 0.6,
    "ball": lambda x: np.linalg.norm(x - [1, 0, 0], axis=1) < 0.9,
}


@pytest.mark.parametrize("name", REGIONS)
def test_a_region_of_collapse_is_not_worn_away(name):
    def collapsing(x):
        return np.where(REGIONS[name](x), np.nan, 1.0)

    expected = sampled(collapsing)
    result = resolved(in_patches(collapsing, 0.03))
    assert result.status == "ok"
    assert result.pf == pytest.approx(expected.pf, rel=0.02)
    assert result.stalls["collapses"] > 0.7 * 4000 * expected.pf
    if name != "ball":
        assert resolved(collapsing).stalls["resolved"] == 0


def test_a_thin_band_is_undecided_and_counts_as_failure():
    def banded(x):
        return np.where(abs(x[:, 0] - 1) < 0.12, np.nan, 1.0)

    result = resolved(banded, samples=1000)
    assert result.status == "unreliable"
    assert result.stalls["undecided"] > result.stalls["collapses"]
    assert result.interval[1] > special.ndtr(1.12) - special.ndtr(0.88)
    assert "far less likely" in result.warnings[-2]


def test_stalls_too_dense_to_resolve_are_not_ok():
    result = resolved(at_points(plane, 0.75), samples=400)
    assert result.status == "unreliable"
    assert result.interval[0] < 0.7 * result.pf


@pytest.mark.parametrize(("members", "weakness"), [(2, 1), (4, 0.2), (6, 0)])
def test_a_collapse_that_needs_several_weak_members_keeps_its_corner(members, weakness):
    def collapsing(x):
        return np.where(x.min(axis=1) > weakness, np.nan, 1.0)

    result = resolved(collapsing, dimension=members)
    assert result.pf == sampled(collapsing, dimension=members).pf
    assert result.status == "ok"


def test_pockets_in_the_bulk_that_outweigh_pf_are_not_ok():
    def pocketed(x):
        return np.where(hashed(np.floor(x / 0.2), 0) < 0.03, np.nan, plane(x) + 1.1)

    result = solve(fera.SubsetSimulation(samples=1000, stalls="resolve"), standard(2), pocketed, "y < 0")
    assert result.pf > 2 * special.ndtr(-3.1)
    assert result.status == "unreliable"


def test_ak_mcs_keeps_its_neighbours_within_its_budget():
    for budget in (60, 61, 90, 120):
        method = fera.AKMCS(max_trials=budget, stalls="resolve")
        result = solve(method, standard(2), lambda x: np.where(x[:, 0] > 3, np.nan, 3.2 - x[:, 1]), "y < 0")
        assert result.trials <= budget
        assert "budget" in result.warnings[0]


@pytest.mark.parametrize("stalls", ["failed", "resolve"])
@pytest.mark.parametrize("method", [fera.SubsetSimulation, fera.FORM])
def test_probes_at_which_the_condition_has_no_value_stop_nothing(method, stalls):
    inputs = fera.Inputs({"a": fera.Normal(mean=1, std=0.12), "b": fera.Normal(mean=0, std=1)})
    result = solve(method(stalls=stalls), inputs, lambda x: {"a": x[:, 0], "b": x[:, 1]}, "b > 4.5*sqrt(a)")
    exact = stats.norm(1, 0.12).expect(lambda a: special.ndtr(-4.5 * np.sqrt(a)), lb=0.1, ub=2)
    assert result.pf == pytest.approx(exact, rel=0.6)


def test_neighbours_on_opposite_branches_keep_their_verdict():
    def buckles_either_way(x):
        return np.where(np.sin(1e4 * x[:, 1]) > 0, 1, -1) * np.exp(x[:, 0])

    result = resolved(at_points(buckles_either_way, 0.2), failure="abs(y) > 2", samples=1000)
    assert result.pf == pytest.approx(sampled(buckles_either_way, failure="abs(y) > 2", samples=1000).pf, abs=0.002)


def test_a_crash_is_no_stall():
    result = resolved(CrashingTrials(at_points(plane, 0.05)))
    assert (result.status, result.trials) == ("unreliable", 4000)
    assert result.pf == sampled(at_points(plane, 0.05)).pf
    assert not any(result.stalls.values())


def test_crashed_neighbours_leave_a_point_undecided():
    trials = CrashingTrials(lambda x: np.where(x[:, 0] > 1, np.nan, 1.0), first_request=1)
    result = resolved(trials, samples=100)
    assert result.stalls["collapses"] == 0
    assert result.stalls["undecided"] == round(100 * result.pf) > 0


def test_discrete_inputs_keep_their_values():
    bars = fera.Discrete(values=[4, 6, 8], weights=[0.01, 0.49, 0.5])
    method = fera.MonteCarlo(samples=1000, stalls="resolve")

    def collapses_with_four(x):
        return np.where(x[:, 0] == 4, np.nan, 1.0)

    inputs = fera.Inputs({"bars": bars, "load": fera.Normal(mean=0, std=1)}, correlation={("bars", "load"): 0.5})
    mixed = solve(method, inputs, collapses_with_four, "y < 0")
    assert mixed.stalls["collapses"] == round(1000 * mixed.pf) > 0
    alone = solve(method, fera.Inputs({"bars": bars}), collapses_with_four, "y < 0")
    assert (alone.trials, alone.stalls["undecided"]) == (1000, round(1000 * alone.pf))


@given(st.lists(st.floats(-6, 6), min_size=3, max_size=3), st.integers(0, 99))
def test_neighbours_are_opposite_near_and_keyed_by_the_point(u, seed):
    marginals = {"a": fera.Lognormal(mean=3e8, cov=0.1), "b": fera.Gumbel(mean=1, cov=0.3, size=2)}
    inputs = fera.Inputs(marginals, correlation={("b", "b"): 0.9})
    point = inputs.from_standard(u)
    neighbourhood = Neighbourhood(Problem(inputs, None, seed), point)
    steps = neighbourhood.next_steps(short_lines=3, long_lines=0)
    assert np.array_equal(Neighbourhood(Problem(inputs, None, seed), point.copy()).next_steps(3, 0), steps)
    ahead = inputs.to_standard(neighbourhood.points_at(steps)) - u
    behind = inputs.to_standard(neighbourhood.points_at(-steps)) - u
    assert ahead == pytest.approx(-behind, abs=1e-4)
    assert np.sqrt(np.mean(ahead**2, axis=1)) == pytest.approx(0.04, abs=0.0201)


def curved(x):
    return np.exp((x.sum(axis=1) / 2 + 0.03 * (x[:, 0] - x[:, 1]) ** 2 - 3) / 3)


@pytest.mark.parametrize("with_stalls", [at_points, in_patches])
@pytest.mark.parametrize("method", [fera.MDRM, fera.FORM, fera.SORM])
def test_a_grid_or_a_search_gets_past_stalls(method, with_stalls):
    expected = solve(method(), standard(4), curved, "y > 1")
    for salt in range(3):
        result = solve(method(stalls="resolve"), standard(4), with_stalls(curved, 0.15, salt), "y > 1")
        assert result.stalls["resolved"] > 0
        assert (result.status, result.pf) == (expected.status, pytest.approx(expected.pf, rel=0.05))


@pytest.mark.parametrize("radius", [1e-9, 0.004, 0.2])
@pytest.mark.parametrize("method", [fera.MDRM, fera.FORM])
def test_a_stall_or_a_pocket_at_the_means_is_bridged(method, radius):
    def stalling(x):
        return np.where(np.linalg.norm(x, axis=1) < radius, np.nan, curved(x))

    expected = solve(method(), standard(4), curved, "y > 1").pf
    result = solve(method(stalls="resolve"), standard(4), stalling, "y > 1")
    assert result.pf == pytest.approx(expected, rel=0.2 if radius > 0.1 else 0.01)
    assert bool(result.stalls["undecided"]) == (radius > 0.1)


def test_a_grid_that_fails_for_a_stall_names_the_option():
    result = solve(fera.MDRM(), standard(4), at_points(curved, 0.3), "y > 1")
    assert result.status == "failed"
    assert 'stalls = "resolve"' in result.warnings[-1]


@pytest.mark.parametrize(
    "method",
    [fera.SubsetSimulation(samples=300, stalls="resolve"), fera.ImportanceSampling(stalls="resolve")],
    ids=["subset", "importance-sampling"],
)
def test_samplers_find_the_stall_free_pf_in_any_order_of_arrival(method):
    stalling = at_points(lambda x: plane(x) + 1.5, 0.03)
    result = solve(method, standard(3), stalling, "y < 0")
    assert result.status == "ok"
    assert abs(np.log(result.pf / special.ndtr(-3.5))) < 3.5 * result.cov
    assert result.pf_if_unfinished_failed == pytest.approx(0.03, rel=0.6)
    assert solve(method, standard(3), stalling, "y < 0", shuffle=1).to_dict() == result.to_dict()


def test_a_fragility_curve_runs_neighbours_at_the_same_intensity():
    def drift(x, pga):
        return pga * np.exp(0.4 * x[:, 0])

    def stalling(x, pga):
        return at_points(lambda x: drift(x, pga), 0.1)(x)

    def fit(function, **options):
        method = fera.Fragility(intensity="pga", levels=[0.5, 1, 2], samples=60, **options)
        return solve(method, standard(1), function, "y > 1", options=("pga",))

    assert fit(stalling, stalls="resolve").details["failures"] == fit(drift).details["failures"]


def test_an_unknown_choice_is_refused():
    with pytest.raises(fera.InputError, match="Did you mean 'resolve'"):
        fera.FORM(stalls="resolved")
