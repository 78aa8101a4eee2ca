"""What a model learns from the disk is in its fingerprint, and nothing else is."""

import contextlib
import dataclasses
import shutil
import sqlite3
import threading

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fera
from commands import project, until
from fera.core.arrays import TrialStatus
from fera.trials.identity.facts import Fact, Kind
from fera.trials.identity.files import digests_match
from fera.trials.identity.fingerprint import changes, file_part
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner

X = fera.Inputs({"x": fera.Normal(mean=5, std=1)})


class Study:
    """A model's trials in a real process, and the fingerprint that a store would be left with."""

    def __init__(self, folder, source, batches=3, **settings):
        project(folder, source)
        if "script" not in settings:
            settings["function"] = "model.py:model"
        job, self.code = pack(fera.Model(inputs=X, folder=folder, **settings))
        self.job = dataclasses.replace(job, cache=str(folder / "s.zarr" / "fera" / "cache" / "version"))
        self.stored = dict(self.code)
        with contextlib.closing(BatchRunner(self.job)) as runner:
            for number in range(batches):
                self.batch = runner.run(np.array([[number + 1.0], [number + 1.5]]), 60, {})
                assert [piece.output for piece in self.batch.pieces if piece.status != TrialStatus.ok] == []
                assert self.batch.changed is None
                for name, digest in self.batch.files.items():
                    self.stored.setdefault(file_part(self.job, name), digest)

    def changes(self):
        return changes(self.stored, self.code, self.job)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_file_added_removed_or_renamed_is_named_however_its_folder_was_listed(tmp_path):
    folders = ["glob", "listdir", "scandir", "walk/deep", "iterdir", "path", "rglob/deep", "stars/deep", "odd [1]"]
    write(tmp_path, {f"{folder}/a.txt": "1" for folder in folders})
    study = Study(
        tmp_path,
        """
        import glob, os
        from pathlib import Path
        AT_IMPORT = glob.glob("glob/*.txt")
        def model(x):
            lists = [os.listdir("listdir"), os.scandir(b"scandir"), os.walk("walk"), Path("iterdir").iterdir()]
            lists += [(Path(__file__).parent / "path").glob("*.txt"), Path("rglob").rglob("*.txt")]
            lists += [glob.iglob("stars/**/*.txt", recursive=True), Path("odd [1]").glob("*.txt")]
            return sum(len(list(entries)) for entries in lists) + len(glob.glob("later/*.txt"))
        """,
    )
    assert study.changes() == []
    for folder in folders:
        (tmp_path / folder / "a.txt").rename(tmp_path / folder / "b.txt")
        assert study.changes() == [f"{folder}/a.txt is gone", f"{folder}/b.txt is new"]
        (tmp_path / folder / "b.txt").rename(tmp_path / folder / "a.txt")
    write(tmp_path, {f"{folder}/notes.md": "" for folder in ("glob", "path", "rglob", "stars")})
    assert study.changes() == []

    moved = shutil.copytree(tmp_path, tmp_path.with_name(tmp_path.name + " moved"))
    write(tmp_path, {"later/a.txt": "", "path/c.txt": ""})
    assert sorted(study.changes()) == ["later/a.txt is new", "path/c.txt is new"]
    study.job = dataclasses.replace(study.job, cwd=str(moved), folder=str(moved))
    assert study.changes() == []


def test_an_optional_file_that_appears_or_goes_is_a_change(tmp_path):
    write(tmp_path, {"flag": ""})
    study = Study(
        tmp_path,
        """
        import configparser, contextlib, os, numpy
        import openseespy.opensees as ops
        from pathlib import Path
        def model(x):
            for load, name in (open, "open.txt"), (numpy.loadtxt, "loadtxt.txt"), (numpy.load, "load.npy"):
                with contextlib.suppress(OSError):
                    load(name)
            configparser.ConfigParser().read(["settings.ini"])
            ops.wipe()
            with contextlib.suppress(Exception):
                ops.timeSeries("Path", 1, "-dt", 0.1, "-filePath", "quake.txt")
            looks = [os.path.exists("exists.txt"), os.path.isfile("isfile.txt"), Path("path.txt").exists()]
            return sum(looks) + os.access("access.txt", os.R_OK) + os.path.isdir("extra") + Path("flag").is_file()
        """,
    )
    assert study.changes() == []
    names = ["open.txt", "loadtxt.txt", "load.npy", "settings.ini", "quake.txt"]
    names += ["exists.txt", "isfile.txt", "path.txt", "access.txt"]
    write(tmp_path, dict.fromkeys([*names, "extra/a.txt", "Path", "loadtxt.txt.gz"], ""))
    (tmp_path / "flag").unlink()
    assert set(study.changes()) == {"flag is gone", "extra is new", *(f"{name} is new" for name in names)}


def write_binary_data(folder, value):
    for name in ("read.h5", "both.h5"):
        with h5py.File(folder / name, "w") as file:
            file["v"] = value
    for name in ("map.bin", "raw.bin", "both.bin"):
        np.array([value]).tofile(folder / name)
    for name in ("array.npy", "mapped.npy"):
        np.save(folder / name, [value])
    with contextlib.closing(sqlite3.connect(folder / "table.db")) as database:
        database.executescript(f"drop table if exists t; create table t (v); insert into t values ({value})")
    write(folder.parent, {"home/.cache/mine.txt": str(value), "home/.config/also.txt": str(value)})


def test_binary_data_is_seen_however_it_is_opened_and_libraries_files_are_not(tmp_path, monkeypatch):
    folder = tmp_path / "project"
    folder.mkdir()
    write_binary_data(folder, 1.0)
    write(tmp_path, {"home/.config/dask/dask.yaml": "a: 1", "home/.dask/old.yaml": "b: 1"})
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    study = Study(
        folder,
        """
        import os, sqlite3, dask.config, h5py, numpy as np
        from pathlib import Path
        DATABASE = sqlite3.connect("table.db")
        def model(x):
            with h5py.File("read.h5") as read, h5py.File(Path("both.h5"), mode="r+") as both:
                total = read["v"][()] + both["v"][()]
            total += np.memmap("map.bin", dtype=float)[0] + np.fromfile("raw.bin")[0]
            total += len(open("both.bin", "r+b").read())
            total += np.load("array.npy")[0] + np.load("mapped.npy", mmap_mode="r")[0]
            total += np.loadtxt(os.path.expanduser("~/.cache/mine.txt"))
            total += float((Path.home() / ".config/also.txt").read_text())
            return total + DATABASE.execute("SELECT v FROM t").fetchone()[0]
        """,
    )
    assert not study.batch.read_back
    assert study.changes() == []
    write_binary_data(folder, 2.0)
    names = ["read.h5", "both.h5", "map.bin", "raw.bin", "both.bin", "array.npy", "mapped.npy", "table.db"]
    names += ["../home/.cache/mine.txt", "../home/.config/also.txt"]
    assert set(study.changes()) == {f"{name} has changed" for name in names}
    assert len(study.stored) == len(study.code) + len(names)


def test_what_a_study_leaves_behind_is_no_change(tmp_path):
    write(tmp_path, {"a.txt": "1", "records/kobe.at2": "1", "old.out": "", "helpers/tools.py": ""})
    study = Study(
        tmp_path,
        """
        import glob, importlib, os, shutil, tempfile, numpy as np
        def model(x):
            importlib.import_module("help" + "ers.tools")
            if not os.path.exists("out"):
                os.mkdir("out")
            if not os.path.exists("history.txt"):
                open("history.txt", "w").write("x")
            open("history.txt", "a+").write(f"{x}")
            if os.path.exists("old.out"):
                os.remove("old.out")
            open("old.out", "w").close()
            if not os.path.isfile("modes.npy"):
                np.save("modes.npy", [1.0])
            np.savetxt(f"out/trial_{x}.txt", [x])
            np.savetxt(f"shape_{x}.txt", [x])
            with tempfile.TemporaryDirectory() as folder:
                os.path.exists(folder + "/error"), os.listdir(folder)
            for name in os.listdir("records"):
                if name.endswith(".at2"):
                    shutil.copy("records/" + name, "records/" + name[:-3] + "dat")
            listed = os.listdir() + os.listdir("out") + glob.glob("*.txt") + list(os.walk("."))
            return len(listed) + np.loadtxt("a.txt") + np.load("modes.npy")[0]
        """,
    )
    assert study.changes() == []
    leavings = ["s.zarr/zarr.json", "s.zarr/fera/lock", "s.zarr/y/c.0", "report.html", "plots/pf.png", "r.json", "err"]
    leavings += ["__pycache__/m.pyc", "slurm-1.out", "trials.csv", ".hidden", "other.py", "helpers/__pycache__/x.pyc"]
    write(tmp_path, dict.fromkeys([*leavings, "shape_-7.25e-05.txt", "out/trial_9.txt", "records/other.dat"], ""))
    assert study.changes() == []
    shutil.rmtree(tmp_path / "out")
    for name in ("history.txt", "old.out", "modes.npy", "records/kobe.dat"):
        (tmp_path / name).unlink()
    assert study.changes() == []

    write(tmp_path, {"b.txt": "", "records/chile.at2": "", "modes.npy": "edited"})
    assert set(study.changes()) == {"b.txt is new", "records/chile.at2 is new", "modes.npy has changed"}


def test_a_bare_listing_of_the_models_folder_takes_in_the_types_that_it_reads(tmp_path):
    write(tmp_path, {"a.csv": "1"})
    source = """
        import os
        def model(x):
            return sum(float(open(name).read()) for name in os.listdir(".") if name.endswith(".csv"))
    """
    study = Study(tmp_path, source, batches=1)
    write(tmp_path, {"b.csv": "1", "result.json": ""})
    assert study.changes() == ["b.csv is new"]


def test_a_cached_value_brings_what_it_was_computed_from(tmp_path):
    write(tmp_path, {"records/a.txt": "1", "s.zarr/fera/lock": ""})
    source = """
        import glob, os, fera
        @fera.cached
        def total():
            open("builds.log", "a").write("+")
            return sum(float(open(name).read()) for name in glob.glob("records/*")) + os.path.exists("more")
        def model(x):
            return total()
    """
    first, second = (Study(tmp_path, source, batches=1) for _ in range(2))
    assert (tmp_path / "builds.log").read_text() == "+"
    assert second.stored == first.stored
    write(tmp_path, {"records/b.txt": "2"})
    assert Study(tmp_path, source, batches=1).batch.pieces[0].responses["y"].tolist() == [3, 3]


def test_a_cached_value_is_not_used_under_another_variable(tmp_path, monkeypatch):
    write(tmp_path, {"s.zarr/fera/lock": ""})
    source = """
        import os, fera
        GAIN = float(os.getenv("GAIN"))
        ALL = os.environ.copy()
        @fera.cached
        def gain():
            open("builds.log", "a").write("+")
            return GAIN
        def model(x):
            return gain()
    """
    monkeypatch.setenv("GAIN", "1")
    for name, value, expected in (("UNUSED", "1", 1), ("UNUSED", "2", 1), ("GAIN", "2", 2)):
        monkeypatch.setenv(name, value)
        assert Study(tmp_path, source, batches=1).batch.pieces[0].responses["y"][0] == expected
    assert (tmp_path / "builds.log").read_text() == "++"


def test_a_model_behind_a_link_has_the_same_data_by_either_path(tmp_path):
    write(tmp_path, {"real/case/k.txt": "1", "real/j.txt": "1", "real/records/a.txt": ""})
    (tmp_path / "link").symlink_to("real/case")
    source = """
        import glob, pathlib
        HERE = pathlib.Path(__file__).resolve().parent
        def model(x):
            texts = [(HERE / "k.txt").read_text(), (HERE.parent / "j.txt").read_text()]
            return len(texts + glob.glob("../records/*.txt"))
    """
    study = Study(tmp_path / "link", source, batches=1)
    real = str(tmp_path / "real/case")
    jobs = [study.job, dataclasses.replace(study.job, cwd=real, folder=real)]
    for job in jobs:
        assert changes(study.stored, study.code, job) == []
    write(tmp_path, {"real/case/k.txt": "2", "real/j.txt": "2", "real/records/b.txt": ""})
    for job in jobs:
        expected = {"k.txt has changed", "../j.txt has changed", "../records/b.txt is new"}
        assert set(changes(study.stored, study.code, job)) == expected


def test_a_matrix_market_file_and_a_query_with_a_comment_are_seen(tmp_path):
    write(tmp_path, {"k.mtx": "%%MatrixMarket matrix array real general\n1 1\n1\n"})
    with contextlib.closing(sqlite3.connect(tmp_path / "table.db")) as database:
        database.execute("create table t (v)")
    source = """
        import sqlite3, scipy.io
        def model(x):
            sqlite3.connect("table.db").execute("/* Tests */ -- of steel\\n select v from t")
            return scipy.io.mmread("k.mtx")[0, 0]
    """
    assert {"data k.mtx", "data table.db"} <= Study(tmp_path, source, batches=1).stored.keys()


def test_an_open_recorder_is_whole_for_a_program_and_under_another_name(tmp_path):
    source = """
        import os, subprocess, openseespy.opensees as ops
        def model(x):
            ops.wipe(); ops.model("basic", "-ndm", 1, "-ndf", 1)
            ops.node(1, 0.0); ops.node(2, 1.0); ops.fix(1, 1)
            ops.uniaxialMaterial("Elastic", 1, 1.0); ops.element("Truss", 1, 1, 2, 1.0, 1)
            ops.recorder("Node", "-file", "u.out", "-node", 2, "-dof", 1, "disp")
            ops.analysis("Static")
            ops.analyze(3, "-noFlush")
            first = subprocess.check_output(["cat", "u.out"])
            ops.analyze(3, "-noFlush")
            if not os.path.islink("link.out"):
                os.symlink("u.out", "link.out")
            second = open("link.out").readlines()
            ops.analyze(3, "-noFlush")
            os.replace("u.out", "v.out")
            return [len(first.split()), len(second), len(open("v.out").readlines())]
    """
    assert Study(tmp_path, source, batches=1, scratch=True).batch.pieces[0].responses["y"][0].tolist() == [3, 6, 9]


def test_a_scripts_mirror_stands_for_the_users_folder(tmp_path):
    folder = tmp_path / "project"
    write(folder, {"state.txt": "1", "records/a.txt": "1", "tip.dat": "0"})
    with h5py.File(folder / "data.h5", "w") as file:
        file["v"] = 1.0
    study = Study(
        folder,
        """
        import glob, os, h5py
        x = 1.0
        open(__file__).read(), os.listdir("."), os.path.exists("tip.dat")
        state = float(open("state.txt").read()) + h5py.File("data.h5", "r+")["v"][()]
        for name in "state.txt", "result.txt", "tip.dat":
            with open(name, "w") as file:
                file.write(str(x))
        total = state + float(open("result.txt").read()) + len(glob.glob("records/*")) + os.path.exists("over.txt")
        """,
        script="model.py",
        responses={"y": "total", "tip": {"file": "tip.dat"}},
    )
    assert not study.batch.read_back
    assert not study.batch.writes
    assert study.changes() == []
    write(folder, dict.fromkeys(["state.txt", "result.txt", "over.txt", "records/b.txt", "data.h5"], "2"))
    assert set(study.changes()) == {
        "state.txt has changed",
        "data.h5 has changed",
        "over.txt is new",
        "records/b.txt is new",
    }


SAVED_DURING_A_TRIAL = {
    "read at import": ('K = float(open("k.txt").read())', "k.txt"),
    "large": ('K = float(open("large.txt").read())', "large.txt"),
    "open both ways": ('K = float(open("k.txt", "r+").read())', "k.txt"),
    "optional": ('K = 1 + os.path.exists("new.txt")', "new.txt"),
    "listed": ('K = len(glob.glob("[kn]*.txt"))', "new.txt"),
}


@pytest.mark.parametrize(("loading", "saved"), SAVED_DURING_A_TRIAL.values(), ids=SAVED_DURING_A_TRIAL)
def test_old_numbers_are_never_kept_for_data_saved_during_the_first_trial(open_campaign, tmp_path, loading, saved):
    source = f"""
        import glob, os, time
        {loading}
        def model(x):
            os.makedirs("started", exist_ok=True)
            while not os.listdir(os.open("started", os.O_RDONLY)):  # A listing by descriptor is not watched.
                time.sleep(0.01)
            return K
    """
    project(tmp_path, source)
    write(tmp_path, {"k.txt": "1", "large.txt": "1" + " " * 9_000_000})

    def save():
        until((tmp_path / "started").exists)
        write(tmp_path, {saved: "2"})
        (tmp_path / "started" / "saved").mkdir()

    saver = threading.Thread(target=save)
    saver.start()
    model = fera.Model("model.py:model", X, folder=tmp_path)
    with open_campaign(model) as campaign, pytest.raises(fera.ModelError, match=r"\.txt.*void"):
        campaign.run(fera.MonteCarlo(samples=20))
    saver.join()
    with open_campaign(model) as campaign:
        assert campaign.run(fera.MonteCarlo(samples=20)).responses["y"].mean == 2


def test_a_listing_that_changes_between_batches_no_longer_matches(tmp_path):
    write(tmp_path, {"records/a.txt": ""})
    project(tmp_path, "import os\ndef model(x):\n    return len(os.listdir('records'))")
    job, _ = pack(fera.Model("model.py:model", X, folder=tmp_path))
    with contextlib.closing(BatchRunner(job)) as runner:
        first = runner.run(np.ones((1, 1)), 0, {})
        write(tmp_path, {"records/b.txt": ""})
        second = runner.run(np.ones((1, 1)), 0, {})
    (name,) = first.files
    assert not digests_match(first.files[name], second.files[name])


def test_a_file_that_a_faulty_trial_missed_may_be_supplied(tmp_path):
    project(tmp_path, "def model(x):\n    return x if x < 2 else float(open('rare.txt').read())")
    job, _ = pack(fera.Model("model.py:model", X, folder=tmp_path))
    with contextlib.closing(BatchRunner(job)) as runner:
        batch = runner.run(np.array([[1.0], [3.0], [1.0]]), 60, {})
    assert [piece.status for piece in batch.pieces] == [TrialStatus.ok, TrialStatus.error, TrialStatus.ok]
    assert not batch.files


@given(st.text("ab *(/.)", min_size=1), st.text("ab*/.[]", min_size=1), st.sampled_from(Kind))
def test_a_fact_is_known_again_by_its_name(path, detail, kind):
    fact = Fact(kind, path, detail if kind in (Kind.listing, Kind.version) else "")
    assert Fact.named(fact.name) == fact
