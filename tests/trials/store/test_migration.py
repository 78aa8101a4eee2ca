"""A store of format 1 is read as it is, and becomes one of format 2 at its first new row or note."""

import contextlib
import json
import shutil
import subprocess
import sys

import numpy as np
import xarray

import fera
from fera.trials.store.snapshot import read_snapshot
from fera.trials.store.summary import summarise_store
from fera.trials.store.writer import Rows, Writer
from format_one import as_format_1

X = np.arange(5000.0)

KILLED = """
import contextlib, os, pathlib, shutil, numpy as np
from fera.trials.store.snapshot import read_snapshot
from fera.trials.store.writer import Rows, Writer
def add_a_row(path):
    with contextlib.closing(Writer(path)) as writer:
        if writer.rows == 5000:
            one = np.ones(1)
            writer.append(Rows({"x": 5000 * one, "y": -5000 * one}, 0 * one, one, -one, "test", 0, {}, gave_up=one))
def mortal(call):
    def counted(*arguments, **keywords):
        global left
        left -= 1
        return call(*arguments, **keywords) if left else os.kill(os.getpid(), 9)
    return counted
os.fsync = lambda descriptor: None  # a killed process loses nothing that it has written
for left in range(1, 1000):
    path = pathlib.Path(shutil.copytree("old", str(left)))
    pid = os.fork()
    if not pid:
        os.pwrite, os.replace, os.mkdir, os.ftruncate = map(mortal, (os.pwrite, os.replace, os.mkdir, os.ftruncate))
        add_a_row(path)
        os._exit(0)
    survived = os.waitpid(pid, 0)[1] == 0
    store = read_snapshot(path)
    assert (store.format, store.rows) in ((1, 5000), (2, 5001))
    add_a_row(path)
    store = read_snapshot(path)
    assert (store.columns["y"].read(0, 5001) == -np.arange(5001)).all()
    assert store.columns["trial_gave_up"].read(0, 5001).tolist() == [-1] * 5000 + [1]
    shutil.rmtree(path)
    if survived:
        print(left)
        break
"""


def old_store(path):
    with contextlib.closing(Writer(path)) as writer:
        writer.add_columns({"x": ()}, "input")
        writer.add_columns({"y": ()}, "response")
        writer.append(Rows({"x": X, "y": -X}, 0 * X, 0 * X, 0 * X - 1, "test", 0, {}))
    return as_format_1(path)


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_reading_leaves_it_byte_for_byte(tmp_path):
    path = old_store(tmp_path / "old")
    before = contents(path)
    assert summarise_store(path, 5)["gave_up"] == {"finished": 0, "not_converged": 0, "unknown": 5000}
    fera.export(path, tmp_path / "trials.csv")
    assert contents(path) == before


def test_a_writer_that_writes_nothing_leaves_the_format(tmp_path):
    path = old_store(tmp_path / "old")
    before = json.loads((path / "zarr.json").read_text())
    Writer(path).close()
    assert json.loads((path / "zarr.json").read_text()) == before


def test_a_note_upgrades_it_and_touches_no_stored_number(tmp_path):
    path = old_store(tmp_path / "old")
    copy = shutil.copytree(path, tmp_path / "copy")
    with contextlib.closing(Writer(path)) as writer:
        writer.note(gave_up="finished")
    assert read_snapshot(path).notes["gave_up"] == "finished"
    trials = xarray.open_zarr(path)
    assert trials.attrs["fera_format"] == 2
    assert (trials.trial_gave_up == -1).all()
    assert trials.drop_vars("trial_gave_up").equals(xarray.open_zarr(copy))


def test_a_kill_at_any_moment_of_the_upgrade_leaves_one_format_or_the_other(tmp_path):
    old_store(tmp_path / "old")
    assert int(subprocess.check_output([sys.executable, "-c", KILLED], cwd=tmp_path, timeout=200)) > 25
