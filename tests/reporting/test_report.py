"""The report and the export, from a store alone."""

import csv
import re
import shutil

import numpy as np
import pandas
import pytest
import xarray
from scipy import special

import fera
from browser import chromium
from commands import command
from fera.reporting.answers import answers
from fera.reporting.entries import entries_of
from plain import solve
from problems import standard
from stalling import at_points

HOSTILE = '=1+1</pre></title><script>document.title="ran"</script><img src=x onerror=alert(1)> $\\frac{$ {{7*7}} ₿'
FAILURE = "drift > 4"


def respond(x, load, note, level=1.0):
    if x[0] > 2.2:
        raise ValueError(note)
    time, drift = np.linspace(0, 1, 5), level * load * np.exp(0.3 * x[0] + 0.2 * x[1] + 0.01 * x[2:].sum())
    return {"drift": drift, "path": fera.Series(drift * time, time=time), "gain": drift * (3 + 4j), "fit": -(x[1] ** 2)}


def model(mean=2.0, size=40):
    inputs = {"x": fera.TruncatedNormal(mean=0, std=1, upper=2.6, size=size), "load": fera.Gumbel(mean=mean, cov=0.1)}
    units = {"drift": HOSTILE, "time": "s", "load": "kN"}
    return fera.Model(respond, fera.Inputs(inputs), options={"note": HOSTILE, "level": 1.0}, units=units)


@pytest.fixture(scope="module")
def filled(client, tmp_path_factory):
    """A store of every kind of result, and those results."""
    store, site = tmp_path_factory.mktemp("report") / "a&b.zarr", {"client": client, "dashboard": False}
    with fera.Campaign(model(mean=1.5), store, **site) as campaign:
        campaign.run(fera.MonteCarlo(samples=50), FAILURE)
    with fera.Campaign(model(), store, **site) as campaign:
        campaign.run(fera.MonteCarlo(samples=1500), FAILURE)
        methods = [fera.MonteCarlo(samples=1500), fera.MDRM(points=3), fera.SubsetSimulation(samples=200), fera.FORM()]
        results = [campaign.run(method, FAILURE) for method in methods]
        results.append(campaign.run(fera.BUS(log_likelihood="fit", samples=200)))
        sweep = fera.Fragility(intensity="level", levels=[1, 2, 3], samples=30)
        results.append(campaign.run(sweep, FAILURE))
        return store, results, campaign.results


def test_results_come_back_from_the_store_as_they_were(filled):
    _, results, restored = filled
    for stored, fresh in zip(restored[1:], results, strict=True):
        assert stored.to_dict() | {"posterior": None} == fresh.to_dict() | {"posterior": None}
    assert np.array_equal(restored[5].posterior.samples["x"], results[4].posterior.samples["x"])
    assert np.array_equal(restored[1].responses["drift"].curve.above, results[0].responses["drift"].curve.above)


def test_the_page_in_a_browser(filled, tmp_path):
    store, results, _ = filled
    shutil.copytree(store, moved := tmp_path / store.name)
    assert command("report", moved).stdout.strip() == f"Report: {tmp_path / 'a&b.html'}"
    assert not re.search(r'(src|href)="(?!data:)', (tmp_path / "a&b.html").read_text())
    with chromium() as page:
        page.get((tmp_path / "a&b.html").as_uri())
        sections = dict(
            page.execute_script("return [...document.querySelectorAll('section')].map(s => [s.id, s.innerText])")
        )
        assert page.title == "Reliability report: a&b.zarr"
        assert page.execute_script("return document.scripts.length") == 0
        assert (
            page.execute_script("return [...document.images].every(i => i.naturalWidth) && document.images.length") > 8
        )
        assert page.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    order = (
        "answer methods curves histories fragility convergence sensitivities design-point posterior unfinished inputs"
    )
    assert [name for name in sections if name] == [*order.split(), "provenance"]
    best = next(own for own in answers(entries_of(results)) if own.question == f"Failure: {FAILURE}")
    assert f"{best.result.pf:.3g}" in sections["answer"]
    assert f"{-special.ndtri(best.result.pf):.2f}" in sections["answer"]
    assert all(warning in sections["answer"] for result in results for warning in result.warnings)
    assert HOSTILE in sections["unfinished"]
    assert HOSTILE in sections["provenance"]
    assert "load (kN)\tgumbel\t1.5\t" in sections[""]


def test_the_answer_is_the_most_trusted_and_a_clash_is_not_hidden():
    def result(method, status, pf, interval):
        return fera.Result(method=method, status=status, failure="y > 1", pf=pf, interval=interval)

    form, none = result("form", "approximate", 1e-5, None), result("monte-carlo", "ok", 0.0, (0, 4e-4))
    auto, subset = result("auto", "ok", 1e-4, (8e-5, 1.2e-4)), result("subset", "ok", 5e-4, (3e-4, 8e-4))
    (calm,), (torn,) = answers(entries_of([auto, none, form])), answers(entries_of([auto, subset]))
    assert (calm.result, calm.status) == (auto, "ok")
    assert (torn.status, torn.clashes[0][:24]) == ("unreliable", "auto and subset disagree")
    assert answers(entries_of([none, form]))[0].figures[0][1] == "under 4.00e-04"


def test_a_figure_that_counts_stalls_neither_leads_nor_clashes_with_one_that_resolves_them():
    stalling = at_points(lambda x: 2.3 - x[:, 0], 0.1)
    resolved, counted = (
        solve(fera.MonteCarlo(samples=2000, stalls=stalls), standard(1), stalling, "y < 0")
        for stalls in ("resolve", "failed")
    )
    (answer,) = answers(entries_of([resolved, counted]))
    assert (answer.result, answer.status) == (resolved, "ok")


def test_plots_stay_legible_with_500_inputs(open_campaign):
    inputs = fera.Inputs({"x": fera.Lognormal(mean=1, cov=0.1, size=500)})
    with open_campaign(fera.Model(lambda x: x @ (1 / np.arange(1, 501)), inputs, vectorized=True)) as campaign:
        results = [campaign.run(method, "y > 7.2") for method in (fera.MDRM(points=2), fera.FORM())]
    from fera.reporting.figure import all_plots, figure_of

    for plot in all_plots(results):
        for axes in figure_of([plot]).axes:
            assert axes.get_xlabel()
            assert len(axes.get_yticklabels()) <= 14


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_an_export_has_every_digit_and_keeps_text_as_text(filled, tmp_path, suffix):
    store, path = filled[0], tmp_path / f"trials{suffix}"
    stored = xarray.open_zarr(store).load()
    assert f"{stored.sizes['trial']:,} trials" in command("export", store, path).stdout
    assert fera.export(store, path) == stored.sizes["trial"]
    if suffix == ".csv":
        table = pandas.read_csv(path, dtype=object)
        found = [list(map(float, table[name])) for name in ("x[3]", "path[time=0.25]", "gain.imag")]
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    else:
        table = xarray.load_dataset(path)
        found = table.x[:, 3], table.path.sel(time=0.25), table.gain.sel(trial_part="imaginary")
        assert table.load().get("load").attrs["units"] == "kN"
    assert np.array_equal(found, [stored.x[:, 3], stored.path[:, 1], stored.gain.imag], equal_nan=True)
    assert HOSTILE in np.asarray(table["trial_output"])[np.flatnonzero(stored.status)[0]]


def test_a_message_that_is_a_formula_and_a_retried_trial(open_campaign, tmp_path):
    def noisy(x):
        if x > 0:
            print("=HYPERLINK(1)")
            raise fera.NotConverged
        return x

    with open_campaign(fera.Model(noisy, {"x": fera.Normal(mean=0, std=1)})) as campaign:
        for retry in (False, "not_converged"):
            campaign.run(fera.MonteCarlo(samples=20), retry=retry)
    assert fera.export(campaign.store, tmp_path / "a.csv") == 20 < campaign.trials.sizes["trial"]
    assert {text[:3] for text in pandas.read_csv(tmp_path / "a.csv").trial_output.dropna()} == {"'=H"}


def test_an_empty_store_and_files_that_are_not_ours(open_campaign, tmp_path):
    store = open_campaign(model()).store
    assert "No analysis has finished" in fera.report(store).read_text()
    assert fera.export(store, tmp_path / "a.csv") == fera.export(store, tmp_path / "a.nc") == 0
    for name, write in (("b.html", fera.report), ("b.csv", fera.export), ("b.nc", fera.export)):
        (tmp_path / name).write_text("mine")
        for path, cause in ((tmp_path, "left alone"), (store, "inside the store"), (tmp_path / "no", "no folder")):
            with pytest.raises(fera.InputError, match=cause):
                write(store, path / name)
        assert (tmp_path / name).read_text() == "mine"
    assert ".csv or .nc" in command("export", store, tmp_path / "a.xlsx", code=2).stderr
    assert "not a fera store" in command("report", tmp_path, code=2).stderr


def test_views_escape_and_conversions_agree(filled, open_campaign):
    store, (sampled, *_), _ = filled
    campaign = open_campaign(model(), store)
    for view in (sampled._repr_html_(), campaign._repr_html_()):
        assert "<script" not in view
        assert "&lt;script" in view
    assert model().inputs.to_pandas().loc["load", "std"] == pytest.approx(0.2)
    assert "gumbel" in model().inputs._repr_html_()
    assert sampled.to_pandas().loc["monte-carlo", ["pf", "pf_high"]].tolist() == [sampled.pf, sampled.interval[1]]
    moments = sampled.to_xarray()
    assert moments.path.sel(statistic="mean", time=1) == pytest.approx(campaign.results[1].responses["drift"].mean)
    assert len(campaign.to_pandas()) == campaign.trials.sizes["trial"]
