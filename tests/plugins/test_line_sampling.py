"""The example plug-in, installed as a user would install it, against closed forms."""

import ast
import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import fera
from commands import CAMPAIGN, ROOT, command, digits, project, run
from plain import solve
from problems import PROBLEMS, standard

pytestmark = pytest.mark.xdist_group("line-sampling")

PACKAGE = ROOT / "plugins" / "line-sampling"
SEEDS = range(100, 140)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder that it is installed in."""
    folder = tmp_path_factory.mktemp("site")
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", folder, PACKAGE], check=True, capture_output=True)
    return folder


@pytest.fixture
def line_sampling(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    return importlib.import_module("fera_line_sampling").LineSampling


def misses(results, pf):
    return sum(not result.interval[0] <= pf <= result.interval[1] for result in results)


def most_misses(count):
    """What true 95% intervals exceed once in a thousand studies."""
    return stats.binom.isf(1e-3, count, 0.05)


def test_it_imports_only_the_public_interface():
    tree = ast.parse((PACKAGE / "fera_line_sampling.py").read_text())
    modules = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    assert {module for module in modules if module.startswith("fera")} == {"fera", "fera.extend"}


@pytest.mark.parametrize("name", ["RP8", "RP22", "RP28", "RP54", "RP107"])
def test_it_is_unbiased_and_covers(line_sampling, name):
    problem = PROBLEMS[name]
    results = [solve(line_sampling(), problem.inputs, problem, "y < 0", seed) for seed in SEEDS]
    ratios = np.array([result.pf for result in results]) / problem.pf
    trusted = [result for result in results if result.status == "ok"]
    assert abs(ratios.mean() - 1) < 3.5 * stats.sem(ratios)
    assert len(trusted) > 0.8 * len(results)
    assert misses(trusted, problem.pf) <= most_misses(len(trusted))


@pytest.mark.parametrize("name", ["RP25", "RP33", "RP53", "RP63", "RP75", "RP89"])
def test_where_lines_serve_badly_it_does_not_claim_otherwise(line_sampling, name):
    problem = PROBLEMS[name]
    results = [solve(line_sampling(), problem.inputs, problem, "y < 0", seed) for seed in SEEDS[:20]]
    trusted = [result for result in results if result.status == "ok"]
    assert all(result.warnings for result in results if result.status != "ok")
    assert misses(trusted, problem.pf) <= most_misses(len(trusted))


@pytest.mark.parametrize("size", [2, 5, 20])
@pytest.mark.parametrize("beyond", [9.0, np.nan], ids=["fails", "does not finish"])
def test_a_region_to_the_side_is_counted_or_doubted(line_sampling, size, beyond):
    def response(x):
        return np.where(x[:, 1] > 3, beyond, x[:, 0])

    results = [solve(line_sampling(), standard(size), response, "y > 3", seed) for seed in SEEDS[:20]]
    trusted = [result for result in results if result.status == "ok"]
    assert misses(trusted, 1 - special.ndtr(3) ** 2) <= most_misses(len(trusted))


@pytest.mark.slow
def test_a_distant_region_to_the_side_is_seldom_missed(line_sampling):
    """It holds the share Φ(-5/3) of the 100 wide lines, so under one run in a hundred has none in it."""

    def response(x):
        return np.where(x[:, 1] > 5, np.nan, x[:, 0])

    results = [solve(line_sampling(), standard(5), response, "y > 5.3", seed) for seed in range(60)]
    assert sum(result.status == "ok" for result in results) <= 2


@pytest.mark.parametrize(
    ("function", "failure", "pf"),
    [
        (lambda x: x[:, 0], "y > 3", special.ndtr(-3)),
        (lambda x: x[:, 0], "y < 1", special.ndtr(1)),
        (lambda x: abs(x[:, 0] - 0.2), "y > 3", special.ndtr(-3.2) + special.ndtr(-2.8)),
        (lambda x: np.where(x[:, 0] < -2, np.nan, x[:, 0]), "y > 3", special.ndtr(-3) + special.ndtr(-2)),
    ],
    ids=["one side", "the origin fails", "two sides", "collapse"],
)
def test_a_single_variable_is_solved_to_the_bisections_precision(line_sampling, function, failure, pf):
    result = solve(line_sampling(lines=40), standard(1), function, failure)
    assert result.status == "ok"
    assert result.interval[0] < pf < result.interval[1] < 1.03 * result.interval[0]


def test_its_digits_do_not_depend_on_the_order_of_arrival(line_sampling):
    problem = PROBLEMS["RP22"]
    first, second = (solve(line_sampling(lines=40), problem.inputs, problem, "y < 0", shuffle=n) for n in (1, 2))
    assert first.to_dict() == second.to_dict()


def test_it_is_checked_run_resumed_and_reported_from_a_campaign_file(site, tmp_path):
    campaign = CAMPAIGN.replace("monte-carlo", "Line Sampling").replace("samples = 200", "lines = 40")
    file = project(tmp_path, campaign=campaign)
    installed = {"env": os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *sys.path])}}
    assert "602 to 1,242" in command("check", file, **installed).stdout

    (first,) = run(file, "--workers", 1, "--plot", tmp_path / "lines.png", **installed)
    (again,) = run(file, **installed)
    assert first["pf"] == pytest.approx(special.ndtr(-2), rel=0.01)
    assert (first["new_trials"], again["new_trials"]) == (first["trials"], 0)
    assert digits([again]) == digits([first])

    store = tmp_path / "campaign.zarr"
    command("report", store, **installed)
    assert "The lines of line-sampling" in (tmp_path / "campaign.html").read_text()
    without_it = fera.report(store).read_text()
    assert f"{first['pf']:.3g}" in without_it
    assert "effective_lines" in without_it
    assert "'Line Sampling' is not known" in command("check", file, code=2).stderr
