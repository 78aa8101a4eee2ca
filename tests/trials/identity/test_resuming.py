"""A store is not refused, or lost, for a docstring, a SciPy distribution or a link on the way to the model."""

import numpy as np
import pytest

import fera
from fera.campaign.campaign_file import read_campaign

X = fera.Inputs({"x": fera.Normal(mean=0, std=1)})
CELL = "from scipy.stats import norm\nlimit = norm(0, {std})\ndef f(x):\n    {doc}\n    return limit.cdf(x)\n"
FILE = "def f(x):\n    {doc}\n    return x\ndef slope(x):\n    {doc}\n    return {{'y': {{'x': 1.0}}}}\n"


def test_a_cell_with_a_scipy_distribution_resumes(open_campaign):
    def new_trials(std, doc):
        np.random.random()
        namespace = {"__name__": "__main__"}
        exec(CELL.format(std=std, doc=doc), namespace)
        with open_campaign(fera.Model(namespace["f"], X)) as campaign:
            return campaign.run(fera.MonteCarlo(samples=4)).new_trials

    assert [new_trials(1, ""), new_trials(1, "'Damage.'")] == [4, 0]
    with pytest.raises(fera.InputError, match="value of limit has changed"):
        new_trials(2, "")


def test_gradients_outlast_a_new_docstring(open_campaign, tmp_path):
    for doc in ("'Drift.'", "'Sway.'"):
        (tmp_path / "m.py").write_text(FILE.format(doc=doc))
        with open_campaign(fera.Model("m.py:f", X, gradient="m.py:slope", folder=tmp_path)) as campaign:
            result = campaign.run(fera.FORM(), "y > 2")
    assert result.new_trials == 0
    assert len(list(campaign.store.glob("fera/gradients-*"))) == 1


def test_data_behind_a_link_is_watched_and_a_linked_campaign_finds_its_model(open_campaign, tmp_path):
    (tmp_path / "project/case").mkdir(parents=True)
    (tmp_path / "project/link").symlink_to(tmp_path / "records/latest")
    (tmp_path / "records/latest").mkdir(parents=True)
    (tmp_path / "records/k.txt").write_text("1")
    (tmp_path / "project/m.py").write_text("def f(x): return float(open('link/../k.txt').read())")
    inputs = 'inputs.x = { distribution = "normal", mean = 0, std = 1 }'
    (tmp_path / "project/c.toml").write_text(f'model.function = "m.py:f"\n{inputs}')
    (tmp_path / "c.toml").symlink_to("project/c.toml")
    model = read_campaign(tmp_path / "c.toml", needs_analysis=False).model

    for expected in (4, 0):
        with open_campaign(model, "project/link/../store.zarr") as campaign:
            assert campaign.run(fera.MonteCarlo(samples=4)).new_trials == expected
            assert campaign.trials.y.values.tolist() == [1] * 4
    (tmp_path / "records/k.txt").write_text("2")
    with pytest.raises(fera.InputError, match=r"k\.txt has changed"):
        open_campaign(model, "records/store.zarr")
