"""Stored trials are repeated before they are reused."""

import dataclasses
import os

import pytest

import fera
from commands import project
from fera.trials.store.summary import summarise_store

X = {"x": fera.Normal(mean=5, std=1)}
FEW = fera.MonteCarlo(samples=20)

UNSEEN = """
    import os, random, subprocess
    def model(x):
        setting = subprocess.getoutput("cat setting*")
        if setting == "crash":
            os._exit(1)
        beyond_yield = max(x - 6, 0) * float(setting) * float(os.environ.get("TEST_GAIN", 1))
        return (x + beyond_yield) * (1 + 1e-10 * random.random())
"""


@pytest.fixture
def model(tmp_path, open_campaign):
    """It has filled the store. What it reads unseen bears only on its few severe trials."""
    project(tmp_path, UNSEEN)
    (tmp_path / "setting.txt").write_text("1")
    model = fera.Model("model.py:model", X, folder=tmp_path)
    with open_campaign(model) as campaign:
        campaign.run(FEW, "y > 6")
    return model


def replayed(model, **site):
    with fera.Campaign(model, os.path.join(model.folder, "store.zarr"), progress=False, **site) as campaign:
        result = campaign.run(FEW, "y > 6")
        assert campaign.run(FEW, "y > 7").new_trials == 0
    return result


def test_an_unseen_change_refuses_the_store_and_loses_nothing(model, tmp_path):
    (tmp_path / "setting.txt").write_text("1.1")
    with pytest.raises(fera.InputError, match=r"trial \d+ was stored with y = [\d.]+, and now gives.*new store"):
        replayed(model)
    assert replayed(dataclasses.replace(model, audit=False)).new_trials == 0

    (tmp_path / "setting.txt").write_text("1")
    before = summarise_store(tmp_path / "store.zarr", 0)["audit"]
    result = replayed(model)
    assert (result.status, result.new_trials) == ("ok", 0)
    assert summarise_store(tmp_path / "store.zarr", 0)["audit"] == before | {"repeats": before["repeats"] + 2}

    (tmp_path / "setting.txt").write_text("crash")
    unchecked = replayed(model)
    assert (unchecked.pf, unchecked.new_trials) == (result.pf, 0)
    assert "without a check" in unchecked.warnings[0]


def test_a_variable_that_changes_after_the_workers_started_is_noticed(model, open_campaign, monkeypatch):
    with open_campaign(model) as campaign:
        campaign.run(FEW)
        monkeypatch.setenv("TEST_GAIN", "2")
        with pytest.raises(fera.InputError, match="TEST_GAIN"):
            campaign.run(FEW)


def test_a_replay_waits_for_no_batch_job(model, tmp_path):
    result = replayed(model, cluster={"scheduler": "slurm", "cores": 1, "memory": "1GB", "walltime": "00:10:00"})
    assert (result.new_trials, result.warnings) == (0, replayed(model).warnings)
    assert not (tmp_path / "store.zarr" / "fera" / "jobs").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [("99", "5.2"), ("5.2", "99")])
def test_a_collapse_that_comes_or_goes_is_noticed(open_campaign, tmp_path, first, second):
    source = """
        import subprocess, fera
        def model(x):
            if x > float(subprocess.getoutput("cat setting*")):
                raise fera.NotConverged("collapse")
            return x
    """
    project(tmp_path, source)
    (tmp_path / "setting.txt").write_text(first)
    model = fera.Model("model.py:model", X, folder=tmp_path)
    with open_campaign(model) as campaign:
        campaign.run(FEW, "y > 6")
    assert replayed(model).new_trials == 0
    (tmp_path / "setting.txt").write_text(second)
    with pytest.raises(fera.InputError, match="now ends as"):
        replayed(model)
