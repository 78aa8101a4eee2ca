"""Subset simulation against closed forms, over many seeds."""

import numpy as np
import pytest
from scipy import special

import fera
from plain import PlainTrials, solve
from problems import PROBLEMS, standard
from studies import SEEDS, Study, first_input, study_on


@pytest.mark.parametrize(
    ("name", "sampler"),
    [(name, "adaptive") for name in PROBLEMS if name != "RP28"]
    + [pytest.param("RP28", "adaptive", marks=pytest.mark.slow)]
    + [(name, "metropolis") for name in ("RP22", "RP25", "RP54", "RP107")],
)
def test_subset_simulation_is_unbiased_and_covers(name, sampler):
    study = study_on(name, fera.SubsetSimulation(samples=1000, sampler=sampler))
    assert study.coverage >= 0.9
    assert study.bias_in_standard_errors < 4
    # Ignoring the chains' correlation would give about half of the real c.o.v.
    assert np.median([result.cov for result in study.results]) == pytest.approx(study.ratios.std(), rel=0.35)


def test_a_chain_does_not_wait_for_another():
    class OneStraggler(PlainTrials):
        """Keeps back one trial of level 1 until nothing else is left."""

        held = None
        overtaken_by = 0

        def collect(self):
            if not self.waiting:
                return self.held
            outcomes = super().collect()
            if self.requests[-1].label == "subset-level-1":
                if self.held is None:
                    self.held = outcomes.take([0])
                    outcomes = outcomes.take(slice(1, None))
                held_chain = self.held.tags[0] % 100
                if outcomes.tags[0] % 100 != held_chain:
                    self.overtaken_by += len(outcomes)
            return outcomes

    trials = OneStraggler(first_input)
    assert solve(fera.SubsetSimulation(samples=1000), standard(1), trials, "y > 2").trials == 1900
    assert trials.overtaken_by == 99 * 9


@pytest.mark.parametrize(("sign", "failure"), [(1, "y > 4"), (-1, "y < -4")])
def test_subset_simulation_gives_the_whole_curve(sign, failure):
    curve = solve(fera.SubsetSimulation(samples=20_000), standard(3), first_input, failure).responses["y"].curve
    y = np.linspace(-2, 4, 13)
    tail = curve.above if sign > 0 else curve.below
    log_tail_at_y = np.interp(sign * y, curve.values, np.log(tail + 1e-300))
    assert np.exp(log_tail_at_y) == pytest.approx(special.ndtr(-y), rel=0.3)


@pytest.mark.parametrize(("failure", "edge"), [("y >= 3", 3), ("y > 3", 4)])
def test_ties(failure, edge):
    def staircase(x):
        return np.floor(x[:, 0])

    method = fera.SubsetSimulation(samples=1000)
    results = [solve(method, standard(2), staircase, failure, seed) for seed in SEEDS]
    study = Study(results, exact_pf=special.ndtr(-edge))
    assert study.bias_in_standard_errors < 4
    assert study.coverage >= 0.9


def test_an_unreachable_failure_ends_at_the_cap_with_a_bound():
    result = solve(fera.SubsetSimulation(samples=500, max_levels=5), standard(2), lambda x: np.tanh(x[:, 0]), "y > 2")
    assert (result.status, result.pf, len(result.details["levels"])) == ("unreliable", 0, 5)
    assert 0 < result.interval[1] < 1e-4
    assert "cap of 5 levels" in result.warnings[0]


@pytest.mark.parametrize("function", [lambda x: 0 * x[:, 0], lambda x: np.minimum(x[:, 0], 2)])
def test_a_flat_response_ends_with_a_bound(function):
    result = solve(fera.SubsetSimulation(samples=500), standard(2), function, "y > 3")
    assert (result.status, result.pf) == ("unreliable", 0)
    assert "same response" in result.warnings[0]
    assert result.trials < 2000


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: fera.SubsetSimulation(samples=10), "too few"),
        (lambda: fera.SubsetSimulation(p0=0.9), "0.5"),
        (lambda: solve(fera.SubsetSimulation(), standard(1), first_input), "failure condition"),
    ],
)
def test_bad_options(make, words):
    with pytest.raises(fera.InputError, match=words):
        make()
