"""The counts of a multiple-stripe analysis, and the fragility curve that they give."""

from dataclasses import dataclass

from fera.core.arrays import Array
from fera.reducers.fragility import FragilityCurve, NoFit, fit_fragility, goodness_of_fit
from fera.reducers.fragility_band import FEWEST_RECORDS, FEWEST_RECORDS_TO_TRUST

_LEAST_P_VALUE = 1e-4
"""Counts that are less likely than this under the fitted curve make it unreliable. The bar is low because the test
is rough with small counts, and with the same records at every level."""

_WIDEST_MEDIAN_FACTOR = 2
"""A median that may be out by more than this factor is unreliable."""


@dataclass(frozen=True, eq=False)
class Stripes:
    """Counts of trials. Each array of them has a row for each record and a column for each level."""

    levels: Array
    """The intensities, in ascending order."""
    trials: Array
    exceedances: Array
    """The trials that finished and met the failure condition."""
    collapses: Array
    """The trials that did not finish, for whatever reason."""
    faults: Array
    """Those among the collapses that were errors, crashes or timeouts, for which the structure is no explanation."""

    @property
    def failures(self) -> Array:
        """The trials that count as failures."""
        return self.exceedances + self.collapses

    def fit(self) -> FragilityCurve:
        """The curve of the failures. Raises `NoFit` if they do not determine one."""
        return fit_fragility(self.levels, self.failures, self.trials)

    def median_of(self, failures: Array) -> float | None:
        """The median if only these trials count as failures, or None if no curve can then be fitted."""
        try:
            return fit_fragility(self.levels, failures, self.trials).median
        except NoFit:
            return None


def reasons_for_doubt(stripes: Stripes, curve: FragilityCurve) -> list[str]:
    """The reasons, if any, for which the curve is unreliable."""
    doubts = []
    if not stripes.levels[0] <= curve.median <= stripes.levels[-1]:
        doubts.append(f"The median, {curve.median:.3g}, lies outside the levels. Add levels around it.")

    records = len(stripes.trials)
    if 1 < records < FEWEST_RECORDS_TO_TRUST:
        doubts.append(
            f"{records} records are too few to show how earthquakes differ, so the curve and its band are rough. "
            f"Use at least {FEWEST_RECORDS_TO_TRUST}, and better 20 or more."
        )
    elif curve.median_interval[1] > _WIDEST_MEDIAN_FACTOR * curve.median:
        doubts.append(
            f"The counts do not fix the median to within a factor of {_WIDEST_MEDIAN_FACTOR}. Add records or "
            "samples, and levels on both sides of it."
        )

    p_value = goodness_of_fit(curve, stripes.levels, stripes.failures, stripes.trials)
    if p_value < _LEAST_P_VALUE:
        doubts.append("The counts stray from a lognormal curve by more than chance allows. Go by the counts.")

    if _faults_shape_curve(stripes, curve):
        doubts.append(
            "Errors, crashes or timeouts, which count as collapses, shape the curve. `fera status` lists them; "
            "retry them, or mend the model or the records."
        )
    return doubts


def _faults_shape_curve(stripes: Stripes, curve: FragilityCurve) -> bool:
    """Whether some record never ran, or the median would leave its interval if the faults were safe."""
    if not stripes.faults.any():
        return False
    record_never_ran = (stripes.faults == stripes.trials).all(axis=1)
    if record_never_ran.any():
        return True
    median_without_faults = stripes.median_of(stripes.failures - stripes.faults)
    if median_without_faults is None:
        return True
    low, high = curve.median_interval
    return not low <= median_without_faults <= high


def notes_on_curve(stripes: Stripes, median_if_unfinished_safe: float | None) -> list[str]:
    """What a reader should know of the curve, even if it is reliable."""
    notes = []
    records = len(stripes.trials)
    if records < FEWEST_RECORDS:
        notes.append("With so few records, the band is for these alone, and leaves out how earthquakes differ.")
    if stripes.collapses.any():
        if median_if_unfinished_safe is None:
            consequence = "no curve can be fitted"
        else:
            consequence = f"the median is {median_if_unfinished_safe:.3g}"
        notes.append(f"Unfinished trials count as collapses; if they are safe, {consequence}.")
    return notes
