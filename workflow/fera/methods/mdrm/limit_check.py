"""A second look at a comparison whose MaxEnt tail is missing or in doubt.

The cuts are joined in the form that fits the check's trials, and its probability is found by convolution. Fresh trials,
drawn where that form meets the limit, then show how far it can be trusted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fera.core.arrays import Array
from fera.methods.mdrm.check_trials import CheckTrials, NodeTrials
from fera.methods.mdrm.cut_tables import tabulate_cuts
from fera.methods.mdrm.forms import LARGEST_BETA, Evidence, Form, fit_coupling
from fera.methods.mdrm.tails import Tail, compared_quantity
from fera.reducers.sums import SCORES

NOTABLE_FACTOR = 1.5
"""A probability that is off by more than this factor gets a warning."""

GROSS_FACTOR = 2.0
"""A probability that is off by more than this factor makes the result unreliable."""

_MARGIN_SHARE = 0.5
"""A limit below this share of the value at the means may be that of a margin. A product cannot follow one to zero."""

_CLEARLY_BETTER = 1e4
"""A quantity is taken for a sum if the product's squared error is so many times the sum's."""

_SAFE_EXTRAPOLATION = 0.3
"""So many standard deviations beyond its last node, whatever a cut does can change pf by a small factor only."""

_SAMPLES_OF_FORM = 31
"""Enough to show where a form fails, and they cost no trial."""

_SIGN_PATTERNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
"""Any two of these columns have all four pairs of signs."""


@dataclass(frozen=True)
class Verdict:
    """What trials say of a form."""

    form: Form
    betas: Array
    """The reliability index as each trial would correct it. Empty if there was none."""

    @property
    def pf(self) -> float:
        """The corrected probability."""
        return float(special.ndtr(-self._capped_betas).mean())

    @property
    def uncertainty(self) -> float:
        """The standard error of the logarithm of its odds. One trial has no scatter, and its error stands in."""
        log_odds = log_odds_of(special.ndtr(-self._capped_betas))
        if len(log_odds) == 1:
            return float(abs(log_odds[0] - log_odds_of(self.form.pf)))
        return float(log_odds.std(ddof=1) / math.sqrt(len(log_odds)))

    def times_off(self, pf: float) -> float:
        """The factor by which the odds of a probability may be off. Infinite without trials."""
        if len(self.betas) == 0:
            return math.inf
        return times_apart(pf, self.pf) * math.exp(self.uncertainty)

    @property
    def _capped_betas(self) -> Array:
        return np.clip(self.betas, -LARGEST_BETA, LARGEST_BETA)


class SecondLook:
    """The form of one tail, first as the trials at nodes suggest it."""

    def __init__(self, tail: Tail, at_nodes: Sequence[NodeTrials]) -> None:
        self.tail = tail
        self._tables = tabulate_cuts(tail.cuts)
        self._at_nodes = _evidence_at_nodes(tail, at_nodes)
        self._forms: dict[float, Form] = {}

    @property
    def first_form(self) -> Form:
        """The product, unless the quantity is a sum or may be a margin."""
        if self._is_product():
            return self._form(self._product_coupling)
        return self._form(fit_coupling(self.tail, self._at_nodes))

    def is_needed(self, times_off: float | None, rng: np.random.Generator, *, may_add_trials: bool) -> bool:
        """Whether there is no density, or a reason to doubt it that the trials at nodes cannot settle.

        `times_off` is the factor by which those trials find its probability to be off, if any lay near its limit.
        """
        form = self.first_form
        if self.tail.density is None or not form.reaches_limit:
            return True
        if times_apart(self.tail.pf, form.pf) > NOTABLE_FACTOR:
            return True
        if times_off is not None and times_off > NOTABLE_FACTOR:
            return not self._is_product()
        if times_off is None and len(self._tables) > 1:
            return may_add_trials
        return may_add_trials and (len(self.tail.flat_variables) > 0 or self._fails_beyond_nodes(form, rng))

    def verify(self, runner: CheckTrials, waves: Sequence[int]) -> Verdict:
        """Run waves of these sizes until a form passes. One that does not is fitted anew to the trials near it."""
        form = self.first_form
        verdict = Verdict(form, form.corrected_betas(self._at_nodes))
        for wave, count in enumerate(waves):
            if not form.reaches_limit:
                break
            indices = form.draw_near_limit(count, runner.stream("limit", str(self.tail.comparison), wave))
            indices = _with_flat_variables_far_out(indices, self.tail.flat_variables, form.beta)
            evidence = self._run(runner, indices)
            verdict = Verdict(form, form.corrected_betas(evidence))
            if verdict.times_off(form.pf) <= NOTABLE_FACTOR or len(evidence.truths) == 0:
                break
            refitted = self._form(fit_coupling(self.tail, evidence))
            if refitted is form:
                break
            form = refitted
        return verdict

    @property
    def _product_coupling(self) -> float:
        return 1 / float(self.tail.cuts.centre)

    def _is_product(self) -> bool:
        if self.tail.density is None or self.tail.limit / self.tail.cuts.centre < _MARGIN_SHARE:
            return False
        product_error = self._at_nodes.squared_error(self._product_coupling)
        return product_error <= _CLEARLY_BETTER * self._at_nodes.squared_error(0.0)

    def _form(self, coupling: float) -> Form:
        if coupling not in self._forms:
            self._forms[coupling] = Form(self.tail, self._tables, coupling)
        return self._forms[coupling]

    def _fails_beyond_nodes(self, form: Form, rng: np.random.Generator) -> bool:
        """Whether most of the form's failures have some one variable well beyond its nodes."""
        u = SCORES[form.draw_near_limit(_SAMPLES_OF_FORM, rng)]
        ends = np.array([rule.distribution.to_standard(rule.nodes[[0, -1]]) for rule in self.tail.cuts.rules])
        beyond = (u < ends[:, 0] - _SAFE_EXTRAPOLATION) | (u > ends[:, 1] + _SAFE_EXTRAPOLATION)
        return bool((beyond.mean(axis=0) > 0.5).any())

    def _run(self, runner: CheckTrials, indices: Array) -> Evidence:
        outcomes = runner.at_scores(SCORES[indices])
        deviations = self._tables[np.arange(len(self._tables)), indices]
        if not outcomes.finished.any():
            return Evidence(deviations[:0], np.empty(0))
        truths = compared_quantity(self.tail.comparison, outcomes.responses) - self.tail.cuts.centre
        usable = outcomes.finished & np.isfinite(truths)
        if not usable.all():
            runner.all_finished = False
        return Evidence(deviations[usable], truths[usable])


def log_odds_of(pf: Array | float) -> Array:
    """ln(pf/(1 - pf)), kept finite. Odds tell 0.998 from 1 as they tell 0.002 from 0."""
    return special.logit(np.clip(pf, np.finfo(float).tiny, 1 - np.finfo(float).epsneg))


def times_apart(pf: float, other: float) -> float:
    """The ratio of the larger odds to the smaller."""
    with np.errstate(over="ignore"):
        return float(np.exp(abs(log_odds_of(pf) - log_odds_of(other))))


def _with_flat_variables_far_out(indices: Array, flat: Array, beta: float) -> Array:
    """Move the variables whose cuts are flat out to the distance β, in a different direction for each trial.

    If they do nothing, that costs nothing. If together they govern another way to fail, it shows as an error.
    """
    if len(flat) == 0 or beta**2 <= len(flat):  # Their own draws are then as far out.
        return indices
    rows, columns = _SIGN_PATTERNS.shape
    signs = _SIGN_PATTERNS[np.ix_(np.arange(len(indices)) % rows, np.arange(len(flat)) % columns)]
    u = signs * abs(beta) / math.sqrt(len(flat))
    moved = indices.copy()
    moved[:, flat] = np.searchsorted(SCORES, u)
    return moved


def _evidence_at_nodes(tail: Tail, batches: Sequence[NodeTrials]) -> Evidence:
    cuts = tail.cuts
    cut_values = np.empty((0, len(cuts.rules)))
    truths = np.empty(0)
    for batch in map(NodeTrials.finished, batches):
        if len(batch.outcomes) > 0:
            cut_values = np.vstack([cut_values, batch.cut_values(cuts)])
            truths = np.append(truths, compared_quantity(tail.comparison, batch.outcomes.responses))
    usable = np.isfinite(truths)
    return Evidence(cut_values[usable] - cuts.centre, truths[usable] - cuts.centre)
