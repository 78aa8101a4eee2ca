"""Kill the real command in every way, and get the unbroken run's digits from the same command."""

import os
import resource
import signal
import time

import numpy as np
import pytest
import xarray

import fera
from commands import alive, command, descendants, digits, finish, project, run, started, stored, strict, until
from plain import solve
from problems import standard

MODEL = """
    import os, time
    def model(x):
        with open("calls.log", "a") as calls:
            calls.write(f"{os.getppid()} {time.time()} {x[0]!r}\\n")
        time.sleep(0.005)
        return x[0] + x[1]
"""
CAMPAIGN = """
    seed = 5
    failure = "y > 4.5"
    model = { function = "model.py:model" }
    inputs = { x = { distribution = "normal", mean = 0, std = 1, size = 2 } }
    analysis = [{ method = "monte-carlo", samples = 800 }, { method = "subset", samples = 300 }]
"""
UNBROKEN = digits(
    solve(method, standard(2), lambda x: x[:, 0] + x[:, 1], "y > 4.5", 5).to_dict()
    for method in (fera.MonteCarlo(samples=800), fera.SubsetSimulation(samples=300))
)
TOTAL = sum(analysis["trials"] for analysis in UNBROKEN)


@pytest.fixture
def campaign(tmp_path):
    return project(tmp_path, MODEL, CAMPAIGN)


def calls(campaign):
    """The worker's process id, the time and the first input, for each call of the model so far."""
    log = campaign.with_name("calls.log")
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def check_whole(store):
    """Check that every stored trial is right and is there only once, and return their number."""
    trials = xarray.open_zarr(store).load()
    if "y" in trials:
        assert (trials.y == trials.x.sum("x_dim_0")).all()
        assert len(np.unique(trials.x[:, 0])) == trials.sizes["trial"]
    return trials.sizes.get("trial", 0)


def test_sigkill_at_random_moments(campaign):
    store = campaign.with_suffix(".zarr")
    rng = np.random.default_rng(2026)
    # A run's first calls are the audit's or the repeats, and half of the kills come well after those.
    for workers, least_calls in [(1, 0), (2, 200), (3, 0), (2, 100)]:
        before = len(calls(campaign)) + least_calls
        with started(campaign, "--workers", workers) as process:
            until(lambda before=before: len(calls(campaign)) > before or process.poll() is not None)
            time.sleep(rng.uniform(0, 2))
            family = descendants(process) if process.poll() is None else []
            process.kill()
        until(lambda family=family: not alive(family), 20)
        kept = check_whole(store)
    analyses = run(campaign)
    assert digits(analyses) == UNBROKEN
    assert 0 < kept == TOTAL - sum(analysis["new_trials"] for analysis in analyses)
    assert check_whole(store) == TOTAL


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_keeps_the_trials(campaign, signal_number):
    store = campaign.with_suffix(".zarr")
    with started(campaign, "--workers", 1) as process:
        until(lambda: stored(store))
        family = descendants(process)
        os.killpg(process.pid, signal_number)
        analyses, err = finish(process, code=1)
    assert "Interrupted" in err and "Traceback" not in err
    assert analyses[-1]["status"] == "failed"
    assert not alive(family)
    assert 0 < check_whole(store) < TOTAL
    assert digits(run(campaign, "--workers", 4)) == UNBROKEN


def test_lost_workers_are_replaced_and_no_trial_is_blamed(campaign):
    killed = set()

    def latest_worker_if_not_killed():
        logged = calls(campaign)
        if not logged:
            return None
        pid = int(logged[-1][0])
        return None if pid in killed else pid

    with started(campaign, "--workers", 2) as process:
        for _ in range(4):
            worker = until(latest_worker_if_not_killed)
            os.kill(worker, signal.SIGKILL)
            killed.add(worker)
        assert digits(finish(process)[0]) == UNBROKEN
    assert check_whole(campaign.with_suffix(".zarr")) == TOTAL


def test_readers_work_during_a_run_and_a_second_writer_is_refused(tmp_path):
    campaign = project(tmp_path, MODEL, CAMPAIGN.replace("800", "80000"))
    store = campaign.with_suffix(".zarr")
    with started(campaign, "--workers", 1) as process:
        until(lambda: stored(store))
        assert f"being written by process {process.pid}" in command("run", campaign, code=1).stderr
        assert str(process.pid) in strict(command("status", store, "--json").stdout)["writer"]
        counts = [check_whole(store) for _ in range(20)]
        assert counts == sorted(counts)
        until(lambda: len(calls(campaign)) > 1500)
        process.kill()
    # The model sleeps, so no machine can run more than 1,000 of its trials in 5 s.
    assert len(calls(campaign)) - check_whole(store) <= 1000


def test_a_hung_trial_does_not_outlive_a_killed_driver(tmp_path):
    source = (
        "import ctypes, os\ndef model(x):\n    os.makedirs('hung', exist_ok=True)\n    ctypes.PyDLL(None).sleep(999)"
    )
    with started(project(tmp_path, source)) as process:
        until((tmp_path / "hung").exists)
        family = descendants(process)
    until(lambda: not alive(family), 20)


def test_a_failing_write_stops_cleanly_and_the_run_resumes(tmp_path):
    source = "import time\ndef model(x):\n    time.sleep(0.002)\n    return x"
    campaign = project(tmp_path, source, CAMPAIGN.replace("y > 4.5", "y[0] > 1").replace("800", "5000"))
    store = campaign.with_suffix(".zarr")

    def small_disk():  # room for one chunk of x or y
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = command("run", campaign, "--dashboard", "off", code=1, preexec_fn=small_disk)
    assert "Cannot write" in done.stderr and "same command again" in done.stderr
    assert 0 < xarray.open_zarr(store).load().sizes["trial"] <= 4096
    expected = solve(fera.MonteCarlo(samples=5000), standard(2), lambda x: x, "y[0] > 1", 5).to_dict()
    assert digits(run(campaign))[0] == digits([expected])[0]
