"""M-DRM's check must flag whatever spoils its Sobol indices, and nothing else."""

import numpy as np
import pytest

import fera
from plain import solve
from problems import standard

ANGLES = fera.Inputs({name: fera.Uniform(lower=-np.pi, upper=np.pi) for name in "abc"})
SEEDS = pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 40), marks=pytest.mark.slow)])

SPOILED = {
    "two flat cuts": (3, lambda x: x[:, 0] * x[:, 1] + x[:, 2]),
    "four flat cuts": (5, lambda x: x[:, :4].prod(axis=1) + x[:, 4]),
    "one pair among thirty": (30, lambda x: x[:, 0] * x[:, 1] + x.sum(axis=1) / 30**0.5),
    "one quadrant": (5, lambda x: 3 * np.maximum(x[:, 0], 0) * np.maximum(x[:, 1], 0) + x[:, 4]),
    "no flat cut": (2, lambda x: x[:, 0] * x[:, 1] + x[:, 0] + x[:, 1]),
    "a wave between the nodes": (2, lambda x: 2 * np.sin(2.3 * x[:, 0]) + x[:, 1]),
}
SOUND = {
    "a cubic and idle inputs": (4, lambda x: x[:, 0] + x[:, 1] ** 3),
    "nearly a sum": (10, lambda x: x.sum(axis=1) / 10**0.5 + 0.03 * x[:, 0] * x[:, 1]),
}


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def is_flagged(result):
    return any("interact" in warning and "Sobol indices" in warning for warning in result.warnings)


@SEEDS
@pytest.mark.parametrize("failure", [None, "y > 9"])
@pytest.mark.parametrize("check", [None, 4])
def test_ishigami(failure, check, seeds):
    assert all(is_flagged(solve(fera.MDRM(check=check), ANGLES, ishigami, failure, seed)) for seed in seeds)


@SEEDS
@pytest.mark.parametrize("name", SPOILED)
def test_spoiled_indices_are_flagged(name, seeds):
    size, function = SPOILED[name]
    assert all(is_flagged(solve(fera.MDRM(), standard(size), function, seed=seed)) for seed in seeds)


@SEEDS
@pytest.mark.parametrize("name", SOUND)
def test_sound_indices_are_not(name, seeds):
    size, function = SOUND[name]
    results = [solve(fera.MDRM(), standard(size), function, seed=seed) for seed in seeds]
    assert {(result.status, is_flagged(result)) for result in results} == {("approximate", False)}


@pytest.mark.slow
@pytest.mark.parametrize("function", [lambda x: 4 + x[:, 0] - x[:, 1], lambda x: np.exp(0.5 * x.sum(axis=1))])
def test_a_positive_sum_or_product_is_not_flagged(function):
    assert not any(is_flagged(solve(fera.MDRM(), standard(2), function, seed=seed)) for seed in range(12))


def test_one_rough_cut_is_named_with_its_cure():
    inputs = fera.Inputs({"b": ANGLES["b"]})
    rough = solve(fera.MDRM(), inputs, lambda x: np.cos(2 * x[:, 0]))
    assert "5 points are too few to follow y along b" in rough.warnings[0]
    assert "Raise `points`" in rough.warnings[0]
    resolved = solve(fera.MDRM(points=15), inputs, lambda x: np.cos(2 * x[:, 0]))
    assert (resolved.status, resolved.responses["y"].std) == ("approximate", pytest.approx(0.5**0.5))
    assert not any("too few" in warning for warning in resolved.warnings)
