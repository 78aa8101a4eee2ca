"""The rows of `calibration.py` for fragility curves: the median, the dispersion, and the band at three places."""

import functools

from calibration_rows import Run  # This also puts the tests' folder on the path.

# isort: split
from calibration_suites import run_suite


def run_parameter(name: str, seed: int) -> Run:
    suite = run_suite(seed)
    curve = suite.result.fragility
    estimate = getattr(curve, name, None)
    interval = getattr(curve, f"{name}_interval", None)
    return Run(suite.family, getattr(suite, name), suite.result.status, estimate, interval, suite.result.trials)


def run_band(probability: float, seed: int) -> Run:
    """The band at the intensity where the true curve has this probability."""
    suite = run_suite(seed)
    curve = suite.result.fragility
    intensity = suite.intensity_at(probability)
    estimate = None if curve is None else float(curve.probability(intensity))
    interval = None if curve is None else tuple(map(float, curve.band(intensity)))
    return Run(suite.family, probability, suite.result.status, estimate, interval, suite.result.trials)


ROWS = {
    "fragility-median": functools.partial(run_parameter, "median"),
    "fragility-dispersion": functools.partial(run_parameter, "dispersion"),
    "fragility-band-2%": functools.partial(run_band, 0.02),
    "fragility-band-50%": functools.partial(run_band, 0.5),
    "fragility-band-90%": functools.partial(run_band, 0.9),
}
