"""A file that the user asks for is replaced in one step, or left whole."""

import os
import stat

import numpy as np
import pytest
import xarray

import fera
from fera.files.replacing import not_written, replacing
from fera.reducers.posterior import Posterior
from fera.reporting.figure import Picture


def posterior(value):
    samples = {"k": np.full(5, value)}
    return Posterior(samples, {"k": 5}, samples)


def test_a_posterior_that_is_open_is_replaced_through_a_link_with_its_permissions(tmp_path):
    target = tmp_path / "results" / "latest"
    target.parent.mkdir()
    link = tmp_path / "p.nc"
    link.symlink_to(target)
    posterior(1.0).save(link)
    target.chmod(0o640)
    with xarray.open_dataset(link, group="posterior", engine="h5netcdf") as held:
        posterior(2.0).save(link)
        assert held.k.values.mean() == 1
    assert xarray.load_dataset(target, group="prior", engine="h5netcdf").k.values.mean() == 2
    assert link.is_symlink()
    assert stat.S_IMODE(target.stat().st_mode) == 0o640
    assert os.listdir(target.parent) == ["latest"]


def test_a_figure_that_cannot_be_drawn_leaves_the_earlier_one(tmp_path):
    figure = Picture(figsize=(1, 1))
    figure.savefig(tmp_path / "plot")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    figure.savefig(tmp_path / "plot.svg")
    earlier = (tmp_path / "plot.svg").read_text()
    figure.text(0, 0, r"$\frac$")
    with pytest.raises(ValueError, match="frac"):
        figure.savefig(tmp_path / "plot.svg")
    assert (tmp_path / "plot.svg").read_text() == earlier
    assert sorted(os.listdir(tmp_path)) == ["plot.png", "plot.svg"]


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "plain").touch()
    with replacing(tmp_path / "new") as staged:
        staged.write_text("text")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize(
    ("name", "cause"), [("", "it is a folder"), ("dangling", "there is no folder .*gone"), ("circle", "circle")]
)
def test_a_place_that_cannot_be_written_is_named_with_the_cause(tmp_path, name, cause):
    (tmp_path / "dangling").symlink_to("gone/p.nc")
    (tmp_path / "circle").symlink_to("circle")
    with pytest.raises(OSError, match=cause) as raised:
        posterior(1.0).save(tmp_path / name)
    assert not_written(tmp_path / name, raised.value).startswith(f"{tmp_path / name} cannot be written: ")


def test_a_report_and_an_export_go_through_links(open_campaign, tmp_path):
    (tmp_path / "project/case").mkdir(parents=True)
    (tmp_path / "link").symlink_to("project/case")
    model = fera.Model(lambda x: x, {"x": fera.Normal(mean=0, std=1)})
    with open_campaign(model, "project/store.zarr") as campaign:
        campaign.run(fera.MonteCarlo(samples=4))
    store = tmp_path / "link/../store.zarr"

    assert fera.export(store, tmp_path / "link/../trials.nc") == 4
    assert xarray.load_dataset(tmp_path / "project/trials.nc", engine="h5netcdf").sizes["trial"] == 4
    (tmp_path / "page.html").symlink_to("project/published.html")
    fera.report(store, tmp_path / "page.html")
    assert "fera report" in (tmp_path / "project/published.html").read_text()
