"""A response of -∞ is a likelihood of zero to the analysis that takes it for its log-likelihood, and to no other."""

import math

import numpy as np
import pytest
from scipy import special

import fera
from commands import command, project, run, strict
from fera.trials.programs.outputs import Output
from fera.trials.store.summary import summarise_store
from releases import check_out, run_python

INPUTS = {"strength": fera.Normal(mean=0, std=1)}
BUS = fera.BUS(log_likelihood="ll", samples=200)


def vectorized(strength):
    return {"ll": np.where(strength > 0.5, 0.0, -np.inf), "y": strength}


def assert_proof_load_survived(result):
    assert (result.status, result.warnings) == ("ok", ())
    assert not any(result.unfinished.values())
    assert result.log_evidence == pytest.approx(special.log_ndtr(-0.5), abs=4 * result.details.log_evidence_std)
    assert result.prior_responses["y"].mean == pytest.approx(0, abs=0.4)


def test_it_is_finished_for_bus_and_on_replay_but_not_for_monte_carlo(open_campaign):
    model = fera.Model(vectorized, INPUTS, vectorized=True)
    with open_campaign(model) as campaign:
        sampled = campaign.run(fera.MonteCarlo(samples=100), "y > 2")
        first = campaign.run(BUS, "y > 1")
    with open_campaign(model) as campaign:
        again = campaign.run(BUS, "y > 1")
    assert_proof_load_survived(first)
    assert (again.new_trials, again.pf, again.unfinished) == (0, first.pf, first.unfinished)
    assert summarise_store(campaign.store, 0)["statuses"]["not_converged"] == sampled.unfinished["not_converged"] > 50
    assert sampled.status == "unreliable"
    assert "'ll' is -inf count as unfinished" in " ".join(sampled.warnings)


@pytest.mark.slow
def test_each_of_two_likelihoods_is_the_others_fault_and_nan_is_run_only_once(open_campaign):
    def two(strength):
        other = np.where(strength < 1.5, 0.0, -np.inf)
        return {"ll": np.where(strength < -1.5, np.nan, vectorized(strength)["ll"]), "other": other}

    model = fera.Model(two, INPUTS, vectorized=True, audit=False)
    with open_campaign(model) as campaign:
        of_other = campaign.run(fera.BUS(log_likelihood="other", samples=200))
        first = campaign.run(BUS)
        again = campaign.run(BUS)
    with open_campaign(model, "alone.zarr") as campaign:
        alone = campaign.run(BUS)
    assert (of_other.status, first.status, again.new_trials) == ("unreliable", "unreliable", 0)
    assert (first.log_evidence, first.unfinished) == (alone.log_evidence, alone.unfinished)


def test_a_likelihood_that_is_zero_at_every_sample_is_no_broken_model(open_campaign):
    model = fera.Model(lambda strength: {"ll": -math.inf}, INPUTS)
    with open_campaign(model) as campaign:
        result = campaign.run(fera.BUS(log_likelihood="ll", samples=30))
    assert (result.status, any(result.unfinished.values())) == ("failed", False)
    assert "has zero likelihood" in result.warnings[0]


@pytest.mark.parametrize("word", ["-inf", "-Inf", "-Infinity", "-1.#INF"])
def test_a_program_may_write_it_but_it_is_never_stepped_over(word):
    assert Output(after="ll =").read([f"ll = {word}"]) == -math.inf
    assert Output(file="f", column=2).read(["0.5 1", f"1 {word}"]) == -math.inf
    assert Output(file="f", column=2).read(["t;ll", "0,5;1,5", f"1,0;{word}"]) == -math.inf
    for take in ("max", "min", "peak"):
        assert not np.isfinite(Output(file="f", column=2, take=take).read([f"0.5 {word}", "1 1"]))


FILES = {
    "model.py": "import math\nstrength = 1.0\nll = 0.0 if strength > 0.5 else -math.inf\n",
    "model.tcl": "set strength 1.0\nset ll [expr {$strength > 0.5 ? 0.0 : log(0)}]\n",
    "solve.sh": 'awk \'BEGIN { x = {{strength}}; print "ll =", (x > 0.5 ? 0 : "-inf"); print "y =", x }\'\n',
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_scripts_and_programs(open_campaign, tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    if name == "solve.sh":
        responses = {"ll": {"after": "ll ="}, "y": {"after": "y ="}}
        model = fera.Model(fera.Command("sh solve.sh", templates=name, responses=responses), INPUTS, folder=tmp_path)
    else:
        sign = "$" if name.endswith(".tcl") else ""
        responses = {"ll": f"{sign}ll", "y": f"{sign}strength"}
        model = fera.Model(script=name, inputs=INPUTS, responses=responses, folder=tmp_path)
    with open_campaign(model) as campaign:
        assert_proof_load_survived(campaign.run(fera.BUS(log_likelihood="ll", samples=60)))


MODEL = """
def model(strength):
    return {"ll": 0.0 if strength > 0.5 else float("-inf"), "y": strength}
"""
CAMPAIGN = """
[model]
function = "model.py:model"

[inputs]
strength = { distribution = "normal", mean = 0, std = 1 }

[[analysis]]
method = "bus"
log_likelihood = "ll"
samples = 200
"""


@pytest.mark.slow
def test_a_released_store_runs_only_those_trials_again_and_the_commands_accept_them(tmp_path):
    file = project(tmp_path, MODEL, CAMPAIGN)
    source = check_out("ae0f445", tmp_path / "release")
    arguments = ["run", file.name, "--json", "--dashboard", "off", "--workers", "1"]
    (released,) = strict(run_python("-m", "fera", *arguments, cwd=tmp_path, source=source))["analyses"]
    (current,) = run(file, "--workers", 1)
    assert current["new_trials"] == released["unfinished"]["not_converged"] > 0
    assert (current["log_evidence"], current["warnings"]) == (released["log_evidence"], [])
    assert "ll = -inf" in command("check", file).stdout
    assert "ll = -inf" in command("rerun", file, released["trials"]).stdout
