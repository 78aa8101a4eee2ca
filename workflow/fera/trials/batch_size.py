"""How many trials go into one Dask task, from what the trials so far have cost."""

from dataclasses import dataclass

from fera.trials.job import Batch, Work

_BATCH_SECONDS = 1.5
"""Long enough to hide a task's ten milliseconds of overhead."""

_SECONDS_A_WORKER = 0.005
"""With many workers, batches lengthen so that the driver sees no more than 200 tasks a second."""

_LONGEST_BATCH_SECONDS = 5.0
"""No batch is planned to be longer, since a kill loses the trials that a running batch has finished."""

_OVERRUN = 1.5
"""A batch may take this many times its planned length before it hands back the trials that it has not started."""

_BATCHES_A_SHARE = 3
"""A batch takes a third of one worker's share of the outstanding trials, so that the workers finish together."""

_SHORT_BATCH_SECONDS = 0.5
"""A share is not cut into batches shorter than this, which would gain less than their tasks cost."""

_SHORTEST_BATCH_SECONDS = 0.02
"""No batch is shorter than this, about two tasks' overhead, even if that leaves some workers idle."""

_BATCH_BYTES = 2 * 2**20
"""The most points and responses in a batch. It bounds the driver's memory when trials are quick and arrays large."""

_BATCH_PER_MEASURED = 4
"""A batch has at most this many trials for each one timed so far, since the first few may not be typical."""

_LEAST_WEIGHT = 0.2
"""The least weight of the latest batch in the mean time of a trial, which so forgets within some five batches."""

_SHORTEST_TRIAL_SECONDS = 1e-9
"""Keeps a trial that is too quick for the clock from having no cost to divide by."""


@dataclass
class TrialCost:
    """What one trial takes, as measured so far."""

    trials_measured: int = 0
    seconds: float = 0.0
    """A running mean."""
    size_in_bytes: float = 0.0
    """Of its point and its responses, in the batch where those were largest."""

    def measure(self, work: Work, batch: Batch) -> None:
        """Take in a batch that has come back."""
        count = len(batch)
        total_seconds = 0.0
        response_bytes = 0
        for piece in batch.pieces:
            total_seconds += float(piece.duration.sum())
            response_bytes += sum(values.nbytes for values in (piece.if_finished or piece).responses.values())

        seconds = max(total_seconds / count, _SHORTEST_TRIAL_SECONDS)
        weight = max(_LEAST_WEIGHT, count / (count + self.trials_measured))
        self.seconds += weight * (seconds - self.seconds)
        self.size_in_bytes = max(self.size_in_bytes, work.points[0].nbytes + response_bytes / count)
        self.trials_measured += count


def batch_seconds(slots: int) -> float:
    """How long a task should last while there is plenty of work, if `slots` trials can run at once."""
    return min(max(_BATCH_SECONDS, slots * _SECONDS_A_WORKER), _LONGEST_BATCH_SECONDS)


def batch_size(cost: TrialCost, outstanding: int, slots: int) -> tuple[int, float]:
    """Trials for the next task, and the seconds after which it hands back what it has not started."""
    seconds = batch_seconds(slots)
    if not cost.trials_measured:
        return 1, seconds
    size = min(
        seconds / cost.seconds,
        _fair_size(outstanding / slots, cost.seconds),
        _BATCH_BYTES / cost.size_in_bytes,
        _BATCH_PER_MEASURED * cost.trials_measured,
    )
    return max(round(size), 1), min(_OVERRUN * seconds, _LONGEST_BATCH_SECONDS)


def _fair_size(share: float, trial_seconds: float) -> float:
    """Batches shrink as each worker's `share` of the trials runs out, but stay worth a task's cost."""
    short_batch = min(share, _SHORT_BATCH_SECONDS / trial_seconds)
    shortest_batch = _SHORTEST_BATCH_SECONDS / trial_seconds
    return max(share / _BATCHES_A_SHARE, short_batch, shortest_batch)
