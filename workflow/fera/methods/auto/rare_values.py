"""A check of the rare values of discrete inputs.

Such a value takes up so thin a slice of standard normal space that no trial may fall in it. It may yet be another
structure altogether, such as one with a faulty weld, of which its neighbouring values say nothing.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.core.arrays import Array
from fera.methods.auto.learner import Learner
from fera.methods.auto.missed_regions import SURELY_SAFE
from fera.probability.distributions import Distribution
from fera.probability.inputs import marginals

_LABEL = "auto-rare-values"

_RARE = 0.05
"""A commoner value is met by several of the trials that teach the surrogate."""
_SHARE_THAT_MATTERS = 0.1
"""A value matters if it may add this share of pf."""
_MOST_VALUES = 100
"""Each costs a trial. The likeliest are tried."""
_MOST_OF_THE_WAY = 0.8
"""Trials go no farther toward the limit state than this, so that the surrogate can be sure that they are safe."""
_GRID = (-6, 6, 1_200_001)
"""The standard normal values at which a distribution's values are listed. They meet any with a chance over 4e-6."""


def has_surprising_rare_value(design: ExperimentalDesign, learner: Learner, pf: float) -> bool:
    """Whether some rare value fails where the surrogate is sure of safety, and so often that it matters.

    A value of probability w adds a tenth of pf if it fails with the chance pf/(10·w). So it is tried at the distance
    that goes with that chance, on the way to the surrogate's likeliest failure.
    """
    inputs = design.problem.inputs
    candidates = sorted(_rare_values(marginals(inputs), _SHARE_THAT_MATTERS * pf), reverse=True)[:_MOST_VALUES]
    if not candidates:
        return False

    population = learner.population
    failure = population.u[np.argmax(special.log_ndtr(-population.scores) - (population.u**2).sum(axis=1) / 2)]
    beta = max(-float(special.ndtri(pf)), 1.0)
    points = []
    for probability, column, value in candidates:
        distance = -special.ndtri(_SHARE_THAT_MATTERS * pf / probability)
        point = inputs.from_standard(np.clip(distance / beta, 0, _MOST_OF_THE_WAY) * failure)
        point[column] = value
        points.append(inputs.to_standard(point))

    u = np.array(points)
    observed = design.run(u[np.isfinite(u).all(axis=1)], _LABEL, train=False)
    return bool((observed.failed & (learner.surrogate.score(observed.u) > SURELY_SAFE)).any())


def _rare_values(distributions: list[Distribution], least_probability: float) -> Iterator[tuple[float, int, float]]:
    """The probability, the variable's column and the value of each."""
    # The members of a vector share one distribution.
    tables = {distribution: _values(distribution) for distribution in set(distributions) if not distribution.continuous}
    for column, distribution in enumerate(distributions):
        if distribution.continuous:
            continue
        for value, probability in zip(*tables[distribution], strict=True):
            if least_probability <= probability < _RARE:
                yield float(probability), column, float(value)


def _values(distribution: Distribution) -> tuple[Array, Array]:
    """The values and their probabilities."""
    u = np.linspace(*_GRID)
    values, first_places = np.unique(distribution.from_standard(u), return_index=True)
    return values, np.diff(special.ndtr(u[first_places]), append=1.0)
