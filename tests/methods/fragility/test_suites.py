"""Fragility curves from drawn suites, whose stripes share their records."""

import json

import numpy as np
import pytest

from calibration_suites import run_suite
from fera.campaign.stored_results import from_record, to_record
from fera.reducers.fragility import fit_fragility
from studies import coverage


@pytest.mark.parametrize("seeds", [range(300), pytest.param(range(300, 1300), marks=pytest.mark.slow)])
def test_an_ok_curve_covers_the_true_one(seeds):
    suites = [run_suite(seed) for seed in seeds]
    ok = [(suite, suite.result.fragility) for suite in suites if suite.result.status == "ok"]
    assert len(ok) > 0.7 * len(suites)
    assert coverage([np.divide(curve.median_interval, suite.median) for suite, curve in ok], 1) >= 0.93
    assert coverage([np.divide(curve.dispersion_interval, suite.dispersion) for suite, curve in ok], 1) >= 0.93
    for probability in (0.02, 0.5, 0.9):
        assert coverage([curve.band(suite.intensity_at(probability)) for suite, curve in ok], probability) >= 0.93
    assert np.mean([not 0.5 < curve.median / suite.median < 2 for suite, curve in ok]) < 0.005


def test_three_records_are_unreliable_and_their_band_rises_from_zero():
    results = [run_suite(seed, records=3).result for seed in range(60)]
    fitted = [result for result in results if result.fragility]
    assert len(fitted) > 30
    for result in fitted:
        assert result.status == "unreliable"
        assert any("3 records are too few" in warning for warning in result.warnings)
        assert_rises_from_zero(result.fragility)


@pytest.mark.parametrize("failures", [[1, 2], [0, 1, 1, 3], [1, 1, 2]])
def test_the_band_of_a_few_trials_rises_from_zero(failures):
    levels = 1.3 ** np.arange(len(failures))
    assert_rises_from_zero(fit_fragility(levels, np.array([failures]), np.full((1, len(failures)), 3)))


def assert_rises_from_zero(curve):
    intensity = curve.median * np.geomspace(1e-6, 1e6, 200)
    lower, upper = curve.band(intensity)
    assert curve.band(0) == pytest.approx((0, 0), abs=1e-12)
    assert upper[0] < 1e-3
    assert (np.diff([lower, upper]) >= 0).all()
    assert (lower <= curve.probability(intensity)).all()
    assert (upper >= curve.probability(intensity)).all()


def test_the_band_is_read_back_from_a_store():
    result = run_suite(5, records=12).result
    stored = from_record(json.loads(json.dumps(to_record(result, {}))))
    assert stored.to_dict()["fragility"] == result.to_dict()["fragility"]
