"""Every method under a failure condition with arithmetic, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import fera
from plain import PlainTrials, solve

SIGNED = fera.Inputs({"a": fera.Normal(mean=0, std=1), "b": fera.Normal(mean=0.2, std=1)})
POSITIVE = fera.Inputs({"a": fera.Lognormal(median=10, dispersion=0.1), "b": fera.Lognormal(median=5, dispersion=0.2)})
A_BELOW_B = stats.norm.sf(math.log(2) / math.hypot(0.1, 0.2))
A_BEYOND_3 = 2 * stats.norm.sf(3)
B_BEYOND_3 = stats.norm.sf(2.8) + stats.norm.sf(3.2)
EITHER_BEYOND_3 = 1 - (1 - A_BEYOND_3) * (1 - B_BEYOND_3)

APPROXIMATIONS = [fera.FORM(), fera.SORM(), fera.DPRSSim()]
SAMPLERS = [fera.MonteCarlo(samples=100_000), fera.SubsetSimulation(), fera.ImportanceSampling(), fera.Auto()]


def name_of(method):
    return getattr(method, "name", None)


def echo(x):
    return {"a": x[:, 0], "b": x[:, 1], "both": x}


@pytest.mark.parametrize("method", [*APPROXIMATIONS, fera.MDRM(), fera.AKMCS()], ids=name_of)
def test_a_difference_against_zero(method):
    result = solve(method, POSITIVE, echo, "a - b < 0")
    assert result.status == "approximate"
    assert result.pf == pytest.approx(A_BELOW_B, rel=0.1)


@pytest.mark.parametrize("method", SAMPLERS, ids=name_of)
def test_sampling_meets_every_sign_and_operand(method):
    result = solve(method, SIGNED, echo, "max(abs(a), abs(b)) / 2 > 0.5 * 3")
    assert result.status == "ok"
    assert abs(result.pf - EITHER_BEYOND_3) < result.interval[1] - result.interval[0]


@pytest.mark.parametrize("method", APPROXIMATIONS, ids=name_of)
@pytest.mark.parametrize("text", ["max(abs(a), abs(b)) > 3", "3 - max(abs(both)) < 0"])
def test_each_near_branch_gets_a_design_point(method, text):
    result = solve(method, SIGNED, echo, text)
    assert result.pf == pytest.approx(EITHER_BEYOND_3, rel=0.01)
    assert sorted(point.beta for point in result.design_points) == pytest.approx([2.8, 3, 3, 3.2], abs=1e-3)
    assert result.components is None


def test_components_are_those_that_the_user_wrote():
    result = solve(fera.FORM(), SIGNED, echo, "abs(a) > 3 or abs(b) > 3")
    assert result.components == pytest.approx({"abs(a) > 3": A_BEYOND_3, "abs(b) > 3": B_BEYOND_3}, rel=0.01)
    joint = solve(fera.FORM(), SIGNED, echo, "abs(a) > 3 and b > 1.2")
    assert joint.pf == pytest.approx(A_BEYOND_3 * stats.norm.sf(1), rel=0.02)


def test_a_remote_sign_costs_no_trial():
    plain = solve(fera.FORM(), POSITIVE, echo, "b > 9")
    with_abs = solve(fera.FORM(), POSITIVE, echo, "abs(b) > 9")
    assert (with_abs.pf, with_abs.trials, with_abs.warnings) == (plain.pf, plain.trials, plain.warnings)


@pytest.mark.parametrize(
    ("first", "second", "betas"),
    [
        (lambda z: 4.7 + z, lambda z: 5 * np.maximum(z - 1, 0), (3.3, 2.6)),
        (lambda z: 4.7 + z, lambda z: 0.3 * np.exp(1.1 * z), (3.3, math.log(8 / 0.3) / 1.1)),
        (lambda z: 7 + 0.05 * z, lambda z: 5 + z, (20, 3)),
        (lambda z: 4.7 + z, lambda z: 0 * z, (3.3, np.inf)),
    ],
    ids=["zero until yield", "skewed", "largest at the origin but steady", "a support"],
)
@pytest.mark.parametrize("size", [2, 20])
def test_an_operand_is_not_judged_by_the_origin_alone(first, second, betas, size):
    def model(x):
        halves = x.reshape(len(x), 2, -1).sum(axis=2) / math.sqrt(size / 2)
        return {"a": first(halves[:, 0]), "b": second(halves[:, 1])}

    inputs = fera.Inputs({"x": fera.Normal(mean=0, std=1, size=size)})
    result = solve(fera.FORM(), inputs, model, "max(a, b) > 8")
    assert result.pf == pytest.approx(1 - stats.norm.cdf(betas).prod(), rel=0.01)


def test_form_says_where_it_cannot_follow_the_branches():
    many = fera.Inputs({"z": fera.Normal(mean=0.1, std=1, size=25)})
    result = solve(fera.FORM(), many, lambda x: x, "max(abs(y)) > 4")
    assert result.status in ("unreliable", "failed")
    assert "too many ways" in result.warnings[0]
    assert any("corner" in warning for warning in solve(fera.FORM(), SIGNED, echo, "abs(a - 3) < 0.2").warnings)


def test_a_models_gradients_go_through_the_arithmetic():
    inputs = fera.Inputs({"x": fera.Normal(mean=0, std=1, size=36)})

    def model(x):
        return {"u": np.column_stack([x.sum(axis=1) / 6, x[:, 0] / 100])}

    def gradient(points):
        derivatives = np.array([np.full(36, 1 / 6), np.eye(36)[0] / 100])
        with_flags = np.stack([derivatives, np.ones((2, 36))], axis=1)
        return {"u": np.tile(with_flags, (len(points), 1, 1, 1))}

    text = "exp(max(abs(u))) > exp(3)"
    result = solve(fera.FORM(), inputs, PlainTrials(model, gradient=gradient), text)
    assert result.pf == pytest.approx(A_BEYOND_3, rel=0.01)
    assert result.details["model_gradients"] == ["x"]
    assert result.trials < solve(fera.FORM(), inputs, model, text).trials - 2 * 36  # two gradients' worth


@pytest.mark.parametrize("text", ["abs(-b) / a > 1", "1 - b / a < 0", "(a - b) / a <= 0", "a ** 2 < b * b"])
def test_mdrm_takes_any_spelling_of_a_ratio(text):
    assert solve(fera.MDRM(), POSITIVE, echo, text).pf == pytest.approx(A_BELOW_B, rel=0.1)


def test_mdrm_adds_the_branches_of_a_maximum():
    exact = stats.norm.sf(math.log(1.3) / 0.1) + stats.norm.sf(math.log(1.625) / 0.2)
    assert solve(fera.MDRM(), POSITIVE, echo, "max(a, 1.6 * b) > 13").pf == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("inputs", "text", "status"),
    [
        (SIGNED, "hypot(a, b) > 3.5", "unreliable"),
        (POSITIVE, "min(a, 2 * b) > 12", "unreliable"),
        (POSITIVE, "(a - 10.5) * (a - 10.5) > 9", "unreliable"),
    ],
)
def test_mdrm_owns_up_to_what_a_product_cannot_follow(inputs, text, status):
    result = solve(fera.MDRM(), inputs, echo, text)
    assert result.status == status


@pytest.mark.parametrize("method", [*SAMPLERS, *APPROXIMATIONS, fera.MDRM(), fera.AKMCS()], ids=name_of)
def test_no_method_takes_nan_for_safe(method):
    with pytest.raises(fera.InputError, match="no finite value"):
        solve(method, SIGNED, echo, "sqrt(a - 0.5) > 1.5")


def test_subset_simulation_follows_a_guarded_condition():
    result = solve(fera.SubsetSimulation(), SIGNED, echo, "a > 0 and log(a) > 1")
    assert abs(result.pf - stats.norm.sf(math.e)) < result.interval[1] - result.interval[0]


def test_auto_gives_no_probability_for_a_guarded_comparison_alone():
    result = solve(fera.Auto(), SIGNED, echo, "a > 0 and log(a) > 1")
    assert abs(result.pf - stats.norm.sf(math.e)) < result.interval[1] - result.interval[0]
    assert result.components == {"a > 0": pytest.approx(0.5, rel=0.2), "log(a) > 1": None}


def test_fragility():
    method = fera.Fragility(intensity="pga", levels=[0.8, 1.0, 1.3], samples=2000)
    result = solve(method, POSITIVE, lambda x, pga: -pga * x[:, 1], "abs(y) / 2 > 2.5", options=("pga",))
    assert (result.fragility.median, result.fragility.dispersion) == pytest.approx((1, 0.2), rel=0.05)


def test_bus():
    def model(x):
        return {"a": x[:, 0], "fit": -((x[:, 0] - 1) ** 2) / 2}

    result = solve(fera.BUS(log_likelihood="fit"), SIGNED, model, "abs(a - 0.5) * sqrt(2) > 2.5")
    assert abs(result.pf - 2 * stats.norm.sf(2.5)) < result.interval[1] - result.interval[0]
