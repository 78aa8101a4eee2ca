"""Levels that follow the response toward failure (Au and Beck 2001)."""

from collections.abc import Callable, Sequence

from fera.algorithms.markov_chains import proposals
from fera.algorithms.markov_chains.chains import Level, intermediate_threshold
from fera.algorithms.markov_chains.levels import LevelRecord
from fera.algorithms.markov_chains.limit_state import ScaledLimitState
from fera.methods.subset.runs import Run
from fera.methods.subset.sampling import Sampling


def follow_response(
    sampling: Sampling,
    limit_state: ScaledLimitState,
    first_level: Level,
    watch: Callable[[Sequence[LevelRecord], Level], None] | None = None,
) -> tuple[Run, Level]:
    """Grow each level from the samples of the one before that are nearest to failure. Gives the last level as well.

    Before a level starts, `watch` is told of those so far, and of the latest one's samples.
    """
    level = first_level
    records: list[LevelRecord] = []
    margins = [level.margin]
    stride = proposals.FIRST_STRIDE
    while len(records) + 1 < sampling.level_cap:
        threshold = intermediate_threshold(level.margin, sampling.chain_count)
        if threshold is None:
            break
        records.append(LevelRecord.of(level, threshold))
        if watch:
            watch(records, level)
        level = sampling.next_level(limit_state, level, records, stride)
        margins.append(level.margin)
        stride = proposals.adapt(stride, level.acceptance)
    records.append(LevelRecord.of(level, threshold=0.0))
    return Run(records, margins, is_complete=records[-1].passed_count >= sampling.chain_count), level
