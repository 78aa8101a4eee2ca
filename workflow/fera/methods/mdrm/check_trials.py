"""What the parts of M-DRM's check share: a way to run trials, and a place for what they find."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fera.core.arrays import Array
from fera.methods.mdrm.grid import Grid
from fera.probability.streams import stream, stream_key
from fera.protocol.evaluation import evaluate
from fera.protocol.trials import Outcomes, Request, Trials
from fera.reducers.cuts import Cuts

_STREAM_PURPOSE = ("mdrm", "check")
"""Keys the random streams of the check. Changing it would change every stored campaign's points."""

_GROUP_PURPOSE = "mdrm"
"""Keys the group of the check's trials. Changing it would keep every stored campaign from finding them."""


@dataclass
class CheckFindings:
    """What the check found. The defaults are those of a check that has not been run."""

    errors: dict[str, float] = field(default_factory=dict)
    """By response: the prediction's RMS error in the bulk, in the response's standard deviations."""
    factors: dict[str, float] = field(default_factory=dict)
    """By comparison: the true probability over M-DRM's, if the errors of the trials held all along the limit."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What a reader should know, though nothing is wrong."""
    unreliable: bool = False


@dataclass(frozen=True)
class NodeTrials:
    """Trials with every variable at a node, where the cuts predict without interpolation."""

    node_indices: Array
    outcomes: Outcomes

    def finished(self) -> "NodeTrials":
        kept = self.outcomes.finished
        return NodeTrials(self.node_indices[kept], self.outcomes.take(kept))

    def cut_values(self, cuts: Cuts) -> Array:
        """hᵢ of a scalar response, with a row for each trial and a column for each variable."""
        return cuts.values[np.arange(len(cuts.values)), self.node_indices]


def predict(cuts: Cuts, cut_values: Array) -> Array:
    """A scalar response in each trial: h₀·Π hᵢ/h₀, or h₀ + Σ (hᵢ - h₀) in the additive form."""
    if cuts.multiplicative:
        return cuts.centre * np.prod(cut_values / cuts.centre, axis=1)
    return cuts.centre + (cut_values - cuts.centre).sum(axis=1)


@dataclass
class CheckTrials:
    """Runs the trials of the check."""

    trials: Trials
    grid: Grid
    seed: int
    count: int = 0
    """How many have been run."""
    all_finished: bool = True

    def stream(self, *purpose: str | int) -> np.random.Generator:
        return stream(self.seed, *_STREAM_PURPOSE, *purpose)

    def at_nodes(self, batches: Sequence[Array]) -> list[NodeTrials]:
        """The trials of each batch of node indices. All run in one wave."""
        distinct, rows = np.unique(np.vstack(batches), axis=0, return_inverse=True)
        outcomes = self._run(self.grid.points_at_nodes(distinct))
        batch_ends = np.cumsum([len(batch) for batch in batches])
        rows_by_batch = np.split(rows.ravel(), batch_ends[:-1])
        return [NodeTrials(batch, outcomes.take(part)) for batch, part in zip(batches, rows_by_batch, strict=True)]

    def at_scores(self, u: Array) -> Outcomes:
        """The trials at points in standard normal space. A point that recurs runs once."""
        distinct, rows = np.unique(u, axis=0, return_inverse=True)
        return self._run(self.grid.inputs.from_standard(distinct)).take(rows.ravel())

    def _run(self, points: Array) -> Outcomes:
        outcomes = evaluate(self.trials, Request(points, "mdrm-check", stream_key(self.seed, _GROUP_PURPOSE)))
        self.count += len(points)
        if not outcomes.finished.all():
            self.all_finished = False
        return outcomes
