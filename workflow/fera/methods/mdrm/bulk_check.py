"""The check of moments and Sobol indices: how well the cuts predict each response in the bulk.

The trials at nodes come first. They are few, and most leave many variables at their middle node, where no interaction
shows. Unless they settle the matter, further trials move every variable at once, to places between its nodes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fera.core import words
from fera.core.arrays import Array
from fera.methods.mdrm.check_design import draw_off_centre
from fera.methods.mdrm.check_trials import CheckFindings, CheckTrials, NodeTrials, predict
from fera.methods.mdrm.cut_shapes import (
    has_blind_spots,
    has_flat_cuts,
    is_like_its_sum,
    lagrange_polynomials,
    least_leverage,
    rough_cuts,
)
from fera.reducers.cuts import Cuts

FURTHER_WAVES = (4, 8)
"""The sizes of the further waves. The second runs only if the first leaves a doubt."""

_NOTABLE_ERROR = 0.3
"""An error of more than so many standard deviations gets a warning. It moves a Sobol index by about 0.1."""

_GROSS_ERROR = 1.0
"""An error of more than so many standard deviations makes the result unreliable."""

_GROSS_ERROR_IF_SURE = 0.5
"""So does this one, a fifth of the variance, if it is measured by enough trials."""

_TRIALS_TO_BE_SURE = 8
"""With these, an RMS error is seldom out by a factor of two."""

_SLIGHT_ERROR = 0.1
"""An error below this is so far from notable that a few trials suffice to show it."""

_LEAST_LEVERAGE = 0.01
"""Two variables count as moved together if the product of their moves, in standard deviations, is at least this."""

_ROUND_OFF = 1e-9
"""A standard deviation counts as at least this share of the response, so that round-off is no error of a constant."""

_LEAST_STD_PER_ERROR = 1e-3
"""Caps the error at 1,000 standard deviations, for a response that varies by interaction alone."""

_TINY = 1e-300
"""Avoids 0/0 for a response that is zero everywhere."""

_MOST_INPUTS_NAMED = 3
"""Keeps the warning about rough cuts readable."""


@dataclass(frozen=True)
class _Sample:
    """One response in some finished trials."""

    cuts: Cuts
    cut_values: Array
    """hᵢ, with a row for each trial and a column for each variable."""
    truths: Array

    def joined(self, other: "_Sample") -> "_Sample":
        return _Sample(self.cuts, np.vstack([self.cut_values, other.cut_values]), np.append(self.truths, other.truths))

    @property
    def errors(self) -> Array:
        return predict(self.cuts, self.cut_values) - self.truths

    def relative(self, errors: Array) -> float:
        """The RMS of errors, in standard deviations."""
        rms = math.sqrt(np.mean(errors**2))
        std = max(float(self.cuts.std), _ROUND_OFF * abs(self.truths).max(), _LEAST_STD_PER_ERROR * rms, _TINY)
        return rms / std

    @property
    def harm(self) -> float:
        """The error that bears on the indices. That of the sum counts instead if the sum has the same indices."""
        error = self.relative(self.errors)
        if not is_like_its_sum(self.cuts):
            return error
        sums = self.cuts.centre + (self.cut_values - self.cuts.centre).sum(axis=1)
        return min(error, self.relative(sums - self.truths))


def check_bulk(
    findings: CheckFindings,
    runner: CheckTrials,
    cuts: Mapping[str, Cuts],
    at_nodes: Sequence[NodeTrials],
    *,
    may_add_trials: bool,
) -> None:
    """Add each scalar response's error to the findings. The first of `at_nodes`, if any, is the batch in the bulk."""
    scalars = {name: cuts[name] for name in cuts if cuts[name].centre.ndim == 0}
    finished = [batch.finished() for batch in at_nodes]
    samples = {name: _sample_at_nodes(name, scalars[name], finished[:1]) for name in scalars}
    in_doubt = [name for name in scalars if not _is_settled(name, samples[name], finished)]

    for wave, count in enumerate(FURTHER_WAVES):
        if not in_doubt or not may_add_trials:
            break
        u = draw_off_centre(count, len(runner.grid.rules), runner.stream("bulk", wave))
        outcomes = runner.at_scores(u)
        polynomials = lagrange_polynomials(runner.grid.rules, u[outcomes.finished])
        for name, sample in samples.items():
            cut_values = (polynomials * sample.cuts.values).sum(axis=-1)
            truths = outcomes.responses[name][outcomes.finished] if outcomes.finished.any() else np.empty(0)
            samples[name] = sample.joined(_Sample(sample.cuts, cut_values, truths))
        in_doubt = [name for name in scalars if _needs_more_trials(samples[name])]

    for name, sample in samples.items():
        if len(sample.truths) > 0:
            _judge(findings, name, sample, runner.grid.inputs.labels)
        is_warned_of = findings.errors.get(name, 0) > _NOTABLE_ERROR
        if name in in_doubt and not may_add_trials and not is_warned_of and runner.count > 0:
            _warn_of_blind_spots(findings, name, sample.cuts, runner.grid.inputs.labels)


def _sample_at_nodes(name: str, cuts: Cuts, batches: Sequence[NodeTrials]) -> _Sample:
    sample = _Sample(cuts, np.empty((0, len(cuts.rules))), np.empty(0))
    for batch in batches:
        if len(batch.outcomes) > 0:
            sample = sample.joined(_Sample(cuts, batch.cut_values(cuts), batch.outcomes.responses[name]))
    return sample


def _is_settled(name: str, bulk: _Sample, batches: Sequence[NodeTrials]) -> bool:
    """Whether the trials at nodes show a gross error, or leave no room for a notable one.

    An interaction c·zᵢ·zⱼ of two standardised inputs would give errors e with Σ e² = c²·Σ (zᵢ·zⱼ)². So the pair that
    was moved together least bounds c. That says nothing of rough cuts, nor of several flat ones that act together.
    """
    cuts = bulk.cuts
    if len(bulk.truths) > 0 and bulk.harm > _GROSS_ERROR:
        return True
    if has_blind_spots(cuts):
        return False
    if len(cuts.rules) == 1:
        return True
    everywhere = _sample_at_nodes(name, cuts, batches)
    if len(everywhere.truths) == 0:
        return False
    leverage = least_leverage(cuts.rules, np.vstack([batch.node_indices for batch in batches]))
    largest_interaction = everywhere.harm * math.sqrt(len(everywhere.truths)) / max(leverage, _TINY)
    return leverage >= _LEAST_LEVERAGE and largest_interaction < _NOTABLE_ERROR


def _needs_more_trials(sample: _Sample) -> bool:
    """Inputs with flat cuts may act only when both move one way, which a few trials can miss altogether."""
    if len(sample.truths) == 0:
        return True
    if sample.harm > _GROSS_ERROR:
        return False
    return sample.harm > _SLIGHT_ERROR or has_flat_cuts(sample.cuts)


def _judge(findings: CheckFindings, name: str, sample: _Sample, labels: Sequence[str]) -> None:
    errors = sample.errors
    findings.errors[name] = sample.relative(errors)
    is_sure = len(errors) >= _TRIALS_TO_BE_SURE
    if sample.harm > (_GROSS_ERROR_IF_SURE if is_sure else _GROSS_ERROR):
        findings.unreliable = True
    if sample.harm <= _NOTABLE_ERROR:
        return

    cuts = sample.cuts
    cause = "the inputs interact"
    cure = "Use Monte Carlo."
    rough = rough_cuts(cuts)
    if rough.any():
        too_few = f"{cuts.values.shape[1]} points are too few to follow {name} along {_names(rough, labels)}"
        cause = too_few if len(labels) == 1 else f"{cause}, or that {too_few}"
        cure = "Raise `points`, or use Monte Carlo."
    rms_error = math.sqrt(np.mean(errors**2))
    findings.warnings.append(
        f"The check found that {cause}: in the bulk, M-DRM's {name} is off by about {rms_error:.2g}, "
        f"{_direction_of_errors(errors.mean(), rms_error)}, beside a standard deviation of {cuts.std:.2g}. "
        f"Its moments and Sobol indices are affected, and may be far off. {cure}"
    )


def _warn_of_blind_spots(findings: CheckFindings, name: str, cuts: Cuts, labels: Sequence[str]) -> None:
    """Say what the trials at nodes cannot show, where there are no others."""
    rough = rough_cuts(cuts)
    if rough.any():
        findings.warnings.append(
            f"{name} is not smooth along {_names(rough, labels)}, and the check did not look between the nodes. Its "
            "moments and Sobol indices may be affected, by that or by inputs that interact there. Raise `points`, "
            "and leave `check` unset."
        )


def _names(chosen: Array, labels: Sequence[str]) -> str:
    return words.first_few([labels[row] for row in np.flatnonzero(chosen).tolist()], _MOST_INPUTS_NAMED)


def _direction_of_errors(mean_error: float, rms_error: float) -> str:
    """Errors are said to have a direction if their mean is at least a third of their size."""
    if abs(mean_error) < rms_error / 3:
        return "either way"
    return "mostly too high" if mean_error > 0 else "mostly too low"
