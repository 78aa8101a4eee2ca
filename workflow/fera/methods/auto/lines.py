"""How many lines of neighbours to try through a point that does not converge, at two or three trials each.

Too few take a stall for a collapse. That matters most where no collapse was expected, and for a sample of great weight.
Too many make every collapse dear, and half the samples along the edge of a region of collapse are collapses.
"""

import numpy as np

from fera.algorithms.active_learning.experimental_design import SOME_LINES, ExperimentalDesign
from fera.algorithms.active_learning.surrogate import Surrogate
from fera.core.arrays import Array

_MANY_LINES = 12
"""For a sample that alone would move pf. If every other neighbour stalls, one stall in 4,000 is left unresolved."""
_HEAVY_SHARE_OF_PF = 0.2
"""A sample with a weight above this share of pf would move pf by twice the usual target."""

_LIKELY_COLLAPSE = 0.3
_POSSIBLE_COLLAPSE = 0.02
"""The chances of not finishing above which fewer lines are tried.

Mistaken collapses are too rare to raise the chance above the first of these, so they cannot feed themselves.
"""


def lines_for(design: ExperimentalDesign, surrogate: Surrogate, u: Array) -> Array:
    """For points that teach the surrogate. Until some stall has been met, one among confirmed collapses gets none."""
    chance = surrogate.chance_of_collapse(u)
    if_likely, if_possible = (1, SOME_LINES) if design.has_resolved_stalls else (0, 1)
    return np.select([chance > _LIKELY_COLLAPSE, chance > _POSSIBLE_COLLAPSE], [if_likely, if_possible], SOME_LINES)


def lines_for_samples(design: ExperimentalDesign, surrogate: Surrogate, u: Array, shares_of_pf: Array) -> Array:
    """For points that also count toward pf, each with a weight of that share of it."""
    lines = lines_for(design, surrogate, u)
    is_heavy = shares_of_pf > _HEAVY_SHARE_OF_PF
    return np.where(is_heavy & (lines == SOME_LINES), _MANY_LINES, lines)


def lines_near_known_failure(design: ExperimentalDesign) -> int:
    """If that failure is a collapse, many trials will not converge. One line will do, unless the model stalls too."""
    return SOME_LINES if design.has_resolved_stalls else 1
