"""A sample of a store's finished trials, from which the audit picks those that tell most."""

import json
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.errors import InputError
from fera.problem.failure import Failure
from fera.trials.infinite import has_infinite_response
from fera.trials.job import Shapes
from fera.trials.lanes import Step
from fera.trials.store.options import options_key
from fera.trials.store.outdated import outdated_rows
from fera.trials.store.snapshot import Snapshot

_MOST_ROWS = 5000
_MOST_NUMBERS = 2_000_000
"""A sample of this size has severe trials in it, and takes a moment to read however large the store is."""

_FEWEST_ROWS = 12


@dataclass(frozen=True)
class StoredTrials:
    """A place is a position in this sample, and a row is one in the store."""

    store: Snapshot
    shapes: Shapes
    rows: Array
    points: Array
    responses: dict[str, Array]

    @classmethod
    def sample(cls, store: Snapshot, shapes: Shapes, among: Array | None = None) -> Self:
        """Evenly from the finished trials that would be served. `shapes` are those of the model's inputs."""
        rows = np.concatenate([rows[status == TrialStatus.ok] for rows, status in store.scan("status")])
        rows = rows[~np.isin(rows, np.append(store.retried(), outdated_rows(store)))]
        if among is not None:
            rows = rows[np.isin(rows, among)]
        numbers_a_row = sum(math.prod(column.shape) for column in store.columns.values())
        rows = evenly(rows, min(max(_MOST_NUMBERS // numbers_a_row, _FEWEST_ROWS), _MOST_ROWS))
        responses = {name: column.take(rows) for name, column in store.role("response").items()}
        # An audit trial has no log-likelihood, so one with an infinite response would seem to have stopped converging.
        is_finite = ~has_infinite_response(responses, len(rows))
        rows = rows[is_finite]
        responses = {name: values[is_finite] for name, values in responses.items()}
        return cls(store, shapes, rows, _points(store, shapes, rows), responses)

    def __len__(self) -> int:
        return len(self.rows)

    def step(self, place: int) -> Step:
        return stored_step(self.store, self.shapes, int(self.rows[place]))

    def responses_at(self, place: int) -> dict[str, Array]:
        return {name: values[place] for name, values in self.responses.items()}

    def has_every_response(self, place: int) -> bool:
        """One that was run without a response says nothing of whether it converges with it: that one may be NaN."""
        return not any(np.isnan(values).any() for values in self.responses_at(place).values())

    def seconds(self) -> float:
        """About the longest that a trial takes. Rows that were only judged anew have no duration, so all rows count."""
        return max(
            float(np.quantile(durations, 0.95)) for _, durations in self.store.scan("duration") if len(durations)
        )

    def most_telling(self, failure: Failure | None, count: int) -> list[int]:
        """Places: the most severe trial, the ends of each response's range, and then those of each input's.

        A severe trial yields, and runs through fallbacks, so it uses more of the model than a usual one.
        """
        # The order in which trials arrived must not decide between equals.
        order = np.lexsort(self.points.T[:_FEWEST_ROWS])
        places = [order[np.argmin(margins[order])] for margins in self._margins(failure)]
        peaks = [abs(values).reshape(len(self), -1).max(axis=1) for values in self.responses.values()]
        for values in (*peaks, *self.points.T[:count]):
            if not np.isnan(values).all():
                places += [order[np.nanargmax(values[order])], order[np.nanargmin(values[order])]]
        places += evenly(order, count).tolist()
        return [int(place) for place in dict.fromkeys(places)][:count]

    def nearest_to(self, place: int) -> int:
        """The place of the trial whose responses are most like this one's."""
        distances = np.zeros(len(self))
        for values in self.responses.values():
            peaks = np.nan_to_num(abs(values).reshape(len(self), -1).max(axis=1))
            distances += abs(peaks - peaks[place]) / (np.ptp(peaks) or 1)
        distances[place] = np.inf
        return int(distances.argmin())

    def _margins(self, failure: Failure | None) -> list[Array]:
        """The trials' margins, if there is a condition and they have its responses."""
        if failure is None:
            return []
        magnitudes = {name: abs(each) if np.iscomplexobj(each) else each for name, each in self.responses.items()}
        try:
            margins = failure.combine(failure.margins(magnitudes))
        except InputError:
            return []
        return [np.where(np.isnan(margins), np.inf, margins)]


def stored_step(store: Snapshot, shapes: Shapes, row: int) -> Step:
    options = store.notes["options"][store.columns["trial_options"].row(row)]
    return Step(_points(store, shapes, np.array([row]))[0], json.loads(options_key(options)))


def evenly(rows: Array, count: int) -> Array:
    if len(rows) <= count:
        return rows
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def _points(store: Snapshot, shapes: Shapes, rows: Array) -> Array:
    return np.column_stack([store.columns[name].take(rows) for name in shapes])
