"""Resolving stalls on real workers, with a real store and a real solver."""

import dataclasses
import math
from typing import ClassVar

import numpy as np
import pytest
from scipy import special

import fera
from commands import CAMPAIGN, digits, project, run
from fera.extend import Request, Result, evaluate
from stalling import COLUMN_INPUTS, shaken_column

X = {"x": fera.Normal(mean=0, std=1)}

STALLS_IN_BANDS = """
import fera

def model(x):
    if x % 0.1 < 0.005 or x > 2.5:
        raise fera.NotConverged("no equilibrium")
    return x
"""


def test_the_store_keeps_true_statuses_and_a_replay_gives_the_same_digits(tmp_path):
    path = project(tmp_path, STALLS_IN_BANDS, CAMPAIGN + 'stalls = "resolve"\n')
    (first,) = run(path, "--workers", 2)
    (again,) = run(path, "--workers", 1)
    assert (digits([again]), again["new_trials"]) == (digits([first]), 0)

    with fera.Campaign(fera.Model(f"{tmp_path}/model.py:model", X), tmp_path / "campaign.zarr") as campaign:
        trials = campaign.to_pandas()
        assert campaign.results[0].stalls == first["stalls"]
    unfinished = (trials.x % 0.1 < 0.005) | (trials.x > 2.5)
    assert trials.y.isna().equals(unfinished)
    assert (len(trials), unfinished.sum()) == (first["trials"], first["unfinished"]["not_converged"])
    sample = trials[trials.trial_source == "monte-carlo"]
    assert first["pf"] == (sample.x > 2).mean()
    assert first["stalls"]["resolved"] == (sample.y.isna() & (sample.x <= 2.5)).sum() > 0


def stalls_at_the_mean(x):
    return math.nan if abs(x) < 0.004 else x


def test_a_search_whose_only_first_trial_stalls_goes_on(open_campaign):
    with open_campaign(fera.Model(stalls_at_the_mean, X)) as campaign:
        result = campaign.run(fera.FORM(stalls="resolve"), "y > 2")
        assert campaign.run(fera.FORM(stalls="resolve"), "y > 2").new_trials == 0
    assert result.pf == pytest.approx(special.ndtr(-2), rel=1e-3)


def never_converges(x):
    raise fera.NotConverged("no equilibrium")


@pytest.mark.parametrize("method", [fera.FORM(stalls="resolve"), fera.Auto()], ids=["form", "auto"])
def test_a_model_that_never_converges_still_stops_with_its_output(open_campaign, method):
    stops = pytest.raises(fera.ModelError, match=r"(?s)None of the first.*no equilibrium")
    with open_campaign(fera.Model(never_converges, X)) as campaign, stops:
        campaign.run(method, "y > 2")


@dataclasses.dataclass(frozen=True)
class AtTheMean:
    """An outside method that has never heard of stalls."""

    name: ClassVar[str] = "at-the-mean"

    def validate(self, problem):
        pass

    def cost(self, problem):
        return 2, 2

    def run(self, problem, trials):
        outcomes = evaluate(trials, Request(np.array([[0.0], [1.0]]), self.name))
        return Result(method=self.name, status="approximate", details={"y": outcomes.responses["y"].tolist()})


def test_an_outside_method_takes_the_option_and_each_choice_is_its_own_analysis(open_campaign):
    with open_campaign(fera.Model(stalls_at_the_mean, X)) as campaign:
        assert campaign.run(AtTheMean(), stalls="resolve").details["y"] == pytest.approx([0, 1])
        assert math.isnan(campaign.run(AtTheMean()).details["y"][0])
        assert len(campaign.results) == 2


def bar_that_stalls(x):
    """A step that is given too few iterations leaves the displacement at zero, and that is returned."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, 1.0)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, 10 + x)
    ops.test("NormDispIncr", 1e-9, 1 if x % 0.05 < 0.008 else 5)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    code = ops.analyze(1)
    return {"u": ops.nodeDisp(2, 1), "code": code}


@pytest.mark.parametrize("failure", ["u > 10", "u < 10"])
def test_numbers_that_were_cut_short_are_not_used(open_campaign, failure):
    with open_campaign(fera.Model(bar_that_stalls, X)) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=100, design="lhs", stalls="resolve"), failure)
    assert result.stalls["resolved"] > 5
    assert (result.status, result.pf) == ("ok", 0.5)
    assert result.responses["u"].std == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_a_real_solvers_stalls_take_the_verdict_that_more_iterations_give(open_campaign):
    results = {}
    for iterations in (6, 50):
        model = fera.Model(shaken_column, COLUMN_INPUTS, options={"iterations": iterations})
        with open_campaign(model, f"{iterations}.zarr") as campaign:
            results[iterations] = campaign.run(fera.MonteCarlo(samples=1500, stalls="resolve"), "y > 0.022")
    stalling = results[6]
    patient = results[50]
    assert stalling.stalls["resolved"] > 15
    assert stalling.status == "ok"
    assert abs(stalling.pf - patient.pf) < 0.2 * (stalling.pf_if_unfinished_failed - patient.pf)
