"""The responses that BUS's chains carry along with their samples."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fera.core.arrays import Array
from fera.core.names import MISFIT
from fera.protocol.trials import Outcomes
from fera.reducers.likelihood import Misfit

_MOST_NUMBERS = 10_000_000
"""The arrays that are carried only to be summarised may fill 80 MB in a level. Larger ones cost a few more trials."""


@dataclass(frozen=True)
class CarriedResponses:
    """Which responses are carried, and how they are laid out in one row of `Level.kept`."""

    shapes: Mapping[str, tuple[int, ...]]
    """Each one's shape in a single trial, in the order of the row."""
    misfit: Misfit | None = None
    """What makes the misfit of trials that keep their arrays, and so come without it."""

    @staticmethod
    def choose(first_level: Outcomes, needed: Collection[str], misfit: Misfit | None) -> "CarriedResponses":
        """Single numbers, the misfit and the `needed` responses, and then as many other arrays as fit.

        The smallest arrays go first. The measured response is carried only if it is needed.
        """
        measured = misfit.response if misfit else None
        responses = _with_misfit(first_level, misfit)
        smallest_first = sorted(responses, key=lambda name: responses[name].size)
        chosen = set()
        numbers = 0
        for name in smallest_first:
            if responses[name].ndim == 1 or name == MISFIT or name in needed:
                chosen.add(name)
            elif name != measured:
                numbers += responses[name].size
                if numbers < _MOST_NUMBERS:
                    chosen.add(name)
        shapes = {name: values.shape[1:] for name, values in responses.items() if name in chosen}
        return CarriedResponses(shapes, misfit)

    def pack(self, outcomes: Outcomes) -> Array:
        """The carried responses, with a row for each trial."""
        blocks = [np.empty((len(outcomes), 0))]  # This gives the right shape even if nothing is carried.
        responses = _with_misfit(outcomes, self.misfit)
        for name in self.shapes:
            blocks.append(responses[name].reshape(len(outcomes), -1))
        return np.hstack(blocks)

    def unpack(self, rows: Array) -> dict[str, Array]:
        """The responses that `pack` made these rows from."""
        responses = {}
        start = 0
        for name, shape in self.shapes.items():
            stop = start + math.prod(shape)
            responses[name] = rows[:, start:stop].reshape(-1, *shape)
            start = stop
        return responses


def _with_misfit(outcomes: Outcomes, misfit: Misfit | None) -> Mapping[str, Array]:
    if misfit is None or MISFIT in outcomes.responses:
        return outcomes.responses
    return {**outcomes.responses, MISFIT: misfit.squares(outcomes.responses[misfit.response])}
