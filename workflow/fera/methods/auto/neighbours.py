"""How many stages of neighbours to run around a point that does not converge.

Too few take a stall for a collapse. That matters most where no collapse was expected, and for a sample of great weight.
Too many make every collapse dear, and half the samples along the edge of a region of collapse are collapses.
"""

import numpy as np

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.core.arrays import Array
from fera.protocol.stalls.examination import ALL_STAGES

_HEAVY_SHARE_OF_PF = 0.2
"""A sample with a weight above this share of pf would alone move it by twice the usual target."""

_LIKELY_COLLAPSE = 0.3
_POSSIBLE_COLLAPSE = 0.02
"""The chances of not finishing above which fewer stages are run.

Mistaken collapses are too rare to raise the chance above the first of these, so they cannot feed themselves.
"""


def stages_for(design: ExperimentalDesign, surrogate: Surrogate, u: Array) -> Array:
    """For points that teach the surrogate."""
    chance = surrogate.chance_of_collapse(u)
    return np.select(
        [chance > _LIKELY_COLLAPSE, chance > _POSSIBLE_COLLAPSE],
        [stages_among_collapses(design), stages_near_known_failure(design)],
        default=design.usual_stages,
    )


def stages_for_samples(design: ExperimentalDesign, surrogate: Surrogate, u: Array, shares_of_pf: Array) -> Array:
    """For points that also count toward pf, each with a weight of that share of it."""
    stages = stages_for(design, surrogate, u)
    is_unexpected = stages == design.usual_stages
    return np.where(is_unexpected & (shares_of_pf > _HEAVY_SHARE_OF_PF), ALL_STAGES, stages)


def stages_near_known_failure(design: ExperimentalDesign) -> int:
    """If that failure is a collapse, many of these trials will not converge."""
    return design.usual_stages - 1


def stages_among_collapses(design: ExperimentalDesign) -> int:
    """Where others have been confirmed all around. That is none, until the model has been seen to stall."""
    return design.usual_stages - 2
