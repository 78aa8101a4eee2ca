"""A store that a release wrote opens whole, reports, exports, and serves its trials."""

import gzip
import json
import math
import shutil
import tarfile

import numpy as np
import pytest

import fera
from commands import command, run, strict
from fera.campaign.campaign_file import read_campaign
from releases import check_out, each_release, run_python, sample_folder

PROSE = ("warnings", "account")


@pytest.fixture
def sample(release, tmp_path):
    """A folder with the release's campaign file, its model and its store."""
    source = sample_folder(release)
    for name in ("campaign.toml", "model.py", "ring.csv"):
        shutil.copyfile(source / name, tmp_path / name)
    with tarfile.open(source / "campaign.zarr.tar.gz") as files:
        files.extractall(tmp_path, filter="data")
    return tmp_path


def released_results(release):
    return json.loads((sample_folder(release) / "results.json").read_text())["analyses"]


def leaves(data, path=""):
    """Each single value in JSON data, by its path."""
    if isinstance(data, dict):
        members = data.items()
    elif isinstance(data, list):
        members = enumerate(data)
    else:
        return {path: data}
    return {place: leaf for key, member in members for place, leaf in leaves(member, f"{path}/{key}").items()}


def assert_holds(current, released, ignoring=()):
    """Every released key is there with its value. New keys may have joined them."""
    expected = leaves({key: value for key, value in released.items() if key not in ignoring})
    found = leaves(current)
    for path, value in expected.items():
        # A mean of samples that were read back is summed in another order.
        assert found.get(path, "missing") == (pytest.approx(value, rel=1e-13) if type(value) is float else value), path


@each_release
def test_its_results_are_read_back(release, sample):
    released = released_results(release)
    campaign = fera.Campaign(read_campaign(sample).model, sample / "campaign.zarr")
    listed = strict(command("status", sample / "campaign.zarr", "--json").stdout)["analyses"]
    for result, entry, expected in zip(campaign.results, listed, released, strict=True):
        assert_holds(result.to_dict(), expected)
        assert_holds(entry, expected)
        assert result.details == expected["details"]
        assert json.loads(json.dumps(result.details)) == expected["details"]


@each_release
def test_it_exports_the_same_table_and_reports(release, sample):
    fera.export(sample / "campaign.zarr", sample / "trials.csv")
    assert (sample / "trials.csv").read_bytes() == gzip.decompress(
        (sample_folder(release) / "trials.csv.gz").read_bytes()
    )
    page = fera.report(sample / "campaign.zarr").read_text()
    assert [entry["method"] for entry in released_results(release) if entry["method"] not in page] == []


@each_release
def test_its_campaign_replays_without_a_new_trial(release, sample):
    """The store is filled here, since the last digits of a search's points may differ between processors."""
    shutil.rmtree(sample / "campaign.zarr")
    source = check_out(release, sample / "release")
    arguments = ["run", "campaign.toml", "--json", "--dashboard", "off", "--workers", "1"]
    released = strict(run_python("-m", "fera", *arguments, cwd=sample, source=source))["analyses"]
    replayed = run(sample / "campaign.toml", "--workers", 1)
    for current, expected in zip(replayed, released, strict=True):
        if current["method"] == "auto":
            # This model has a region of collapse, and auto now runs neighbours there, to tell that from stalls.
            assert (current["status"], current["stalls"]["resolved"]) == (expected["status"], 0)
            assert current["new_trials"] < current["trials"]
            assert current["pf"] == pytest.approx(expected["pf"], rel=3 * math.hypot(current["cov"], expected["cov"]))
            continue
        assert current["new_trials"] == 0
        assert_holds(current, expected, ignoring=("new_trials", *PROSE))
        assert len(current["warnings"]) == len(expected["warnings"])


@each_release
def test_its_sampled_trials_are_served(release, sample):
    file = read_campaign(sample)
    with fera.Campaign(file.model, sample / "campaign.zarr", seed=file.seed, progress=False) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=1500, design="lhs"), "tip > 1.8")
        assert np.iscomplexobj(campaign.trials.z)
    assert result.new_trials == 0
    expected = released_results(release)[0]
    assert result.pf == expected["pf"]
    assert result.responses["tip"].mean == pytest.approx(expected["responses"]["tip"]["mean"], rel=1e-12)


MISJUDGED = """
import openseespy.opensees as ops

def model(P, ending):
    ops.wipe(); ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
    ops.uniaxialMaterial("Steel01", 1, 1.0, 1.0, 0.1); ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, P)
    ops.test("NormUnbalance", 1e-9, 1); ops.integrator("LoadControl", 1.0); ops.analysis("Static")
    if ending == "gives up":
        code = ops.analyze(1)
    else:
        ops.analyze(1)
        if ops.getTime() == 0:
            ops.test("NormUnbalance", 1e-9, 20)
            ops.analyze(1)
    return ops.nodeDisp(2, 1)
"""

BOTH_ENDINGS = """
import fera, json
results = {}
for ending in ("gives up", "recovers"):
    model = fera.Model("model.py:model", {"P": fera.Uniform(lower=0.2, upper=1.2)}, options={"ending": ending})
    with fera.Campaign(model, ending + ".zarr", workers=1, dashboard=False, progress=False) as campaign:
        results[ending] = campaign.run(fera.MonteCarlo(samples=20, design="lhs"), "y > 2.5").to_dict()
print(json.dumps(results))
"""


@pytest.mark.slow
def test_trials_that_the_first_release_misjudged_are_run_again(tmp_path):
    """Four of the loads pass yield, where one iteration is too few. One of those moves the bar beyond the limit."""
    (tmp_path / "model.py").write_text(MISJUDGED)
    source = check_out("ae0f445", tmp_path / "release")
    released = strict(run_python("-c", BOTH_ENDINGS, cwd=tmp_path, source=source))
    assert [(result["status"], result["pf"]) for result in released.values()] == [("ok", 0), ("ok", 0.2)]
    gives_up, recovers = strict(run_python("-c", BOTH_ENDINGS, cwd=tmp_path)).values()
    assert (gives_up["status"], gives_up["gave_up"]["if_not_converged"]["pf"]) == ("unreliable", 0.2)
    assert (recovers["pf"], recovers["new_trials"]) == (0.05, 4)
