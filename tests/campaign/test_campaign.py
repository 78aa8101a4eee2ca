"""The Python interface, through real Dask and Zarr."""

import subprocess
import sys
import textwrap

import numpy as np
import psutil
import pytest

import fera
from commands import alive, until
from fera.trials.store.snapshot import read_snapshot
from plain import solve
from problems import standard

X = fera.Inputs({"x": fera.Normal(mean=0, std=1)})


def test_each_trial_is_paid_for_once(open_campaign, tmp_path):
    calls = tmp_path / "calls"

    def model(x):
        with calls.open("a") as file:
            file.write(".")
        return 10 + x.sum()

    def new(method, failure):
        with open_campaign(fera.Model(model, standard(2), audit=False), seed=4) as campaign:
            result = campaign.run(method, failure)
            assert campaign.trials.sizes["trial"] == calls.stat().st_size
        return result.new_trials, result.trials

    assert new(fera.MonteCarlo(samples=300), "y > 12") == (300, 300)
    assert new(fera.MonteCarlo(samples=300), "y > 11") == (0, 300)
    assert new(fera.MonteCarlo(samples=500), "y > 11") == (200, 500)
    assert new(fera.MDRM(check=0), None) == (9, 9)
    assert new(fera.MDRM(points=3, check=0), None) == (4, 5)
    _, shallow = new(fera.SubsetSimulation(samples=200), "y > 13")
    paid, deep = new(fera.SubsetSimulation(samples=200), "y > 16")
    assert 0 < paid == deep - shallow
    assert new(fera.SubsetSimulation(samples=200), "y > 14")[0] == 0


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_digits_are_those_of_the_method_alone(open_campaign, vectorized):
    def model(x):
        return {"y": 9 + x[..., 0] + x[..., 1], "both": 2 * x}

    with open_campaign(fera.Model(model, standard(2), vectorized=vectorized, audit=False), seed=2) as campaign:
        for method in (fera.SubsetSimulation(samples=300), fera.MonteCarlo(samples=700, design="lhs"), fera.MDRM()):
            expected = solve(method, standard(2), model, "y > 13", 2).to_dict()
            for new in (expected["trials"], 0):
                assert campaign.run(method, "y > 13").to_dict() == {**expected, "new_trials": new}
        trials = campaign.trials
    assert trials.both.chunks is not None
    assert (trials.both.values == 2 * trials.x.values).all()
    assert (trials.duration > 0).all()


def test_results_are_stored_with_their_provenance(open_campaign):
    with open_campaign(fera.Model(lambda x, gain: gain * x, X, options={"gain": 2}), seed=7) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=50), "y > 1")
    (record,) = read_snapshot(campaign.store).results()
    provenance = record["provenance"]
    assert record["result"] == result.to_dict()
    assert record["curves"]["y"]["values"] == result.responses["y"].curve.values.tolist()
    assert (provenance["seed"], provenance["options"]["samples"], provenance["model_options"]) == (7, 50, {"gain": 2})
    assert provenance["inputs"]["x"] == {"distribution": "normal", "mean": 0, "std": 1, "size": None}
    assert provenance["versions"]["numpy"] == np.__version__
    assert {"function", "option gain"} < set(provenance["fingerprint"])


def test_a_users_client_stays_open_and_keeps_no_model_process(open_campaign, client):
    def model(x):
        import os
        import threading

        return {
            "pid": os.getpid(),
            "threads": threading.active_count(),
            "blas": int(os.environ["OPENBLAS_NUM_THREADS"]),
        }

    with open_campaign(fera.Model(model, X)) as campaign:
        responses = campaign.run(fera.MonteCarlo(samples=300)).responses
        processes = [psutil.Process(int(pid)) for pid in np.unique(campaign.trials.pid)]
    assert (responses["threads"].mean, responses["blas"].mean) == (1, 1)
    until(lambda: not alive(processes), 10)
    assert client.submit(abs, -1).result() == 1


def test_a_trial_cannot_alter_the_next_through_its_arguments(open_campaign):
    def model(x, loads):
        x *= 0
        loads.append(1)
        return len(loads)

    with open_campaign(fera.Model(model, standard(2), options={"loads": []})) as campaign:
        assert campaign.run(fera.MonteCarlo(samples=50)).responses["y"].mean == 1
        assert campaign.trials.x.std() > 0.5


def test_a_misspelt_response_is_named_and_the_trial_is_kept(open_campaign):
    with open_campaign(fera.Model(lambda x: {"drift": x}, X)) as campaign:
        with pytest.raises(fera.InputError, match="Did you mean 'drift'"):
            campaign.run(fera.MonteCarlo(samples=5000), "drfit > 1")
        assert campaign.run(fera.MonteCarlo(samples=100), "drift > 1").new_trials < 100


def test_a_script_without_a_main_guard_runs_opensees_quietly(tmp_path):
    (tmp_path / "helper.py").write_text("LENGTH = 2.0\n")
    script = """
        import fera
        import openseespy.opensees as ops
        from openseespy.opensees import node
        import helper

        def bar(E):
            print("chatter")
            ops.wipe(); ops.model("basic", "-ndm", 1, "-ndf", 1)
            node(1, 0.0); node(2, helper.LENGTH); ops.fix(1, 1)
            ops.uniaxialMaterial("Elastic", 1, E); ops.element("Truss", 1, 1, 2, 1.0, 1)
            ops.timeSeries("Linear", 1); ops.pattern("Plain", 1, 1); ops.load(2, 3.0)
            ops.analysis("Static")  # warns of each default that it takes
            ops.analyze(1)
            return ops.nodeDisp(2, 1)

        print("once")
        model = fera.Model(bar, {"E": fera.Lognormal(mean=6, cov=0.1)})
        result = fera.Campaign(model, "bar.zarr", workers=1, dashboard=False).run(fera.MDRM())
        print(round(result.responses["y"].mean, 6))
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "once\n1.01\n"), done.stderr
    assert "WARNING" not in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": 2, "client": "tcp://127.0.0.1:1"}, "only one"),
        ({"seed": -1}, "seed"),
        ({"dashboard": "yes"}, "dashboard"),
        ({"cluster": 3}, "cluster"),
    ],
)
def test_bad_arguments_make_no_store(tmp_path, keywords, words):
    with pytest.raises(fera.InputError, match=words):
        fera.Campaign(fera.Model(lambda x: x, X), tmp_path / "s", **keywords)
    assert not (tmp_path / "s").exists()


@pytest.mark.parametrize(
    ("modules", "forbidden"),
    [
        ("fera, fera.cli.main", "numpy scipy dask"),
        ("fera.trials.process.child", "scipy dask distributed zarr"),
        ("fera.campaign.campaign_file", "dask distributed zarr openseespy xarray matplotlib"),
    ],
)
def test_imports_stay_light(modules, forbidden):
    code = f"import sys, {modules}; print([name for name in {forbidden.split()} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_every_public_name_exists():
    assert [getattr(fera, name).__name__ for name in fera.__all__] == fera.__all__
