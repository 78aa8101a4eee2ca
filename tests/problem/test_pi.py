"""In a failure condition pi is the number, unless the model has the name."""

import math

import numpy as np
import pytest

import fera
from fera.problem import sanity_checks
from fera.problem.failure import parse_failure
from fera.problem.problem import pose

X = {"x": fera.Normal(mean=5, std=1)}


@pytest.mark.parametrize(
    ("text", "limit"), [("a > pi / 180", math.pi / 180), ("a > -pi", -math.pi), ("a > pi", math.pi)]
)
def test_pi_is_a_number_that_keeps_its_name(text, limit):
    for written in (text, text.replace("pi", "π")):
        (comparison,) = parse_failure(written).comparisons
        assert (str(comparison), comparison.limit) == (text, limit)


@pytest.mark.parametrize("text", ["pi > 30", "a > pi[0]"])
def test_pi_is_a_response_where_no_number_could_stand(text):
    assert "pi" in parse_failure(text).response_names


def test_an_input_or_a_checked_response_keeps_the_name():
    model = fera.Model(lambda pi: pi, {"pi": X["x"]})
    assert pose(model, "y > pi", 0).failure.response_names == {"y", "pi"}
    assert sanity_checks.at_the_means(parse_failure("y > pi"), {"y": np.array([5.0]), "pi": np.array([6.0])}) == []


def test_a_function_that_returns_pi_is_compared_with_that(open_campaign):
    model = fera.Model(lambda x: {"y": x, "pi": x + 1}, X, audit=False)
    with open_campaign(model) as campaign:
        results = [campaign.run(fera.MonteCarlo(samples=6), "y > pi") for _ in range(2)]
    assert [(result.pf, result.new_trials) for result in results] == [(0, 6), (0, 0)]
