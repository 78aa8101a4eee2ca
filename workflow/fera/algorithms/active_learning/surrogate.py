"""The surrogate: kriging of each comparison's margin, which scores any point by its standard errors from failure.

A score is the predicted margin over its standard error, so Φ(-score) is the chance of failure. Its size is the
learning function U of Echard, Gayton and Lemaire (2011). Scores combine over a system just as margins do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.algorithms.active_learning.collapse import Collapse
from fera.algorithms.active_learning.experimental_design import Observations
from fera.algorithms.active_learning.features import kriging_features
from fera.algorithms.active_learning.population import Population, populate
from fera.algorithms.active_learning.warps import Warp
from fera.core.arrays import Array
from fera.problem.failure import Failure
from fera.problem.problem import Problem
from fera.surrogates.kriging import Kriging

LEVEL_SIZE = 4000
"""The samples in each level of a population. More give a smoother integral, and take longer between batches."""

_LEAST_ERROR = 1e-3
"""The least standard error, as a share of the margin's spread. It keeps some doubt along the limit state."""
_STEERING_ERROR = 0.1
"""The chains take no notice of standard errors much under this share of the margin's spread.

Those are least around the trials, and so would drive the chains away from the failures that are known.
"""
_PILOT_SAMPLES = 1000
"""Points on which the spread of each steering value is measured. A rough figure is enough."""
_LEAST_STEERING_SPREAD = 1e-9
"""It keeps a constant margin from being divided by zero."""
_GREATEST_SQUARED_ERROR = 100
"""A trial counts as at most ten standard errors off, so that one outlier does not make the surrogate unsure of all."""


@dataclass(frozen=True, eq=False)
class MarginModel:
    """The kriging of one margin."""

    kriging: Kriging
    """Of the warped margin."""
    warp: Warp
    contenders: Mapping[str, Array]
    """The kriging's parameters for each warp that is still worth trying, by name. The next fit starts from them."""


@dataclass(frozen=True, eq=False)
class Surrogate:
    """What has been learned of the limit state."""

    problem: Problem
    failure: Failure
    region_directions: Array
    """A unit vector toward each failure region that the chains missed. The kriging takes them as further variables."""
    models: Sequence[MarginModel]
    """One for each comparison, unless there are `margin_units`."""
    margin_units: Array | None
    """With too many comparisons to learn each, one model learns the system's margin with them in these units."""
    collapse: Collapse | None
    """None if every trial finished."""
    error_factors: Array
    """What the last batch showed that each model's standard errors must be multiplied by."""
    unfinished_is_safe: bool = False
    """If so, it scores the event that a trial finishes and meets the failure condition."""

    @property
    def learns_each_comparison(self) -> bool:
        return self.margin_units is None

    @property
    def has_scattered_stalls(self) -> bool:
        """Whether some trials do not finish, but in no region of their own."""
        return self.collapse is not None and self.collapse.depends_on_margin_only

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The warped margins and their standard errors, with a column for each model, in units of its spread."""
        features = kriging_features(self.problem, self.region_directions, u)
        means = []
        errors = []
        for model in self.models:
            mean, error = model.kriging.predict(features)
            means.append(mean / model.kriging.spread)
            errors.append(error / model.kriging.spread)
        return np.transpose(means), np.maximum(np.transpose(errors), _LEAST_ERROR) * self.error_factors

    def system_margin(self, u: Array) -> Array:
        """The predicted margin of the whole failure condition."""
        mean, _ = self.predict(u)
        return self._combine(mean)

    def model_scores(self, u: Array) -> Array:
        """The scores with a column for each model."""
        mean, error = self.predict(u)
        return mean / error

    def score(self, u: Array) -> Array:
        """The system's score. Φ(-score) is the chance that a trial fails or does not finish."""
        mean, error = self.predict(u)
        return self._combine_with_collapse(self._score_columns(u, mean, error))

    def chance_of_collapse(self, u: Array) -> Array:
        """The chance that a trial does not finish."""
        if self.collapse is None:
            return np.zeros(len(u))
        mean, error = self.predict(u)
        return special.ndtr(-self._score_columns(u, mean, error)[:, -1])

    def populate(self, region_points: Array, rng: np.random.Generator) -> Population:
        """A population with the system's scores. The half-space around each of `region_points` is sampled directly."""
        dimension = self.problem.inputs.dimension
        # The chains follow each model in units of its own spread, or the least sure model would lead them all.
        pilot_steering, _ = self._steering_and_score_columns(rng.standard_normal((_PILOT_SAMPLES, dimension)))
        steering_units = pilot_steering.std(axis=0) + _LEAST_STEERING_SPREAD

        def scorer(u: Array) -> tuple[Array, Array]:
            steering, scores = self._steering_and_score_columns(u)
            return self._combine_steering(steering / steering_units), self._combine_with_collapse(scores)

        return populate(scorer, dimension, LEVEL_SIZE, region_points, rng)

    def measure_error_factors(self, unseen: Observations) -> Array:
        """For each model, the RMS error at trials that it has not seen, in the kriging's own standard errors."""
        finished = unseen[unseen.finished]
        if len(finished) == 0:
            return self.error_factors
        features = kriging_features(self.problem, self.region_directions, finished.u)
        targets = margins_to_learn(self.failure, finished, self.margin_units)
        factors = []
        for model, (margins, ratios) in zip(self.models, targets, strict=True):
            actual, _ = model.warp(margins, ratios)
            predicted, error = model.kriging.predict(features)
            residuals = (actual - predicted) / np.maximum(error, _LEAST_ERROR * model.kriging.spread)
            factors.append(np.sqrt(np.mean(np.minimum(residuals**2, _GREATEST_SQUARED_ERROR))))
        return np.array(factors)

    def _score_columns(self, u: Array, mean: Array, error: Array) -> Array:
        """Each model's score, and then that of a collapse, if there is one."""
        if self.collapse is None:
            return mean / error
        margin = self._combine(mean)
        margin_error = self._combine(mean + error) - margin
        return np.column_stack([mean / error, self.collapse.score(u, margin, margin_error)])

    def _steering_and_score_columns(self, u: Array) -> tuple[Array, Array]:
        """The columns that the chains follow, and the score columns. They differ only in small standard errors."""
        mean, error = self.predict(u)
        scores = self._score_columns(u, mean, error)
        model_steering = mean / np.hypot(error, _STEERING_ERROR)
        collapse_steering = scores[:, len(self.models) :]
        return np.column_stack([model_steering, collapse_steering]), scores

    def _combine(self, model_columns: Array) -> Array:
        """The system's value, from a column for each model."""
        if self.learns_each_comparison:
            return self.failure.combine(model_columns)
        return model_columns[:, 0]

    def _combine_with_collapse(self, columns: Array) -> Array:
        """The system's value, where a collapse is one more way to fail, and has the last column."""
        if self.collapse is None:
            return self._combine(columns)
        if self.unfinished_is_safe:
            return np.maximum(self._combine(columns[:, :-1]), -columns[:, -1])
        return np.minimum(self._combine(columns[:, :-1]), columns[:, -1])

    def _combine_steering(self, columns: Array) -> Array:
        if self.has_scattered_stalls:
            # Their chance is flat, and would lead the chains nowhere.
            return self._combine(columns[:, :-1])
        return self._combine_with_collapse(columns)


def margins_to_learn(failure: Failure, observed: Observations, margin_units: Array | None) -> list[tuple[Array, Array]]:
    """For each model, its margins and its ratios of response to limit. A system's margin has no such ratios."""
    if margin_units is None:
        return list(zip(observed.margins.T, observed.ratios.T, strict=True))
    system_margins = failure.combine(observed.margins / margin_units)
    return [(system_margins, np.full(len(observed), np.nan))]
