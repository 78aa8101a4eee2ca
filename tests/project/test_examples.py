"""The examples against values computed independently of fera, through real OpenSees, Dask and Zarr."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import xarray

import fera
from commands import command, example, run


def test_steel_frame(open_campaign):
    with open_campaign(example("steel-frame").model) as campaign:
        result = campaign.run(fera.MDRM(), "drift > 0.36")
    drift = result.responses["drift"]
    assert (result.trials, result.status) == (316 + 32, "unreliable")
    assert "too low, which is unsafe" in result.warnings[0]
    assert drift.cuts.centre * 1e3 == pytest.approx(224.927, abs=0.001)
    assert drift.cuts.values[16] * 1e3 == pytest.approx([226.33, 225.59, 224.94, 224.315, 223.64], abs=0.01)
    assert drift.cuts.values[21 + 15] * 1e3 == pytest.approx([247.64, 233.56, 225.11, 223.51, 223.50], abs=0.01)
    assert (drift.mean * 1e3, drift.std * 1e3) == pytest.approx((238.45, 21.64), abs=0.006)
    assert list(drift.cuts.entropies().values()) == pytest.approx([-2.434] * 3, abs=5e-4)
    assert (result.pf, drift.cuts.density(4).sf(0.36)) == pytest.approx((1.7e-5, 1.7e-5), abs=5e-7)


@pytest.mark.slow
def test_concrete_beam(open_campaign):
    model = example("concrete-beam").model
    with open_campaign(model) as campaign:
        grid = campaign.run(fera.MDRM()).responses
        sampled = campaign.run(fera.MonteCarlo(samples=1e6, design="sobol"), "M < 64.8")
        assert campaign.run(fera.MonteCarlo(samples=1e6, design="sobol"), "V < 72").pf == 0
    moment, shear = grid["M"].cuts, grid["V"].cuts
    assert (moment.centre, shear.centre) == pytest.approx((86.84, 145.72), abs=0.005)
    found = [moment.moment(1), moment.moment(2), shear.moment(1), shear.moment(2)]
    assert found == pytest.approx([86.450, 7606.7, 145.71, 21610], rel=2e-4)
    assert sampled.pf == pytest.approx(5.23e-3, rel=0.03)

    normal_sizes = {**model.inputs, "h": fera.Normal(mean=0.4, cov=0.1), "b": fera.Normal(mean=0.2, cov=0.1)}
    with open_campaign(fera.Model(model.function, normal_sizes, vectorized=True, folder=model.folder)) as campaign:
        assert campaign.run(fera.MonteCarlo(samples=2e5, design="sobol"), "M < 64.8").pf == pytest.approx(
            0.0280, rel=0.02
        )


def test_portal_frame(open_campaign):
    with open_campaign(example("portal-frame").model) as campaign:
        grid = campaign.run(fera.MDRM(), "u3 > 0.015")
        sampled = campaign.run(fera.MonteCarlo(samples=2**14, design="sobol"), "u3 > 0.015")
    assert grid.responses["u3"].cuts.centre * 1e3 == pytest.approx(10.933, abs=0.001)
    assert (grid.pf, sampled.pf) == pytest.approx((0.103, 0.103), abs=0.003)
    axes = fera.plot([grid, sampled]).axes[1]
    curves = [line.get_xydata() for line in axes.lines if "trials" in line.get_label() and len(line.get_xdata()) > 1]
    assert [np.interp(0.015, *curve.T) for curve in curves] == pytest.approx([grid.pf, sampled.pf], rel=0.02)


@pytest.mark.slow
def test_steel_frame_design_point_with_and_without_direct_differentiation(open_campaign):
    model = example("steel-frame").model
    with open_campaign(dataclasses.replace(model, gradient=None)) as campaign:
        differenced = campaign.run(fera.FORM(), "drift > 0.36")
    with open_campaign(model) as campaign:
        direct = campaign.run(fera.FORM(), "drift > 0.36")
        assert campaign.run(fera.FORM(), "drift > 0.36").to_dict() == {**direct.to_dict(), "new_trials": 0}
    assert (differenced.beta, direct.beta) == pytest.approx((3.895, 3.895), abs=0.002)
    assert direct.trials + 2 * 63 < differenced.trials <= 328  # It saves more than two gradients' trials.
    # Steel01 differentiates E and fy correctly, and b wrongly.
    assert direct.details["model_gradients"] == ["E", "fy"]
    assert "gradients for b disagree" in direct.warnings[0]
    assert "too low" in differenced.warnings[0]


def test_truss(open_campaign):
    with open_campaign(example("truss").model) as campaign:
        assert campaign.run(fera.MDRM(points=2)).responses["deflection"].cuts.centre == pytest.approx(0.07784, abs=5e-6)
        assert campaign.run(fera.FORM(), "deflection > 0.12").pf == pytest.approx(0.76e-3, abs=0.005e-3)
        assert campaign.run(fera.ImportanceSampling(target_cov=0.03), "deflection > 0.12").pf == pytest.approx(
            1.52e-3, rel=0.09
        )


def test_concrete_frame_is_nonlinear_and_its_surface_is_cheap(open_campaign):
    with open_campaign(example("concrete-frame").model) as campaign:
        form, surface = (campaign.run(method, "roof > 0.144") for method in (fera.FORM(), fera.DPRSSim()))
        assert campaign.run(fera.SORM(), "roof > 0.144").new_trials < 30  # the search and the Hessian are shared
    assert campaign.model.inputs.dimension == 14
    assert 0.02 < form.pf < 0.9 * surface.pf < 0.05
    assert surface.trials <= 3.2 * form.trials
    (plane,) = surface.details["fits"][0]["planes"]
    assert np.interp(plane["stations"], plane["along"], plane["surface"]) == pytest.approx(
        plane["limit_state"], abs=0.1
    )


def test_the_shaken_frame_yields_and_keeps_its_history(open_campaign):
    from fera_models.steel_frame_earthquake import quake

    means = [[mean] * 21 for mean in (200e9, 300e6, 0.02)]
    weak, strong = (quake.shake(*means, intensity=intensity) for intensity in (0.1, 1.2))
    assert weak["drift"] == pytest.approx(1.25 * 0.1 * quake.G * (0.76 / 2 / np.pi) ** 2, rel=0.06)  # the first mode
    assert abs(strong["roof"].values - 12 * weak["roof"].values).max() > 0.3 * strong["drift"]
    with open_campaign(example("steel-frame-earthquake").model) as campaign:
        campaign.run(fera.MonteCarlo(samples=4))
        assert abs(campaign.trials.roof).max("time").values == pytest.approx(campaign.trials.drift.values)


def test_bridge_flutter(open_campaign):
    with open_campaign(example("bridge-flutter").model) as campaign:
        grid = campaign.run(fera.MDRM(points=3), "R <= 1").responses
    assert campaign.model.inputs.dimension == 11
    assert (grid["f_vertical"].cuts.centre, grid["f_torsional"].cuts.centre) == pytest.approx(
        (0.1686, 0.3594), abs=1e-4
    )
    assert grid["R_formula"].cuts.centre == pytest.approx(59.8 / (27.2 * 1.24), rel=1e-3)
    assert grid["f_torsional"].std / grid["f_torsional"].mean > 0.04  # stiffness and mass matter


@pytest.mark.slow
def test_building_frame_from_training_to_bands(tmp_path):
    command("init", "building-frame", tmp_path)
    for name, before, after in (("training", "= 100", "= 20"), ("campaign", "= 5000", "= 60")):
        text = (tmp_path / f"{name}.toml").read_text()
        (tmp_path / f"{name}.toml").write_text(text.replace(before, after).replace('= "nominal"', '= "shapes.npz"'))
    run(tmp_path / "training.toml")
    learning = subprocess.run([sys.executable, "learn.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "against reusing the nominal modes" in learning.stdout
    (found,) = run(tmp_path / "campaign.toml", "--plot", tmp_path / "bands.png")
    assert len(found["components"]) == 3
    trials = xarray.open_zarr(tmp_path / "campaign.zarr")
    assert sum(trials[name][0].size for name in ("density", "modulus", "width", "load")) == 488
    assert (trials.receptance.dtype, trials.receptance.dims) == (complex, ("trial", "frequency"))
    bands = found["responses"]["receptance"]["quantiles"]
    assert bands["0.95"] == pytest.approx(np.quantile(abs(trials.receptance.values), 0.95, axis=0), rel=1e-9, abs=0)
