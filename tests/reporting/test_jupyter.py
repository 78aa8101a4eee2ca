"""Campaigns in a real Jupyter kernel, and in the background."""

import time

import pytest
from jupyter_client.manager import start_new_kernel

import fera
from commands import stored, until

CELL = """
import time, fera
def model(x):
    time.sleep(0.02)
    return 2 * x
"""
CAMPAIGN = """
campaign = fera.Campaign(fera.Model(model, {"x": fera.Normal(mean=0, std=1)}), "a.zarr", workers=1, dashboard=False)
"""


@pytest.fixture
def kernel(tmp_path):
    """Runs a cell, doing something `meanwhile`. Returns the reply and all that the cell showed."""
    manager, client = start_new_kernel(cwd=str(tmp_path))

    def reply_to(asked):
        """A kernel that is slow to start has answered more than one request for its information."""
        while True:
            reply = client.get_shell_msg(timeout=120)
            if reply["parent_header"].get("msg_id") == asked:
                return reply["content"]

    def cell(code, meanwhile=None):
        asked, shown = client.execute(code), []
        if meanwhile:
            meanwhile(manager)
        while True:
            message = client.get_iopub_msg(timeout=120)
            if message["parent_header"].get("msg_id") == asked:
                if message["content"].get("execution_state") == "idle":
                    return reply_to(asked), shown
                shown += [message["content"]["data"]] if "data" in message["content"] else []

    yield cell
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_cell_is_run_watched_interrupted_resumed_and_edited(kernel, tmp_path):
    def interrupt(manager):
        until(lambda: stored(tmp_path / "a.zarr") > 20)
        manager.interrupt_kernel()

    kernel(CELL + CAMPAIGN)
    reply, shown = kernel("campaign.run(fera.MonteCarlo(samples=100_000))", interrupt)
    assert reply["ename"] == "KeyboardInterrupt"
    assert "<progress" in shown[-1]["text/html"]
    assert "finished trials are stored" in shown[-1]["text/html"]

    kernel(CELL)  # run again, unchanged
    kept = stored(tmp_path / "a.zarr")
    _, shown = kernel(f"campaign.run(fera.MonteCarlo(samples={kept + 100}))")
    assert f"{kept + 100} trials, 100 of them new" in shown[-2]["text/plain"]
    assert "y mean" in shown[-1]["text/html"]

    kernel("run = campaign.start(fera.MonteCarlo(samples=100_000))")
    assert kernel("run.result()", lambda manager: (time.sleep(1), manager.interrupt_kernel()))[0]["status"] == "error"
    assert kernel("run.done")[1] == [{"text/plain": "False"}]
    kernel("run.stop()")

    kernel(CELL.replace("2 * x", "3 * x"))
    assert "cell that defines model has been edited" in kernel("campaign.run(fera.MDRM())")[0]["evalue"]
    assert "the function has changed" in kernel(CAMPAIGN)[0]["evalue"]


def slow(x):
    time.sleep(0.02)
    return x


def test_a_background_run_shows_partial_results_and_ends_with_the_same_digits(open_campaign):
    model, method = fera.Model(slow, {"x": fera.Normal(mean=0, std=1)}), fera.MonteCarlo(samples=150)
    with open_campaign(model) as campaign:
        run = campaign.start(fera.MonteCarlo(samples=100_000), "y > 1")
        until(lambda: run.progress["pf"] and stored(campaign.store))
        assert 0 < len(campaign.to_pandas()) < run.progress["expected"] == 100_000
        with pytest.raises(TimeoutError):
            run.result(timeout=0.01)
        with pytest.raises(fera.InputError, match="in the background"):
            campaign.run(method)
        run.stop()
        with pytest.raises(fera.FeraError, match="was stopped"):
            run.result()
        resumed = campaign.start(method, "y > 1").result()
        with pytest.raises(fera.InputError, match="no response"):
            campaign.start(method, "z > 1")
        left = campaign.start(fera.MonteCarlo(samples=100_000))
    assert left.done
    with open_campaign(model, "b.zarr") as campaign:
        whole = campaign.run(method, "y > 1")
    assert resumed.new_trials < whole.new_trials
    assert (resumed.pf, resumed.responses["y"].mean) == (whole.pf, whole.responses["y"].mean)
