"""Telling a change of a response from a solver's noise."""

import numpy as np

from fera.trials.audit.comparing import Noise

DRIFT = np.linspace(0.005, 0.03, 50)
SHEAR = np.linspace(8e5, 12e5, 50)
RESIDUAL = 1e-3 * np.sin(np.arange(50))
ROWS = np.column_stack([DRIFT, SHEAR, RESIDUAL])


def changed_members(factors):
    differences = Noise.of_rows({"out": ROWS}).differences({"out": ROWS[-1]}, {"out": ROWS[-1] * factors})
    return [difference.member for difference in differences]


def test_a_small_member_is_judged_by_its_own_size():
    assert changed_members([1.05, 1, 1]) == ["out[0]"]


def test_last_digits_and_residuals_are_noise():
    assert changed_members([1 + 1e-5, 1 + 1e-5, -3]) == []
