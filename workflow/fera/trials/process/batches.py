"""Running a batch of trials so that a bad one costs only itself."""

import os
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.trials.engines.verdict import GaveUp
from fera.trials.job import Batch, Job, Piece
from fera.trials.process.data_files import DataFiles
from fera.trials.process.handle import ModelProcess, ProcessEnded
from fera.trials.process.messages import CallReport, Order
from fera.trials.process.pieces import merge, split_by_finiteness


def _never() -> bool:
    return False


class _CallFailed(Exception):
    """A call gave no responses. `piece` is its trial, should that be blamed."""

    def __init__(self, piece: Piece, *, deserves_retry: bool) -> None:
        self.piece = piece
        self.deserves_retry = deserves_retry


class BatchRunner:
    """Runs one job's trials in one process at a time, and replaces that process whenever it is spent.

    `memory` is the limit, in bytes, for a job that sets none.
    """

    def __init__(self, job: Job, memory: int | None = None) -> None:
        self._job = job
        self._memory = memory
        self._name = uuid.uuid4().hex
        self._process: ModelProcess | None = None
        self._data_files = DataFiles(job)
        self._abandoned: Callable[[], bool] = _never
        """Says whether the running batch is no longer wanted."""

    def run(
        self, points: Array, seconds: float, options: dict[str, Any], abandoned: Callable[[], bool] = _never
    ) -> Batch:
        """Trials from the first point on, until `seconds` have passed: at least one, and at most all."""
        self._abandoned = abandoned
        self._data_files.begin_batch()
        try:
            pieces = self._run_until(time.monotonic() + seconds, points, options)
        except BaseException:
            self.close()
            raise
        news = self._data_files.end_batch(trials=sum(len(piece.duration) for piece in pieces))
        if news.changed:  # The process may still hold the old data.
            self.close()
            self._data_files = DataFiles(self._job)
        return Batch(
            pieces=merge(pieces),
            files=news.files,
            read_back=news.read_back,
            writes=news.writes,
            changed=news.changed,
            worker=f"{os.uname().nodename}:{os.getpid()}:{threading.get_ident()}",
            runner=self._name,
        )

    def close(self) -> None:
        """End the process, if there is one. A later `run` starts another."""
        process = self._process
        self._process = None
        if process is not None:
            process.close()

    def _run_until(self, deadline: float, points: Array, options: dict[str, Any]) -> list[Piece]:
        """Send the points that are left again and again, and decide which trial each failure is blamed on."""
        pieces: list[Piece] = []
        done = 0
        order_size = len(points)
        retried_row = None
        while done < len(points):
            if done > 0 and time.monotonic() >= deadline:
                break
            rows = points[done : done + order_size]
            try:
                for piece in self._exchange(rows, deadline - time.monotonic(), options):
                    pieces.append(piece)
                    done += len(piece.duration)
            except _CallFailed as failure:
                if self._job.vectorized and len(rows) > 1:
                    order_size = len(rows) // 2  # Any of them may be the cause, so halve until it stands alone.
                elif failure.deserves_retry and retried_row != done:
                    retried_row = done
                else:
                    pieces.append(failure.piece)
                    done += 1
            else:
                order_size = min(2 * order_size, len(points))
        return pieces

    def _exchange(self, points: Array, seconds: float, options: dict[str, Any]) -> Iterator[Piece]:
        """Send one order, and yield its trials until the process stops. A call that fails raises `_CallFailed`."""
        process = self._live_process()
        if self._job.fresh:
            points = points[:1]
        process.send(Order(points, seconds, options))

        # The process goes on only after a call that finished with finite responses.
        report = self._receive_report(process)
        while not report.last:
            responses = self._with_trial_axis(report.value)
            yield Piece(TrialStatus.ok, np.array([report.duration]), responses, gave_up=GaveUp(report.gave_up))
            report = self._receive_report(process)
        yield from self._last_call(process, report, len(points))

    def _live_process(self) -> ModelProcess:
        if self._process is not None and not self._process.alive:
            self.close()
        if self._process is None:
            self._process = ModelProcess(self._job, self._abandoned, self._memory)
        return self._process

    def _receive_report(self, process: ModelProcess) -> CallReport:
        """Wait for the next call to end, and note the files that it used."""
        start = time.monotonic()
        try:
            message = process.receive(self._job.timeout, self._abandoned)
        except ProcessEnded as ended:
            duration = time.monotonic() - start
            piece = Piece(ended.status, np.array([duration]), output=process.output(str(ended)))
            self.close()
            raise _CallFailed(piece, deserves_retry=ended.deserves_retry) from None

        report = CallReport._make(message)
        process.calls += 1
        if report.files:
            self._data_files.add(report.files)
        return report

    def _last_call(self, process: ModelProcess, report: CallReport, order_size: int) -> Iterator[Piece]:
        """The trials of the call at which the process stopped, which is the only one that can have gone wrong."""
        status = TrialStatus(report.status)
        cause = "" if status == TrialStatus.ok else report.value
        output = process.output(cause)
        if report.spent:
            self.close()
        gave_up = GaveUp(report.gave_up)
        is_unknown_which_gave_up = gave_up and self._job.vectorized and order_size > 1
        if status != TrialStatus.ok or is_unknown_which_gave_up:
            piece = Piece(status, np.array([report.duration]), output=output, gave_up=gave_up)
            raise _CallFailed(piece, deserves_retry=False)
        return split_by_finiteness(self._with_trial_axis(report.value), report.duration, output, gave_up)

    def _with_trial_axis(self, responses: dict[str, Any]) -> dict[str, Array]:
        if self._job.vectorized:
            return responses
        return {name: np.array([values]) for name, values in responses.items()}
