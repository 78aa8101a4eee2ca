"""`fera.cached`, and complex responses, through real workers."""

import pickle

import numpy as np
import pytest
from scipy import stats

import fera
from commands import command, project, run
from fera.trials import caching
from problems import standard

MODEL = """
import time
import fera

@fera.cached
def slope(name):
    with open("builds.log", "a") as log:
        log.write("built\\n")
    time.sleep(0.5)
    return float(open(name).read())

def model(x):
    time.sleep(0.01)
    return slope("slope.txt") * x
"""


@pytest.mark.slow
def test_shared_work_is_done_once_a_campaign_and_never_goes_stale(tmp_path):
    file = project(tmp_path, MODEL)
    (tmp_path / "slope.txt").write_text("2")
    (first,) = run(file, "--workers", 2)
    (second,) = run(file, "--workers", 1, "--seed", 2)
    assert (tmp_path / "builds.log").read_text() == "built\n"
    assert [result["responses"]["y"]["std"] for result in (first, second)] == pytest.approx([2, 2], rel=0.2)
    (tmp_path / "slope.txt").write_text("3")
    assert "slope.txt" in command("run", file, code=2).stderr


def test_a_store_that_takes_a_mended_model_does_not_keep_the_old_value(tmp_path):
    file = project(tmp_path, MODEL)
    (tmp_path / "slope.txt").write_text("nan")
    command("run", file, "--workers", 1, "--dashboard", "off", code=1)
    (tmp_path / "slope.txt").write_text("3")
    assert run(file, "--workers", 1)[0]["responses"]["y"]["std"] == pytest.approx(3, rel=0.2)


def build():
    with open("builds.log", "a") as log:
        log.write("built\n")
    return [1.5, 2.5]


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    """Makes this process share `fera.cached` values as a trial's process does."""
    folder = tmp_path / "cache" / "version"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(caching, "_sharing", None)
    caching.share_through(str(folder), data_files=list)
    return folder


NO_DATA_FILES = pickle.dumps({})
SPOILED_PICKLES = {
    "missing module": NO_DATA_FILES + b"cfera.series\nSeries\n.",
    "missing class": NO_DATA_FILES + b"cfera.errors\nGone\n.",
    "changed constructor": NO_DATA_FILES + b"cfera\nNormal\n(I1\ntR.",
    "later protocol": NO_DATA_FILES + b"\x80\x63N.",
    "cut short": NO_DATA_FILES + pickle.dumps([1.5, 2.5])[:-5],
    "empty": b"",
    "no pickle": b"\xff" * 40,
    "no table of files": pickle.dumps(7) * 2,
}


@pytest.mark.parametrize("content", SPOILED_PICKLES.values(), ids=SPOILED_PICKLES)
def test_a_pickle_that_does_not_load_is_rebuilt_once(cache_folder, tmp_path, content):
    fera.cached(build)()
    (path,) = cache_folder.glob("*.pickle")
    path.write_bytes(content)
    for _ in range(3):
        assert fera.cached(build)() == [1.5, 2.5]  # a new wrapper remembers nothing, as in a new process
    assert (tmp_path / "builds.log").read_text() == "built\n" * 2
    assert list(cache_folder.glob("*.pickle")) == [path]


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="this SciPy has no new-style variables")
def test_a_scipy_variable_keeps_its_parameters(cache_folder):
    def strength():
        return stats.Normal(mu=300, sigma=20)

    assert [fera.cached(strength)().mean() for _ in range(2)] == [300, 300]


def test_a_value_that_does_not_pickle_leaves_no_file(cache_folder):
    with pytest.raises(TypeError, match="pickle"):
        fera.cached(lambda: (number for number in range(3)))()
    assert [path.suffix for path in cache_folder.iterdir()] == [".lock"]


def test_a_cached_function_from_a_cell_is_told_apart_by_its_arguments(open_campaign):
    total = fera.cached(lambda values: np.sum(values))
    assert (total(np.arange(3)), total(np.arange(4)), total(2), total(2.5)) == (3, 6, 2, 2.5)
    model = fera.Model(lambda x: total(np.arange(4)) + 0 * x[0], standard(1))
    with open_campaign(model) as campaign:
        total(np.arange(9))  # what it remembers is no part of the model
        assert campaign.run(fera.MonteCarlo(samples=5)).responses["y"].mean == 6


def test_a_complex_response_is_stored_whole_and_judged_by_its_magnitude(open_campaign):
    def model(x):
        return {
            "z": complex(*x) if x[0] < 2 else x[0],
            "h": fera.Series([1j * x[0], np.nan if x[1] > 2 else 1], f=[1, 2]),
        }

    with open_campaign(fera.Model(model, standard(2)), seed=1) as campaign:
        result, again = (campaign.run(fera.MonteCarlo(samples=400), "z > 1") for _ in range(2))
        x, z, status = (campaign.trials[name].values for name in ("x", "z", "status"))
    assert z[status == 0] == pytest.approx(x[status == 0] @ [1, 1j])
    assert np.array_equal(status, np.where(x[:, 1] > 2, 1, np.where(x[:, 0] >= 2, 2, 0)))
    assert result.pf == again.pf == np.mean(np.hypot(*x.T) > 1)
    assert result.responses["z"].magnitude
    assert result.plot("h").axes[0].get_yscale() == "log"
