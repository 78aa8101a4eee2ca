"""Trials whose analysis gave up: a bar of strength fy under a load P, which it cannot carry if P > fy."""

import dataclasses
import inspect

import numpy as np
import pytest
from scipy import stats

import fera
from commands import command
from fera.protocol.analysis import TooManyTrials
from fera.protocol.gave_up import with_both_readings
from fera.trials.store.summary import summarise_store

INPUTS = {"fy": fera.Normal(mean=10, std=1), "P": fera.Normal(mean=9.5, std=1)}
SAMPLING = fera.MonteCarlo(samples=60)


def bar(fy, P, ending="returns"):
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("ElasticPP", 1, 1000.0, fy / 1000)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, P)
    ops.integrator("LoadControl", 0.1)
    ops.analysis("Static")
    code = 0
    if ending == "ignores":
        ops.analyze(10)
    else:
        code = ops.analyze(10)
    u = 1e3 if code and ending == "huge" else ops.nodeDisp(2, 1)
    return {"u": u, "shape": u * np.arange(1.0, 4.0)}


def bar_model(ending="returns", **keywords):
    return fera.Model(bar, INPUTS, options={"ending": ending}, audit=False, **keywords)


def test_both_readings_are_given_until_the_model_says_which_holds(open_campaign):
    with open_campaign(bar_model()) as campaign:
        result = campaign.run(SAMPLING, "u > 0.05")
        table = campaign.to_pandas()
        moments = campaign.run(SAMPLING)
        assert campaign.results[0].gave_up == result.gave_up
    collapsed = (table["P"] > table["fy"]).to_numpy()
    count = collapsed.sum()
    assert ((table.trial_gave_up == "yes") == collapsed).all()
    assert (result.status, result.pf, result.new_trials) == ("unreliable", 0, 60)
    assert result.gave_up["trials"] == count > 0
    assert result.gave_up["if_not_converged"]["pf"] == count / 60
    for words in (f"pf is {count / 60:.3g}", 'gave_up = "not-converged"', 'gave_up = "finished"'):
        assert words in result.warnings[0]
    assert moments.status == "unreliable"
    elastic_mean = table["P"][~collapsed].mean() / 1000
    assert moments.gave_up["if_not_converged"]["responses"]["u"]["mean"] == pytest.approx(elastic_mean)

    for setting, unfinished in [("not-converged", count), ("finished", 0), ("not-converged", count)]:
        with open_campaign(bar_model(gave_up=setting)) as campaign:
            result = campaign.run(SAMPLING, "u > 0.05")
            now = campaign.to_pandas()
        assert (result.status, result.pf, result.new_trials, result.gave_up) == ("ok", unfinished / 60, 0, None)
        assert (len(now), (now.status == "not_converged").sum(), now.u.isna().sum()) == (60, unfinished, unfinished)
        counts = summarise_store(campaign.store, 0)["gave_up"]
        assert counts == {"finished": count - unfinished, "not_converged": unfinished, "unknown": 0}


def test_trials_that_fail_anyway_leave_the_result_ok(open_campaign):
    with open_campaign(bar_model("huge")) as campaign:
        result = campaign.run(SAMPLING, "u > 0.05")
    assert result.status == "ok"
    assert result.pf == result.gave_up["trials"] / 60 > 0


def test_trials_without_stored_numbers_are_run_again_when_they_come_to_count(open_campaign):
    with open_campaign(bar_model("ignores")) as campaign:
        unfinished = campaign.run(SAMPLING, "u > 0.05").unfinished["not_converged"]
    with open_campaign(bar_model("ignores", gave_up="finished")) as campaign:
        result = campaign.run(SAMPLING, "u > 0.05")
        assert campaign.run(SAMPLING, "u > 0.05").new_trials == 0
    assert (result.pf, result.new_trials) == (0, unfinished)
    assert summarise_store(campaign.store, 0)["gave_up"]["finished"] == unfinished > 0


def test_an_adaptive_method_counts_the_trials_of_its_second_reading(open_campaign):
    model = dataclasses.replace(bar_model(), inputs=INPUTS | {"P": fera.Normal(mean=8, std=1)})
    with open_campaign(model) as campaign:
        result = campaign.run(fera.SubsetSimulation(samples=200), "u > 0.0105")
        assert result.new_trials == campaign.trials.sizes["trial"]
    low, high = result.gave_up["if_not_converged"]["interval"]
    assert result.status == "unreliable"
    assert result.pf < low < stats.norm.sf(2 / 2**0.5) < high


def test_a_second_reading_that_costs_too_much_is_given_up():
    def read_again(most_trials):
        raise TooManyTrials

    result = fera.Result(method="form", status="approximate", failure="u > 1", pf=1e-3, trials=30)
    result = with_both_readings(result, 4, 1, read_again)
    assert (result.status, result.gave_up) == ("unreliable", {"trials": 4, "if_not_converged": None})
    assert "within 230 trials. 3 of them would then count as failures" in result.warnings[0]


@pytest.mark.parametrize(
    ("method", "failures", "second_pf", "status"),
    [("form", 1, 1e-3, "unreliable"), ("form", 4, 1e-3, "approximate"), ("mdrm", 4, None, "unreliable")],
)
def test_a_method_that_steps_around_unfinished_trials_cannot_clear_them(method, failures, second_pf, status):
    first = fera.Result(method=method, status="approximate", failure="u > 1", pf=1e-3, trials=30)
    second = dataclasses.replace(first, pf=second_pf, status="approximate" if second_pf else "failed")
    assert with_both_readings(first, 4, failures, lambda most_trials: second).status == status


def test_a_cached_analysis_that_gave_up_counts_against_every_trial(open_campaign):
    overloaded = fera.cached(bar)
    model = fera.Model(lambda fy, P: overloaded(10.0, 12.0)["u"] * P / fy, INPUTS, audit=False)
    for samples in (3, 6):  # The second run's process has the value from the store.
        with open_campaign(model) as campaign:
            result = campaign.run(fera.MonteCarlo(samples=samples), "y > 1")
        assert (result.status, result.gave_up["trials"]) == ("unreliable", samples)


def test_the_trials_of_a_likelihood_are_judged_alike(open_campaign, tmp_path):
    (tmp_path / "shape.csv").write_text("0.009\n0.018\n0.027\n")
    method = fera.BUS(samples=100, predictions=20, data=tmp_path / "shape.csv", response="shape", noise=0.004)
    with open_campaign(bar_model()) as campaign:
        result = campaign.run(method)
    other = result.gave_up["if_not_converged"]
    assert result.status == "unreliable"
    assert other["log_evidence"] < result.log_evidence
    with open_campaign(bar_model(gave_up="not-converged")) as campaign:
        decided = campaign.run(method)
    assert (decided.new_trials, decided.log_evidence) == (0, other["log_evidence"])
    (inner,) = summarise_store(campaign.store, 0)["within"].values()
    assert inner["gave_up"]["not_converged"] > inner["gave_up"]["finished"] == 0


@pytest.mark.slow
def test_check_says_that_the_trial_at_the_means_gave_up(tmp_path):
    (tmp_path / "bar.py").write_text("import numpy as np\n" + inspect.getsource(bar))
    inputs = "".join(
        f'{name} = {{ distribution = "normal", mean = {mean}, std = 1 }}\n' for name, mean in (("fy", 10), ("P", 12))
    )
    (tmp_path / "campaign.toml").write_text(f'[model]\nfunction = "bar.py:bar"\naudit = false\n[inputs]\n{inputs}')
    assert "The analysis gave up in that trial" in command("check", tmp_path / "campaign.toml").stdout
