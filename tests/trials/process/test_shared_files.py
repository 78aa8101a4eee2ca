"""A result file that workers share stops the run, however it is written. Logs, databases and caches do not."""

import contextlib
import sqlite3
import time

import numpy as np
import pytest

import fera
from commands import project
from fera.core.arrays import TrialStatus
from fera.trials.interference import InterferenceWatch
from fera.trials.job import Batch, Writes
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner
from fera.trials.store.snapshot import read_snapshot

X = fera.Inputs({"x": fera.Normal(mean=5, std=1)})

SHARED = {
    "rename": 'put("part", x); os.replace("part", "rename"); get("rename")',
    "append": 'put("append", x, "a"); get("append")',
    "update": 'put("update", x, "r+"); get("update")',
    "handle": 'file = open("handle", "w+"); file.write(str(x)); file.seek(0); file.read()',
    "copy": 'put(str(os.getpid()), x); shutil.copy(str(os.getpid()), "copy"); get("copy")',
    "move": 'put(f"{x}.tmp", x); shutil.move(f"{x}.tmp", "move"); get("move")',
    "removed": 'os.path.exists("removed") and os.remove("removed"); put("removed", x); get("removed")',
    "counter": 'put("counter", float(get("counter")) + x)',
    "saved.npy": 'np.save("saved.npy", x); np.load("saved.npy")',
    "mapped": "MAPPED[0] = x; MAPPED.flush()",
    "new_map": 'np.memmap("new_map", float, "w+", shape=1)[0] = x',
    "whole.h5": 'h5py.File("whole.h5", "w")["v"] = x; h5py.File("whole.h5")["v"][()]',
    "part.h5": 'h5py.File("part.h5", "a").attrs["v"] = x',
    "rows.db": 'sql("rows.db", f"insert into t values ({x})"); sql("rows.db", "select v from t")',
    "program": 'os.system(f"echo {x} > program"); get("program")',
    "deck": 'put("deck", x); os.system("cat < deck")',
    "included": 'put("included", f"x={x}"); subprocess.run(["sh", "main.sh"])',
    "compiled": 'LIBC.close(LIBC.creat(b"compiled", 0o644)); get("compiled")',
    "out": 'shutil.rmtree("out", ignore_errors=True); os.mkdir("out"); put(f"out/{x}", x); os.listdir("out")',
}
HARMLESS = {
    "log": 'put("log", x, "a"); put("log_plus", x, "a+"); put("latest", x, "w+")',
    "printed": 'put("printed", x); os.system("echo done >> printed")',
    "log.db": 'sql("log.db", "select name from sqlite_master"); sql("log.db", f"insert into t values ({x})")',
    "data.db": 'sql("data.db", "create table if not exists t (v)"); sql("data.db", "select v from t")',
    "data": 'open("data", "r+").read()',
    "cache": 'os.path.exists("cache") or put("cache", 1); get("cache")',
    "cached_map": 'os.path.exists("map") or np.memmap("map", float, "w+", shape=1); np.memmap("map", float)[0]',
    "once": 'ONCE or ONCE.append(put("once", 1)); get("once")',
    "private": 'folder = tempfile.mkdtemp(dir="."); put(folder + "/r", x); get(folder + "/r"); shutil.rmtree(folder)',
    "named": 'os.makedirs("each", exist_ok=True); put(f"each/{x}", x); get(f"each/{x}")',
}
TOOLS = """
import contextlib, ctypes, os, shutil, sqlite3, subprocess, tempfile, time, h5py, numpy as np
LIBC, MAPPED, ONCE = ctypes.CDLL(None), np.memmap("mapped", float), []
def put(name, value, mode="w"):
    with open(name, mode) as file:
        file.write(str(value))
def get(name):
    return open(name).read()
def sql(name, statement):
    with contextlib.closing(sqlite3.connect(name)) as database, database:
        return database.execute(statement).fetchall()
"""


@pytest.fixture(scope="module")
def batches(tmp_path_factory):
    """Two workers take turns at a model that uses its files in every one of these ways."""
    folder = tmp_path_factory.mktemp("shared")
    for name in ("update", "counter", "data", "mapped"):
        (folder / name).write_text("0" * 8)
    (folder / "main.sh").write_text(". ./included")
    for name in ("rows.db", "log.db", "data.db"):
        with contextlib.closing(sqlite3.connect(folder / name)) as database:
            database.execute("create table t (v)")
    steps = [*SHARED.values(), *HARMLESS.values()]
    functions = [f"def step_{number}(x):\n    {step}\n" for number, step in enumerate(steps)]
    calls = [f"    step_{number}(x)\n" for number in range(len(steps))]
    project(folder, "".join([TOOLS, *functions, "def model(x):\n", *calls, "    return x\n"]))
    job, _ = pack(fera.Model("model.py:model", X, folder=folder))
    answers = []
    with contextlib.closing(BatchRunner(job)) as first, contextlib.closing(BatchRunner(job)) as second:
        for number, runner in enumerate([first, second] * 3):
            batch = runner.run(np.array([[number + 1.0]]), 0, {})
            assert batch.pieces[0].status == TrialStatus.ok, batch.pieces[0].output
            answers.append((f"worker {number % 2}", batch))
            time.sleep(0.03)  # longer than a tick of the file system's clock
    return answers


def check(batches, wanted):
    """Show the watch only the paths that are `wanted`."""
    watch = InterferenceWatch()
    for worker, batch in batches:
        writes = {path: writes for path, writes in batch.writes.items() if wanted(path)}
        watch.check(Batch([], {}, frozenset(filter(wanted, batch.read_back)), worker, writes, batch.changed))


@pytest.mark.parametrize("name", SHARED)
def test_a_shared_result_is_found_by_the_second_trial_of_a_worker(batches, name):
    with pytest.raises(fera.ModelError, match=f"write .*/{name} and read it back"):
        check(batches[:3], lambda path: path.endswith(f"/{name}"))


def test_logs_data_and_caches_are_not_shared_results(batches):
    check(batches, lambda path: path.rpartition("/")[2] not in SHARED)
    assert {"data", "data.db"} <= set(batches[-1][1].files)


def test_one_worker_may_do_as_it_likes(batches):
    check([("only", batch) for _, batch in batches], bool)


def test_a_process_may_keep_a_file_of_its_own_whichever_thread_it_serves():
    watch = InterferenceWatch()
    for thread in ("first", "second"):
        watch.check(Batch([], {}, frozenset({"/r"}), thread, {"/r": Writes(5, (10.0, 20.0))}, runner="one"))
    with pytest.raises(fera.ModelError, match="void"):
        watch.check(Batch([], {}, frozenset({"/r"}), "first", {"/r": Writes(5, (10.0, 20.0))}, runner="another"))


def test_first_trials_that_overlap_are_enough():
    watch = InterferenceWatch()
    watch.check(Batch([], {}, frozenset({"/r"}), "first", {"/r": Writes(1, (10.0, 20.0))}))
    with pytest.raises(fera.ModelError, match="void"):
        watch.check(Batch([], {}, frozenset({"/r"}), "second", {"/r": Writes(1, (15.0, 25.0))}))


def test_a_shared_zarr_array_leaves_no_row_to_be_served(open_campaign, tmp_path):
    import zarr

    source = """
        import time, zarr
        def model(x):
            zarr.open_array("results.zarr", mode="r+")[0] = x
            time.sleep(0.03)
            return float(zarr.open_array("results.zarr", mode="r")[0])
    """
    project(tmp_path, source)
    zarr.create_array(tmp_path / "results.zarr", shape=(1,), dtype="f8")
    model = fera.Model("model.py:model", X, folder=tmp_path)
    with open_campaign(model) as campaign, pytest.raises(fera.ModelError, match=r"results\.zarr.*void"):
        campaign.run(fera.MonteCarlo(samples=400))
    snapshot = read_snapshot(tmp_path / "store.zarr")
    assert snapshot.notes["void"][-1] == [0, snapshot.rows]
