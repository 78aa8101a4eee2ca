"""`auto` behind a plain function. benchmarks/auto.py has many more problems and seeds."""

import numpy as np
import pytest
from scipy import special, stats

import fera
from commands import CAMPAIGN, digits, project, run
from fera.algorithms.active_learning import training
from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.methods.auto.missed_regions import nearer_points
from fera.methods.auto.tracing import turn_to_normal
from fera.problem.failure import parse_failure
from fera.problem.problem import Problem
from fera.surrogates.kriging import fit_kriging
from hard_problems import HARD, along
from plain import PlainTrials, solve
from problems import PROBLEMS, ClosedForm, standard


def auto(problem, seed=0, shuffle=None, **options):
    return solve(fera.Auto(**options), problem.inputs, problem, "y < 0", seed, shuffle)


def near(result, pf):
    """Within three and a half of its own standard errors."""
    return result.status == "ok" and abs(np.log(result.pf / pf)) < 3.5 * result.cov <= 0.35


def test_intervals_cover_over_problems_and_seeds():
    covered = 0
    ratios = []
    for name in ("RP22", "RP53", "RP75", "RP89"):
        problem = PROBLEMS[name]
        for seed in range(8):
            result = auto(problem, seed)
            assert result.status == "ok"
            assert result.trials < 1000
            if result.interval[0] <= problem.pf <= result.interval[1]:
                covered += 1
            ratios.append(result.pf / problem.pf)
    assert covered >= stats.binom(32, 0.95).ppf(0.005)
    assert np.mean(ratios) == pytest.approx(1, abs=0.035)


@pytest.mark.parametrize(
    "name",
    [
        "RP25",
        "RP28",
        "RP54",
        "island",
        pytest.param("hidden pair", marks=pytest.mark.slow),
        "noise",
        "collapse",
        "sudden collapse",
        "yes or no",
    ],
)
def test_limit_states_that_mislead(name):
    problem = (PROBLEMS | HARD)[name]
    assert near(auto(problem), problem.pf)


@pytest.mark.parametrize("seed", [101, 103])
def test_a_very_sure_surrogate_does_not_lose_its_own_failure_region(seed):
    result = auto(HARD["heavy tail"], seed, max_trials=600)
    assert near(result, HARD["heavy tail"].pf)


def test_no_value_is_invented_for_an_unfinished_trial(monkeypatch):
    fitted = []

    def fit_and_record(points, *arguments):
        fitted.append(points.variables)
        return fit_kriging(points, *arguments)

    monkeypatch.setattr(training, "fit_kriging", fit_and_record)
    result = auto(HARD["collapse"], max_trials=200)
    assert result.unfinished["not_converged"] > 10
    assert max(along(u[:, :10].T).max() for u in fitted) <= 3.3


def test_a_poor_surrogate_leaves_the_estimate_unbiased(monkeypatch):
    """The surrogate is told that the limit lies a quarter of a standard deviation too far out."""
    predict = Surrogate.predict

    def predict_too_safe(surrogate, u):
        mean, _ = predict(surrogate, u)
        return mean + 0.15, np.full((len(u), 1), 0.2)

    monkeypatch.setattr(Surrogate, "predict", predict_too_safe)
    problem = ClosedForm(standard(2), lambda x: 2.5 - along(x), special.ndtr(-2.5))
    runs = [auto(problem, seed, target_cov=0.15) for seed in range(6)]
    assert np.mean([result.pf for result in runs]) == pytest.approx(problem.pf, rel=3 * 0.15 / 6**0.5)


def test_a_system_in_different_units():
    def margins(x):
        return {"a": 1e6 * (3 - x[:, 0]), "b": 1e-3 * (1.5 - x[:, 1]), "c": 2 - x[:, 2]}

    result = solve(fera.Auto(), standard(3), margins, "a < 0 or (b < 0 and c < 0)")
    assert near(result, 1 - special.ndtr(3) * (1 - special.ndtr(-1.5) * special.ndtr(-2)))
    assert result.components["b < 0"] == pytest.approx(special.ndtr(-1.5), rel=0.25)


@pytest.mark.parametrize("budget", [1, 30, 70, 110])
def test_out_of_budget_it_says_so_and_a_larger_one_replays(budget):
    problem = PROBLEMS["RP8"]
    short = PlainTrials(problem)
    whole = PlainTrials(problem)
    result = solve(fera.Auto(max_trials=budget), problem.inputs, short, "y < 0")
    assert result.status == "unreliable"
    assert result.trials <= budget
    assert "budget" in result.warnings[0]
    assert result.interval[0] <= problem.pf <= result.interval[1]
    solve(fera.Auto(), problem.inputs, whole, "y < 0")
    assert {row.tobytes() for row in short.points} <= {row.tobytes() for row in whole.points}


def test_the_order_of_arrival_changes_no_digit_and_batches_are_wide():
    trials = PlainTrials(PROBLEMS["RP8"], shuffle=1)
    assert solve(fera.Auto(), PROBLEMS["RP8"].inputs, trials, "y < 0").to_dict() == auto(PROBLEMS["RP8"]).to_dict()
    assert len(trials.requests) <= 8


def test_a_model_that_never_fails_is_never_ok():
    result = auto(ClosedForm(standard(3), lambda x: 2 + np.tanh(x[0]), 0), max_trials=30_000)
    assert (result.status, result.interval[0]) == ("unreliable", 0)
    assert result.pf < 1e-12


def test_too_many_variables_fall_back_to_subset_simulation():
    result = auto(ClosedForm(standard(400), lambda x: 2.5 - along(x), 0))
    assert near(result, special.ndtr(-2.5))
    assert "fell back to subset simulation" in result.account[-1]


def test_a_campaign_with_no_analysis_runs_auto_on_any_workers_and_resumes(tmp_path):
    path = project(tmp_path, campaign=CAMPAIGN[: CAMPAIGN.index("[[analysis]]")])
    (whole,) = run(path, "--workers", 1, "--plot", tmp_path / "auto.png")
    assert (whole["method"], whole["status"]) == ("auto", "ok")
    assert whole["pf"] == pytest.approx(special.ndtr(-2), rel=0.15)
    short = project(tmp_path / "b", campaign=path.read_text() + '[[analysis]]\nmethod = "auto"\nmax_trials = 60\n')
    (first,) = run(short, "--workers", 2)
    short.write_text(path.read_text())
    (second,) = run(short, "--workers", 2)
    assert digits([second]) == digits([whole])
    assert first["new_trials"] + second["new_trials"] == whole["new_trials"]


def test_a_constant_response_ends_early_with_the_likely_cause():
    result = auto(ClosedForm(standard(3), lambda x: 1 + 0 * x[0], 0))
    assert (result.status, result.pf) == ("unreliable", 0)
    assert result.trials < 6000
    assert "Check the model" in result.warnings[0]


def test_importance_is_alpha_squared_for_a_plane_and_sees_both_sides_of_a_variable():
    plane = auto(ClosedForm(standard(3), lambda x: 3 - 0.6 * x[0] + 0.8 * x[1], 0)).details["importance"]
    assert list(plane.values()) == pytest.approx([0.36, 0.64, 0], abs=0.03)
    assert auto(ClosedForm(standard(2), lambda x: 9 - x[1] ** 2, 0)).details["importance"]["x[1]"] > 0.97


@pytest.mark.parametrize("dimension", [2, 12])
def test_a_trace_turns_to_the_nearest_point_of_a_collapse_that_no_variable_shows(dimension):
    rng = np.random.default_rng(dimension)
    normal, across = np.linalg.qr(rng.standard_normal((dimension, 2)))[0].T
    trials = PlainTrials(lambda x: np.where(x @ normal > 4, np.nan, 1.0))
    design = ExperimentalDesign(Problem(standard(dimension), parse_failure("y < 0"), seed=0), trials, budget=1000)
    point, has_settled = turn_to_normal(design, 4.01 * normal + 9 * across)
    assert has_settled
    assert np.linalg.norm(point) == pytest.approx(4, rel=0.01)


@pytest.mark.slow
def test_every_member_of_a_hidden_series_system_is_found():
    """Each member falls ten times as steeply as the first, so nothing in the bulk points to it."""
    normals = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 5)))[0].T
    slopes = np.array([1, 10, 10, 10, 10])[:, None]
    problem = ClosedForm(standard(8), lambda x: (slopes * (3.3 - normals @ x)).min(axis=0), 1 - special.ndtr(3.3) ** 5)
    result = auto(problem)
    assert near(result, problem.pf)
    assert "4 further regions" in result.account[1]


def test_a_misplaced_region_is_moved_to_its_nearest_point():
    class KnowsThePlane:
        def score(self, u):
            return 5 - u[:, 0]

    (point,) = nearer_points(KnowsThePlane(), np.array([[5.1, 3.0], [0.0, -5.0]]), np.random.default_rng(0))
    assert np.linalg.norm(point) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize("factor", [1, 3])
def test_a_rare_value_of_a_discrete_input_is_tried(factor):
    kinds = fera.Discrete(values=[1, 2, 3], weights=[0.5, 0.004, 0.496])
    inputs = fera.Inputs({"kind": kinds, "a": fera.Normal(mean=0, std=1), "b": fera.Normal(mean=0, std=1)})

    def demand(x):
        return np.where(x[:, 0] == 2, factor, 1) * np.exp(0.2 * along(x[:, 1:].T))

    result = solve(fera.Auto(), inputs, demand, f"y > {np.exp(0.2 * 3.2)}")
    assert near(result, 0.996 * special.ndtr(-3.2) + 0.004 * special.ndtr(np.log(factor) / 0.2 - 3.2))
    assert (result.trials < 500) == (factor == 1)
