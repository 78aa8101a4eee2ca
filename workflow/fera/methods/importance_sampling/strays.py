"""Noticing strays: unfinished trials that lie among safe ones, and in no region of collapse.

pf counts every unfinished trial as a failure. If trials stall at scattered points, most of that probability lies in the
bulk of the inputs, where samples around the design points hardly ever go. More samples would not mend that.
"""

import numpy as np

from fera.algorithms.design_point.evaluator import Evaluator
from fera.algorithms.design_point.waves import Waves, ask_system_margins
from fera.core.arrays import Array
from fera.methods.importance_sampling.samples import WeightedSamples
from fera.probability.streams import stream
from fera.problem.problem import Problem
from fera.protocol.stalls.option import RESOLVE

_LABEL = "stray-check"
_STREAM = "strays"
"""This keys the random stream, so changing it would change the points of every stored campaign."""

_OTHER_TRIALS_TESTED = 3
"""Besides the samples, so many of the search's and the probes' trials are tested. Each costs three more."""
_NEIGHBOUR_RADII = np.array([1.03, 1.06, 1.12])
"""As multiples of the point's own. A collapse goes on outward, whereas a stall ends within a few hundredths."""
_BULK_WAVES = 10
_BULK_TRIALS_PER_WAVE = 300
"""One wave mostly meets stalls with a share of 0.5%. All ten meet those with a share of 0.1% in 19 runs of 20."""
_BETA_WITHIN_BULK = 1.0
"""Samples around so near a centre cover the bulk as well, and so count its strays rightly."""


class StrayCheck:
    """It remembers whether any of its looks has met a stray."""

    def __init__(self, searched: Problem, evaluator: Evaluator, stalls: str) -> None:
        """`searched` is the problem with its condition as the evaluator has it."""
        assert searched.failure
        self._problem = searched
        self._failure = searched.failure
        self._evaluator = evaluator
        self._resolves_stalls = stalls == RESOLVE
        self.has_met_strays = False
        self.is_complete = True
        """False if the budget has cut the last look short."""

    def look(self, samples: WeightedSamples, most_trials: int) -> None:
        """Test the unfinished trials that weigh most. One that has been tested before costs no trial."""
        nearest_centre = np.linalg.norm(samples.density.centres, axis=1).min()
        if self.has_met_strays or nearest_centre < _BETA_WITHIN_BULK:
            return
        if len(self._suspects(samples)):
            self.is_complete = self._evaluator.run_within(self._test(samples), most_trials)

    def warning(self) -> str:
        finding = (
            "Some trials did not finish at scattered points, among safe ones. pf counts those as failures, but "
            "importance sampling hardly reaches the bulk of the inputs, where most of them lie. So it has stopped, "
            "and pf may be far too low."
        )
        if self._resolves_stalls:
            return f"{finding} They are errors, crashes or timeouts: retry them, or mend the model."
        return f'{finding} If they are only stalls of the solver, set stalls = "resolve".'

    def _suspects(self, samples: WeightedSamples) -> Array:
        """Where stalls are resolved, a trial that stays unconverged has had its neighbours run already."""
        if self._resolves_stalls:
            return samples.faulty_points
        others = samples.density.heaviest(self._evaluator.unfinished_points, _OTHER_TRIALS_TESTED)
        return np.vstack([samples.unfinished_points, others])

    def _test(self, samples: WeightedSamples) -> Waves[None]:
        """A lone stall among failures adds nothing to pf. But it shows that the solver stalls, so the bulk is tried."""
        margins = yield from self._neighbours_margins(samples)
        self.has_met_strays = _any_majority(margins > 0)
        has_lone_stall = _any_majority(~np.isnan(margins))
        if has_lone_stall and not self.has_met_strays and not self._resolves_stalls:
            yield from self._try_bulk(samples)

    def _try_bulk(self, samples: WeightedSamples) -> Waves[None]:
        """Run plain Monte Carlo trials until one is a stray. Those that do not finish join the suspects."""
        rng = stream(self._problem.seed, _STREAM)
        for _ in range(_BULK_WAVES):
            yield from self._margins(rng.standard_normal((_BULK_TRIALS_PER_WAVE, self._problem.inputs.dimension)))
            margins = yield from self._neighbours_margins(samples)
            self.has_met_strays = _any_majority(margins > 0)
            if self.has_met_strays:
                return

    def _neighbours_margins(self, samples: WeightedSamples) -> Waves[Array]:
        """A row for each radius, and a column for each suspect."""
        suspects = self._suspects(samples)
        margins = yield from self._margins(np.vstack([radius * suspects for radius in _NEIGHBOUR_RADII]))
        return margins.reshape(len(_NEIGHBOUR_RADII), len(suspects))

    def _margins(self, u: Array) -> Waves[Array]:
        return ask_system_margins(u, self._failure, _LABEL)


def _any_majority(of_neighbours: Array) -> bool:
    """Whether something holds for most neighbours of any suspect. Not all are needed, since one may stall too."""
    return bool((of_neighbours.mean(axis=0) > 0.5).any())
