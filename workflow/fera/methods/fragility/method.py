"""Fragility curves: a sweep of intensity over a suite of records, with the inputs random.

This is multiple-stripe analysis (Baker 2015). A cell of the sweep is one level of intensity under one record.
"""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from fera.core import checks
from fera.core.arrays import Array, TrialStatus
from fera.errors import InputError
from fera.methods.fragility.details import FragilityDetails
from fera.methods.fragility.stripes import Stripes, notes_on_curve, reasons_for_doubt
from fera.methods.fragility.view import FragilityView
from fera.probability.streams import stream, stream_key
from fera.problem.problem import Problem
from fera.protocol.result import Result
from fera.protocol.stalls.option import FAILED, checked_stalls
from fera.protocol.trials import Estimate, Request, Trials
from fera.reducers.fragility import NoFit
from fera.results.view import View

_MAX_SWEEP_NUMBERS = 200_000_000
"""All the points of a sweep are asked for at once, and may fill 1.6 GB."""


@dataclass(frozen=True, kw_only=True)
class Fragility:
    """Fit a lognormal curve to the failures at each level. Unfinished trials are collapses."""

    name: ClassVar[str] = "fragility"
    """It also keys a random stream, so changing it would change every stored campaign's points."""
    view: ClassVar[View] = FragilityView()
    intensity: str
    """The model's option that is swept."""
    levels: Sequence[float]
    """The values that it takes."""
    suite: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Options that change from record to record, in lists of one length: {"record": ["a.AT2", "b.AT2"]}."""
    samples: int = 10
    """The samples of the inputs for each level and record."""
    stalls: str = FAILED

    def __post_init__(self) -> None:
        checks.set_fields(self, stalls=checked_stalls(self.stalls))
        checks.set_fields(
            self,
            levels=_checked_levels(self.levels),
            suite=_checked_suite(self.suite, self.intensity),
            samples=checks.whole("samples", self.samples, 1),
        )
        distinct_records = {json.dumps(record) for record in self._records}
        if len(distinct_records) < len(self._records):
            raise InputError("suite holds the same record twice. Remove one, or raise samples.")

    @property
    def _records(self) -> list[dict[str, Any]]:
        """The options that each record sets. Without a suite there is one record, which sets none."""
        if not self.suite:
            return [{}]
        values_by_record = zip(*self.suite.values(), strict=True)
        return [dict(zip(self.suite, values, strict=True)) for values in values_by_record]

    @property
    def _trial_count(self) -> int:
        return len(self.levels) * len(self._records) * self.samples

    def validate(self, problem: Problem) -> None:
        """Refuse options that the model does not have, and a sweep that would not fit in memory."""
        for name in (self.intensity, *self.suite):
            if name not in problem.options:
                raise InputError(
                    f"{name!r} is not among the model's options. Add it there, with the value for other analyses. "
                    f"{checks.suggest(name, problem.options)}"
                )
        if self._trial_count * problem.inputs.dimension > _MAX_SWEEP_NUMBERS:
            raise InputError(f"a sweep of {self._trial_count:,} trials is too large to hold. Lower samples.")

    def cost(self, problem: Problem) -> tuple[int, int]:
        """The trials of the whole sweep, as both the fewest and the most."""
        return self._trial_count, self._trial_count

    def run(self, problem: Problem, trials: Trials) -> Result:
        """Run every cell of the sweep, and fit a curve to the counts."""
        trials.report(Estimate(self._trial_count))
        self._submit_cells(problem, trials)
        stripes = self._count_outcomes(problem, trials)

        try:
            curve = stripes.fit()
        except NoFit as cause:
            return Result(
                method=self.name,
                status="failed",
                warnings=(f"No curve can be fitted: {cause}.",),
                details=self._details(stripes, median_if_unfinished_safe=None),
            )

        median_if_unfinished_safe = stripes.median_of(stripes.exceedances)
        doubts = reasons_for_doubt(stripes, curve)
        return Result(
            method=self.name,
            status="unreliable" if doubts else "ok",
            fragility=curve,
            warnings=(*doubts, *notes_on_curve(stripes, median_if_unfinished_safe)),
            details=self._details(stripes, median_if_unfinished_safe),
        )

    def _submit_cells(self, problem: Problem, trials: Trials) -> None:
        """Ask for every trial, tagged with the number of its cell. The cells are numbered level by level."""
        cells = itertools.product(self.levels, self._records)
        for cell, (level, record) in enumerate(cells):
            options = {self.intensity: level, **record}
            # The stream is keyed by the options' values, so that adding levels, records or samples leaves every
            # earlier trial in use.
            purpose = (self.name, json.dumps(options, sort_keys=True))
            u = stream(problem.seed, *purpose).standard_normal((self.samples, problem.inputs.dimension))
            group = stream_key(problem.seed, *purpose)
            request = Request(problem.inputs.from_standard(u), self.name, group, options)
            trials.submit(request, np.full(self.samples, cell))

    def _count_outcomes(self, problem: Problem, trials: Trials) -> Stripes:
        """Wait for every trial, and count how those of each cell ended."""
        cells = len(self.levels) * len(self._records)
        exceedances = np.zeros(cells, dtype=int)
        collapses = np.zeros(cells, dtype=int)
        faults = np.zeros(cells, dtype=int)

        waiting = self._trial_count
        while waiting:
            outcomes = trials.collect()
            waiting -= len(outcomes)
            if problem.failure:
                np.add.at(exceedances, outcomes.tags, problem.failure.holds(outcomes.responses))
            np.add.at(collapses, outcomes.tags, ~outcomes.finished)
            is_fault = ~outcomes.finished & (outcomes.status != TrialStatus.not_converged)
            np.add.at(faults, outcomes.tags, is_fault)

        return Stripes(
            levels=np.array(self.levels),
            trials=np.full((len(self._records), len(self.levels)), self.samples),
            exceedances=self._by_record_and_level(exceedances),
            collapses=self._by_record_and_level(collapses),
            faults=self._by_record_and_level(faults),
        )

    def _by_record_and_level(self, cell_counts: Array) -> Array:
        return cell_counts.reshape(len(self.levels), len(self._records)).T

    def _details(self, stripes: Stripes, median_if_unfinished_safe: float | None) -> FragilityDetails:
        return FragilityDetails(
            intensity=self.intensity,
            levels=list(self.levels),
            trials=stripes.trials.sum(axis=0).tolist(),
            failures=stripes.failures.sum(axis=0).tolist(),
            collapses=stripes.collapses.sum(axis=0).tolist(),
            median_if_unfinished_safe=median_if_unfinished_safe,
        )


def _checked_levels(levels: Any) -> tuple[float, ...]:
    """The distinct levels in ascending order."""
    distinct = {checks.positive("each of levels", level) for level in _checked_list("levels", levels)}
    if len(distinct) < 2:
        raise InputError("levels must hold at least two different intensities.")
    return tuple(sorted(distinct))


def _checked_suite(suite: Any, intensity: Any) -> dict[str, list[Any]]:
    """The suite, with values that JSON gives back unchanged."""
    if not isinstance(suite, Mapping):
        raise InputError('suite must give a list for each option that it sets: { record = ["a.AT2", "b.AT2"] }.')
    checked = {}
    for option, values in suite.items():
        key = f"suite.{option}"
        checked[option] = [checks.setting(key, value) for value in _checked_list(key, values)]

    lengths = {len(values) for values in checked.values()}
    if len(lengths) > 1 or checks.text("intensity", intensity) in checked:
        raise InputError("the lists in suite must be of one length, and must not set the intensity.")
    return checked


def _checked_list(name: str, values: Any) -> list[Any]:
    is_list_like = hasattr(values, "__len__") and not isinstance(values, str | Mapping)
    if not is_list_like or len(values) == 0:
        raise InputError(f"{name} must be a list with something in it, not {checks.brief(values)}.")
    return list(values)
