"""An added response keeps the old trials for the old responses."""

import ast
import linecache

import pytest

import fera
from commands import project
from fera.trials.identity.added_entries import remove_added_entries

X = {"x": fera.Normal(mean=5, std=1)}
FEW = fera.MonteCarlo(samples=12)


@pytest.fixture
def script(tmp_path):
    (tmp_path / "frame.py").write_text("x = 5.0\nu = 2 * x\n")
    return lambda **responses: fera.Model(script="frame.py", inputs=X, responses=responses, folder=tmp_path)


def test_a_script_gains_and_loses_responses(open_campaign, script):
    with open_campaign(script(drift="u")) as campaign:
        first = campaign.run(FEW, "drift > 10")
    with open_campaign(script(drift="u", shear="3 * u")) as campaign:
        old = campaign.run(FEW, "drift > 10")
        assert (old.new_trials, old.pf, list(old.responses)) == (0, first.pf, ["drift"])
        assert any("leaves out shear" in warning for warning in old.warnings)

        more = campaign.run(fera.MonteCarlo(samples=20), "drift > 10")
        assert (more.new_trials, list(more.responses)) == (8, ["drift"])
        table = campaign.to_pandas()
        assert (table.status == "ok").all()
        assert table.shear.isna().sum() == 12

        new = campaign.run(fera.MonteCarlo(samples=20), "shear > 30")
        assert (new.new_trials, new.pf, any(new.unfinished.values())) == (12, more.pf, False)
        assert new.responses["shear"].mean == pytest.approx(6 * table.x.mean())
        assert len(campaign.to_pandas()) == 20

    with open_campaign(script(shear="3 * u")) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=22))
        assert (result.new_trials, list(result.responses), any(result.unfinished.values())) == (2, ["shear"], False)
    with pytest.raises(fera.InputError, match="response shear has changed"):
        open_campaign(script(shear="4 * u"))


def test_a_response_that_is_removed_twice_leaves_no_unfinished_trial(open_campaign, script):
    sometimes_nan = {"shear": "u if x < 5.5 else float('nan')"}
    for samples in (12, 30):
        for responses in (sometimes_nan, {}):
            with open_campaign(script(drift="u", **responses)) as campaign:
                result = campaign.run(fera.MonteCarlo(samples=samples))
            assert any(result.unfinished.values()) == bool(responses)


def test_a_mistake_in_the_added_response_costs_no_stored_trial(open_campaign, script):
    with open_campaign(script(drift="u")) as campaign:
        campaign.run(FEW)
    with open_campaign(script(drift="u", shear="u / 0")) as campaign, pytest.raises(fera.ModelError):
        campaign.run(FEW)
    with open_campaign(script(drift="u", shear="u / 2")) as campaign:
        result = campaign.run(FEW, "drift > 10")
    assert (result.new_trials, any(result.unfinished.values())) == (0, False)


def test_a_function_may_gain_an_entry_and_nothing_else(open_campaign, tmp_path):
    def opened(entries):
        project(tmp_path, f"def model(x):\n    return {{{entries}}}\n")
        return open_campaign(fera.Model("model.py:model", X, folder=tmp_path, audit=False))

    with opened("'drift': 2 * x") as campaign:
        campaign.run(FEW, "drift > 10")
    with opened("'drift': 2 * x, 'fit': -(x - 5) ** 2") as campaign:
        assert campaign.run(FEW, "drift > 10").new_trials == 0
        assert campaign.run(FEW).responses["fit"].mean == pytest.approx(-((campaign.to_pandas().x - 5) ** 2).mean())
    for entries in ("'drift': 2 * x, 'fit': x", "'drift': 3 * x, 'fit': -(x - 5) ** 2"):
        with pytest.raises(fera.InputError, match="has changed"):
            opened(entries)
    with opened("'drift': 2 * x") as campaign:
        assert campaign.run(FEW).new_trials == 0


def test_an_entry_may_bring_lines_of_its_own(open_campaign, tmp_path):
    def opened(lines, entry):
        project(tmp_path, f"def model(x):\n    u = 2 * x\n    {lines}\n    return {{'drift': u{entry}}}\n")
        return open_campaign(fera.Model("model.py:model", X, folder=tmp_path, audit=False))

    with opened("", "") as campaign:
        campaign.run(FEW)
    with opened("k = 3; shear = k * u", ", 'shear': shear") as campaign:
        assert campaign.run(FEW, "drift > 10").new_trials == 0
        assert campaign.run(FEW).new_trials == 12
    opened("k = 3; shear = k * u; m = 2 * shear", ", 'shear': shear, 'moment': m").close()
    with pytest.raises(fera.InputError, match="response shear has changed"):
        opened("k = 4; shear = k * u", ", 'shear': shear")
    for lines in ("u = 3; shear = u", "shear = u.pop()", "global shear; shear = 1"):
        with pytest.raises(fera.InputError, match=r"model\.py has changed"):
            opened(lines, ", 'shear': shear")


def test_a_cell_may_gain_an_entry(open_campaign):
    def opened(entries, gain=3):
        source = f"def model(x):\n    return dict({entries})\n"
        name = f"<cell {entries}>"
        linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
        names = {"__name__": "__main__", "GAIN": gain}
        exec(compile(source, name, "exec"), names)
        return open_campaign(fera.Model(names["model"], X, audit=False))

    with opened("drift=2 * x") as campaign:
        campaign.run(FEW, "drift > 10")
    with opened("drift=2 * x, shear=GAIN * x") as campaign:
        assert campaign.run(FEW, "drift > 10").new_trials == 0
        assert campaign.run(FEW, "shear > 10").new_trials == 12
    with pytest.raises(fera.InputError, match="response shear has changed"):
        opened("drift=2 * x, shear=GAIN * x", gain=4)


@pytest.mark.parametrize(
    ("body", "is_sound"),
    [
        ("return {'old': f(x), 'new': g(x)}", True),
        ("return {'new': g(x), 'old': x}", True),
        ("return {'new': abs(ops.nodeDisp(1, 1)), 'old': f(x)}", True),
        ("out = {'old': x, 'new': x}; return out", True),
        ("return {'new': g(x), 'old': f(x)}", False),
        ("return {'new': (x := 2), 'old': x}", False),
        ("return {'old': x, 'new': x.sort()}", False),
        ("return {'old': x, 'new': x, **more}", False),
        ("out = {'old': x, 'new': x}; out['old'] = len(out); return out", False),
    ],
)
def test_only_an_entry_that_cannot_bear_on_the_others_is_taken_out(body, is_sound):
    (function,) = ast.parse(f"def model(x): {body}").body
    assert list(remove_added_entries(function, {"old"})) == (["new"] if is_sound else [])
