"""The audit names inputs without effect and responses that depend on earlier trials, and raises no false alarm."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fera
from commands import project
from fera.core.arrays import TrialStatus
from fera.trials.audit.comparing import Noise
from fera.trials.audit.model_audit import audit_here, audit_model, with_idle_inputs
from fera.trials.job import split_points
from fera.trials.lanes import Ending
from fera.trials.packing import pack

INPUTS = {"fy": fera.Normal(mean=10, std=1), "P": fera.Normal(mean=7, std=1)}
X = {"x": fera.Normal(mean=0, std=1)}


class Calls:
    """A bench that calls a plain function, which is made anew for each lane as it is in a new process."""

    slots = 3

    def __init__(self, make_function):
        self.make_function = make_function
        self.spent = 0

    def run(self, job, lanes):
        self.spent += sum(map(len, lanes))
        functions = [self.make_function() for _ in lanes]
        return [[ending(f, job, step) for step in lane] for f, lane in zip(functions, lanes, strict=True)]


def ending(function, job, step):
    y = function(**{name: values[0] for name, values in split_points(step.point[None], job.shapes).items()})
    return Ending(TrialStatus.ok, {"y": np.float64(y)}) if np.isfinite(y) else Ending(TrialStatus.not_converged)


def findings_of(function, inputs):
    model = fera.Model(lambda **inputs: 0, inputs)
    bench = Calls(lambda: function)
    job, _ = pack(model)
    return with_idle_inputs(bench, model, job, audit_model(bench, model, job, may_stop=True))


@pytest.mark.parametrize(
    ("function", "idle"),
    [
        (lambda fy, P: P / 10, ("fy",)),
        (lambda fy, P: 0.7, ("fy", "P")),
        (lambda fy, P: P if P < 9 else np.nan, ("fy",)),
        (lambda fy, P: P + 50 * max(P - fy, 0), ()),
        (lambda fy, P: float(fy < P), ()),
        (lambda fy, P: P if fy > P else np.nan, ()),
        (lambda fy, P: round(P + 1e-5 * fy, 5), ()),
    ],
)
def test_only_an_input_without_any_effect_is_named(function, idle):
    findings = findings_of(function, INPUTS)
    assert (findings.idle, findings.random, findings.state) == (idle, (), None)
    assert findings.trials <= 17


def test_no_trial_without_a_time_limit_is_far_out_and_few_wait_for_one():
    class Hanging(Calls):
        waits = 0

        def run(self, job, lanes):
            return [[self.end(job, step) for step in lane] for lane in lanes]

        def end(self, job, step):
            assert job.timeout == 30 or abs(step.point).max() < 0.7
            if step.point[0] < 2:
                return ending(self.make_function(), job, step)
            self.waits += 1
            return Ending(TrialStatus.timed_out)

    model = fera.Model(lambda **inputs: 0, X | {f"idle{number}": X["x"] for number in range(8)}, timeout=3600)
    bench = Hanging(lambda: lambda x, **idle: x)
    job, _ = pack(model)
    assert len(with_idle_inputs(bench, model, job, audit_model(bench, model, job, may_stop=True)).idle) == 8
    assert bench.waits == 1


def test_a_mode_shape_that_changes_sign_only_now_and_then_is_found():
    def new_process():
        signs = iter([1] * 5 + [-1] * 20)
        return lambda x: (2 + x) * next(signs)

    model = fera.Model(lambda x: x.nodeEigenvector(), X)
    job, _ = pack(model)
    assert "after other trials" in audit_model(Calls(new_process), model, job, may_stop=True).state


def test_hardening_shows_only_once_the_yield_stress_is_low_and_the_load_high():
    inputs = INPUTS | {"b": fera.Uniform(lower=0.01, upper=0.05)}
    assert findings_of(lambda fy, P, b: P + max(P - fy, 0) / b, inputs).idle == ()


def test_many_inputs_take_a_trial_each_and_a_vector_takes_one():
    inputs = {f"x{number}": X["x"] for number in range(30)} | {"field": fera.Normal(mean=0, std=1, size=500)}
    assert findings_of(lambda field, **x: field[3] - field[4] + sum(x.values()), inputs).trials == 31 + 3
    assert findings_of(lambda field, x7, **x: field.sum() + sum(x.values()), inputs).idle == ("x7",)


@pytest.mark.parametrize(("size", "random"), [(1e-9, ()), (1e-2, ("y",))])
def test_a_random_model_is_told_from_noise_and_from_state(size, random):
    generator = np.random.default_rng(0)
    findings = findings_of(lambda x: x + size * generator.normal(), X)
    assert (findings.random, findings.state, findings.sharing) == (random, None, None)


@given(st.floats(1e-9, 1e12), st.floats(-1e-7, 1e-7))
def test_rounding_to_six_digits_is_noise_and_a_thousandth_is_not(value, jitter):
    noise = Noise.of_rows({"y": value * np.array([0.5, 1.0, 1.5])})
    first = {"y": np.float64(f"{value:.6g}")}
    assert not noise.differences(first, {"y": np.float64(f"{value * (1 + jitter):.6g}")})
    assert noise.differences(first, {"y": np.float64(1.001 * value)})


def test_an_idle_input_is_named_in_every_result_at_no_further_cost(open_campaign):
    model = fera.Model(lambda fy, P: P / 10, INPUTS)
    with open_campaign(model) as campaign:
        results = [campaign.run(fera.MonteCarlo(samples=samples), "y > 0.7") for samples in (100, 120)]
        assert campaign.trials.sizes["trial"] == 120
    for result in results:
        assert result.status == "ok"
        assert "The input fy had no effect" in result.warnings[0]
    assert [result.new_trials for result in results] == [100, 20]
    assert 0 < results[0].audit_trials == results[1].audit_trials <= 10


def test_an_input_that_matters_only_under_a_methods_options_is_cleared(open_campaign):
    model = fera.Model(lambda fy, P, gain: gain * P + max(gain * P - fy, 0), INPUTS, options={"gain": 0.1})
    assert "fy had no effect" in audit_here(model).warnings(model)[0]
    with open_campaign(model) as campaign:
        result = campaign.run(fera.Fragility(intensity="gain", levels=[1.2, 1.5, 1.8], samples=20), "y > 11")
    assert not any("no effect" in warning for warning in result.warnings)


def test_state_between_trials_is_named_and_its_trials_go_with_the_cure(open_campaign, tmp_path):
    project(tmp_path, "kept = []\ndef model(x):\n    kept.append(x)\n    return x + 0.5 * kept[0]\n")
    model = fera.Model("model.py:model", X, folder=tmp_path)
    with open_campaign(model) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=3))
    assert result.status == "unreliable"
    assert "fresh_process = true" in result.warnings[0]
    with open_campaign(dataclasses.replace(model, audit=False)) as campaign:
        unaudited = campaign.run(fera.MonteCarlo(samples=3))
    assert (unaudited.status, unaudited.warnings) == ("unreliable", result.warnings)
    with open_campaign(dataclasses.replace(model, fresh_process=True)) as campaign:
        result = campaign.run(fera.MonteCarlo(samples=3))
        table = campaign.to_pandas()
    assert (result.status, result.new_trials, result.warnings) == ("ok", 3, ())
    assert table.y.tolist() == pytest.approx((1.5 * table.x).tolist())


def test_a_script_that_keeps_state_gets_a_process_for_each_trial(open_campaign, tmp_path):
    source = "import ctypes\nx = 1.0\ny = x + ctypes.CDLL(None).rand() % 1000\n"
    (tmp_path / "frame.py").write_text(source)
    model = fera.Model(script="frame.py", inputs=X, responses={"u": "y"}, folder=tmp_path)
    with open_campaign(model) as campaign:
        campaign.run(fera.MonteCarlo(samples=2))
        result = campaign.run(fera.MonteCarlo(samples=4))
        table = campaign.to_pandas()
    assert result.status == "ok"
    assert "Each trial gets a new process" in result.warnings[0]
    assert np.ptp(table.u - table.x) < 1e-9
