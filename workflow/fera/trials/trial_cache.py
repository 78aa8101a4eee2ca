"""The store as one analysis sees it: held to the model's fingerprint, asked for old trials, given new ones."""

import dataclasses
import math
import os
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.errors import ModelError
from fera.protocol.trials import SHARED, Outcomes, Request
from fera.trials.identity.files import digests_match, merged
from fera.trials.identity.fingerprint import Fingerprint, changes, data_files, file_part, stale_error
from fera.trials.identity.responses import response_names, without_responses
from fera.trials.identity.versions import versions
from fera.trials.infinite import infinite_names, judge_infinite, rows_to_run_again, without_infinite
from fera.trials.interference import InterferenceWatch
from fera.trials.job import Batch, Job, Piece, Shapes, Work, split_points
from fera.trials.reading import GaveUpCount, Reading
from fera.trials.rejudging import judge_anew
from fera.trials.response_layout import COORDINATES_DIFFER, ResponseLayout, without_coordinates
from fera.trials.store.index import NO_ROW, Index, point_keys
from fera.trials.store.options import options_key
from fera.trials.store.outdated import mark_removed_responses, outdated_rows
from fera.trials.store.snapshot import GAVE_UP, Snapshot
from fera.trials.store.writer import Rows, Writer


def check_fingerprint(store: Writer, job: Job, fingerprint: Fingerprint) -> dict[str, str]:
    """Refuse a store that another model filled. Returns the fingerprint, with the data files found in earlier runs.

    A store without one finished trial has nothing to go stale, and the cause of its errors may since have been
    mended. It is free to take the model as it now is, and the fingerprint returned is empty.

    An added or a removed response is no change. An added one joins the fingerprint only when a trial has given it.
    """
    snapshot = store.snapshot()
    if not snapshot.has_finished_trial():
        return {}
    stored_fingerprint = snapshot.notes["model"]
    added_or_removed = response_names(stored_fingerprint) ^ response_names(fingerprint)
    fingerprint = without_responses(fingerprint, added_or_removed)
    differences = changes(without_responses(stored_fingerprint, added_or_removed), fingerprint, job)
    if differences:
        raise stale_error(store.path, differences)
    completed = {part: merged(stored_fingerprint.get(part, digest), digest) for part, digest in fingerprint.items()}
    return {**stored_fingerprint, **completed}


def start_afresh(store: Writer, job: Job) -> None:
    """Make every row void, and leave the store with the model's inputs and no responses."""
    snapshot = store.snapshot()
    void = [[0, snapshot.rows]] if snapshot.rows else []
    store.note(void=void, versions=versions(), outdated={})
    input_shapes = {name: column.shape for name, column in snapshot.role("input").items()}
    if snapshot.role("response") or input_shapes != job.shapes:
        store.retire_columns()
        store.add_columns(job.shapes, "input")


class TrialCache:
    """`find` is for the method's thread and `record` for the dispatcher's.

    A stored trial is served for the same point, group and options. Trials of earlier runs are looked up in every
    group, and those of this run only in the shared one. A trial of an earlier run whose status is in `retry` is run
    again, and so is one that is outdated, or that lacks a response which the `reading` needs.
    """

    def __init__(
        self,
        store: Writer,
        job: Job,
        fingerprint: Fingerprint,
        retry: Collection[TrialStatus],
        reading: Reading | None = None,
    ) -> None:
        self._store = store
        self._job = job
        self._reading = reading or Reading()
        self.gave_up = GaveUpCount(self._reading.failure)
        self.served_infinite: set[str] = set()
        """The responses that were infinite in a finished trial, which an updating must have stored."""
        self._models_fingerprint = fingerprint
        self._retried_statuses = [int(status) for status in retry]
        self.fingerprint = check_fingerprint(store, job, fingerprint)
        if not self.fingerprint:
            start_afresh(store, job)
            self.fingerprint = dict(fingerprint)
        store.note(model=self.fingerprint)
        judge_anew(store, job.gave_up)
        self._removed = response_names(self.fingerprint) - response_names(fingerprint)
        mark_removed_responses(store, self._removed)
        self._awaited = response_names(fingerprint) - response_names(self.fingerprint)
        """The responses that have been added to the model, until a trial has given them."""

        self._earlier = store.snapshot()
        """The store as this run found it."""
        self._index = Index(self._earlier, list(job.shapes))
        self._shared_rows: dict[str, dict[bytes, int]] = {}
        """The rows that this run has added to the shared group, by their options and then by their point."""
        lost_likelihoods = rows_to_run_again(self._earlier, self._reading.log_likelihood)
        self._outdated = np.union1d(outdated_rows(self._earlier), lost_likelihoods)
        self._layout = ResponseLayout.of_store(self._earlier).without(self._removed)
        self._interference = InterferenceWatch()

    @property
    def shapes(self) -> Shapes:
        """Of the responses that the method gets. Empty until a trial has finished that has them all."""
        if self._awaited - self._reading.left_out:
            return {}
        return self._layout.without(self._reading.left_out).shapes

    @property
    def current_fingerprint(self) -> Fingerprint:
        """The store's fingerprint, with the responses that the model now has."""
        return {**self._models_fingerprint, **without_responses(self.fingerprint, self._removed)}

    @property
    def coordinates(self) -> Mapping[str, tuple[str, Array]]:
        """For each series, its coordinate's name and values."""
        return self._layout.coordinates

    @property
    def complex(self) -> frozenset[str]:
        """The responses that are complex in the store. Methods get their magnitudes."""
        return self._layout.complex_names

    def data_files(self) -> tuple[str, ...]:
        """Every data file that the model is known to read."""
        return data_files(self.fingerprint, self._job)

    def version_warnings(self) -> list[str]:
        """Another OpenSees is not another model, but it may give other last digits."""
        first = self._earlier.notes["versions"].get("openseespy")
        current = versions()["openseespy"]
        if first == current:
            return []
        return [f"The store was begun with OpenSeesPy {first}, and this is {current}."]

    def find(self, request: Request, tags: Array) -> tuple[Outcomes, Work]:
        """The outcomes that the store has, and the points still to run. Neither shares an array with the caller."""
        rows = self._rows_of(request)
        lacking = rows == NO_ROW
        stored = Outcomes(tags[:0], np.empty(0, np.int8), {})
        if not lacking.all():
            snapshot = self._earlier if rows.max() < self._earlier.rows else self._store.snapshot()
            status = np.zeros(len(rows), np.int8)
            status[~lacking] = snapshot.columns["status"].take(rows[~lacking])
            lacking |= np.isin(status, self._retried_statuses) & (rows < self._earlier.rows)
            lacking |= np.isin(rows, self._outdated)
            places = np.flatnonzero(~lacking)
            stored, is_whole = self._served(snapshot, rows[places], tags[places], status[places])
            lacking[places[~is_whole]] = True
        work = Work(
            points=request.points[lacking],
            tags=tags[lacking],
            retry_of=rows[lacking],
            label=request.label,
            group=request.group,
            options=request.options,
        )
        return stored, work

    def record(self, work: Work, batch: Batch) -> tuple[Outcomes, dict[int, str]]:
        """Store a batch. Returns its outcomes, and the output of its unfinished trials by their place in it."""
        self._check_data_files(batch)
        try:
            self._interference.check(batch)
        except ModelError:
            self._void_this_run()
            raise

        pieces = [self._conformed(judge_infinite(piece, self._reading.log_likelihood)) for piece in batch.pieces]
        status = np.concatenate([np.full(len(piece.duration), piece.status, np.int8) for piece in pieces])
        gave_up = np.concatenate([np.full(len(piece.duration), piece.gave_up, np.int8) for piece in pieces])
        responses, outputs = self._responses_and_outputs(pieces, len(work))
        rows = Rows(
            values={**split_points(work.points, self._job.shapes), **responses},
            status=status,
            duration=np.concatenate([piece.duration for piece in pieces]),
            retry_of=work.retry_of,
            source=work.label,
            group=work.group,
            outputs=outputs,
            options=work.options,
            gave_up=gave_up,
        )
        row_numbers = self._store.append(rows)
        if self._awaited:
            # The added response may be what is wrong, and that must not cost the trials which these would replace.
            # So this run's rows are void until one of them has that response: see `_take_added_responses`.
            self._void_this_run()
        if work.group == SHARED:
            row_of = self._shared_rows.setdefault(options_key(work.options), {})
            row_of.update(zip(point_keys(work.points), row_numbers, strict=True))
        return self._as_read(Outcomes(work.tags, status, responses), gave_up), outputs

    def _served(self, snapshot: Snapshot, rows: Array, tags: Array, status: Array) -> tuple[Outcomes, Array]:
        """The outcomes of those rows that have every response which the method gets, and which rows they are."""
        finished = status == TrialStatus.ok
        awaited = self._awaited - self._reading.left_out
        if awaited:
            if finished.any():
                self._reading.require(awaited)
            return Outcomes(tags[:0], status[:0], {}), np.zeros(len(rows), bool)

        is_whole = np.ones(len(rows), bool)
        responses = {}
        absent_names = set()
        for name, shape in self.shapes.items():
            column = snapshot.columns.get(name)
            values = column.take(rows) if column else np.full((len(rows), *shape), np.nan)
            responses[name] = values
            # A finished trial's responses are never NaN, so NaN there means that the model did not have this one.
            first_members = values.reshape(len(rows), math.prod(shape))[:, 0]
            absent = finished & np.isnan(first_members)
            if absent.any():
                absent_names.add(name)
                is_whole &= ~absent
        self._reading.require(absent_names)
        outcomes = Outcomes(tags, status, responses)
        if absent_names:
            outcomes = outcomes.take(is_whole)
        return self._as_read(outcomes, snapshot.columns[GAVE_UP].take(rows[is_whole])), is_whole

    def _as_read(self, outcomes: Outcomes, gave_up: Array) -> Outcomes:
        """The outcomes as the method gets them, in which a complex response is its magnitude."""
        responses = {}
        for name, values in outcomes.responses.items():
            if name not in self._reading.left_out:
                responses[name] = abs(values) if name in self.complex else values
        self.served_infinite.update(infinite_names(responses))
        outcomes = without_infinite(Outcomes(outcomes.tags, outcomes.status, responses), self._reading.log_likelihood)
        kept = outcomes.finished & (gave_up > 0)
        if not kept.any():
            return outcomes
        self.gave_up.add(outcomes.take(kept))
        return self._reading.of_trials_that_gave_up(outcomes, kept)

    def _rows_of(self, request: Request) -> Array:
        """The latest row of each point, or `NO_ROW`."""
        rows = self._index.find(request.points, request.group, request.options)
        # Until a trial has finished, an unfinished one cannot be served, since its responses have no names yet.
        if request.group != SHARED or not self.shapes:
            return rows
        row_of = self._shared_rows.get(options_key(request.options))
        if not row_of:
            return rows
        keys = point_keys(request.points)
        return np.array([row_of.get(key, row) for key, row in zip(keys, rows.tolist(), strict=True)], dtype=int)

    def _responses_and_outputs(self, pieces: Sequence[Piece], count: int) -> tuple[dict[str, Array], dict[int, str]]:
        """The responses of `count` trials, NaN where they are unfinished, and the output of those that are."""
        responses = {}
        for name, shape in self._layout.shapes.items():
            dtype = np.complex128 if name in self.complex else np.float64
            responses[name] = np.full((count, *shape), np.nan, dtype)
        outputs: dict[int, str] = {}
        start = 0
        for piece in pieces:
            stop = start + len(piece.duration)
            for name, values in piece.responses.items():
                responses[name][start:stop] = values
            if piece.status != TrialStatus.ok:
                outputs |= dict.fromkeys(range(start, stop), piece.output)
            start = stop
        return responses, outputs

    def _conformed(self, piece: Piece) -> Piece:
        """The piece without its coordinates, or as errors if its responses are not laid out as the store's."""
        if piece.status != TrialStatus.ok:
            return piece
        layout = ResponseLayout.of_trials(piece.responses)
        if not layout.is_consistent():
            return _as_errors(piece, COORDINATES_DIFFER)
        if self._awaited:
            fault = self._take_added_responses(layout)
            if fault:
                return _as_errors(piece, fault)
        if not self._layout.shapes:
            self._store.add_columns(layout.shapes, "response", layout.coordinates, layout.complex_names)
            self._layout = layout
        departure = layout.departure_from(self._layout)
        if departure:
            return _as_errors(piece, departure)
        return dataclasses.replace(piece, responses=without_coordinates(piece.responses))

    def _take_added_responses(self, layout: ResponseLayout) -> str | None:
        """Give them columns, from the first trial that has them. Returns why not, if it does not fit the others."""
        departure = layout.without(self._awaited).departure_from(self._layout.without(self._awaited))
        if departure:
            return departure
        if not layout.agrees_with_axes(self._earlier.coordinates):
            return COORDINATES_DIFFER
        added = layout.without(self._layout.shapes.keys() - self._awaited)
        self._store.add_columns(added.shapes, "response", added.coordinates, added.complex_names)
        self.fingerprint = {**self._models_fingerprint, **self.fingerprint}
        self._store.note(model=self.fingerprint, void=self._earlier.notes["void"])
        self._layout = layout
        self._awaited = frozenset()
        return None

    def _check_data_files(self, batch: Batch) -> None:
        """Add the files that are new to the fingerprint, and refuse any that differs from it."""
        for path, digest in batch.files.items():
            part = file_part(self._job, path)
            if part not in self.fingerprint:
                self.fingerprint = {**self.fingerprint, part: digest}
                self._store.note(model=self.fingerprint)
            elif not digests_match(self.fingerprint[part], digest):
                change = f"{os.path.normpath(path)} changed during the run, or is not the same on {batch.host}"
                raise stale_error(self._store.path, [change])

    def _void_this_run(self) -> None:
        this_run = [self._earlier.rows, self._store.rows]
        self._store.note(void=[*self._earlier.notes["void"], this_run])


def _as_errors(piece: Piece, cause: str) -> Piece:
    return dataclasses.replace(piece, status=TrialStatus.error, responses={}, output=cause)
