"""From the chains' posterior to the answer, which importance sampling corrects where the chains have done badly.

That is where the posterior has several modes, and where the chains have mixed so slowly that the error is large.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from fera.algorithms.markov_chains.levels import chain_count, default_max_levels
from fera.methods.bus.carried import CarriedResponses
from fera.methods.bus.chains import BUSChains
from fera.methods.bus.climbs import Climb, climb
from fera.methods.bus.density import PosteriorDensity, Samples
from fera.methods.bus.fitted_density import fit_to_bell, fit_to_weighted
from fera.methods.bus.importance import Regions, WeightedPosterior, sample_modes
from fera.methods.bus.mode_failure import reach_failure_by_mode, rough_log_pf
from fera.methods.bus.modes import LEAST_SHARE, Modes, holds, search_modes
from fera.methods.bus.stages import FailureStage, PosteriorStage, reach_failure
from fera.methods.bus.summaries import Evidence, PosteriorSample

_ROUGH_EVIDENCE = 100.0
_ROUGH_PF = 150.0
"""The chains have mixed slowly if a level's samples times the squared c.o.v. exceeds this. With 2,000 samples those
are c.o.v.s of 0.22 and 0.27, beyond which an error of a factor of two is no longer rare."""

_MOST_VARIABLES_WEIGHTED = 40
"""With more, a density cannot be fitted closely enough for importance sampling at about the cost of a level."""

_LEAST_SHARE_OF_PF = 0.02
"""A minor mode is left out if it would add less than this share to pf even if all of it failed."""

_LEAST_PROBABILITY = 1e-12
"""The levels go no deeper than this, so neither a mode nor a failure that is less likely is worth any trial."""

_MUCH_BETTER = 1.5
"""The first estimate of pf is kept if the second has this many times its c.o.v. A closer choice would favour luck."""

_LEAST_REMAINDER = 0.05
"""The chains' samples that lie in no mode count as one more, if they are this share of all."""

_LEAST_LOST_SHARE = 0.1
"""Where modes cannot be weighed closely, a loss under this share of the evidence or of pf may be only noise."""


@dataclass(frozen=True, eq=False)
class Answer:
    """What an updating has found."""

    evidence: Evidence
    posterior: PosteriorSample
    failure: FailureStage | None = None
    doubts: tuple[str, ...] = ()


class Updating:
    """`chains.level` must hold the posterior's samples. Call `answer` once."""

    def __init__(
        self, density: PosteriorDensity, chains: BUSChains, stage: PosteriorStage, carried: CarriedResponses, p0: float
    ) -> None:
        self._density = density
        self._chains = chains
        self._stage = stage
        self._carried = carried
        self._p0 = p0
        self._failure = density.problem.failure
        self._u = chains.level.u
        self._posterior = Samples.of(chains.level.u, -chains.level.margin)
        self._chain_count = chain_count(len(self._u), p0)
        self._of_chains = Answer(Evidence.of_chains(stage), PosteriorSample.of(chains))
        self._chains_failure: FailureStage | None = None

    def answer(self) -> Answer:
        if not self._stage.reached:
            return self._by_chains()
        visited = Samples.of(*self._chains.visited())
        modes = search_modes(self._density, visited, self._posterior, self._stage.log_evidence)
        answer = self._answer_with(modes)
        if modes.is_complete:
            return answer
        doubt = (
            "The posterior has more modes than could be searched for, so some may be missing. Narrow the prior, or "
            "add measurements that tell the solutions apart."
        )
        return dataclasses.replace(answer, doubts=(*answer.doubts, doubt))

    def _answer_with(self, modes: Modes) -> Answer:
        peaks = self._separate_modes(modes, LEAST_SHARE)
        answer = self._by_modes(peaks) if peaks else self._of_one_mode(modes)
        if answer.failure is None:
            return answer
        least_share = max(_LEAST_SHARE_OF_PF * answer.failure.estimate.pf, _LEAST_PROBABILITY)
        with_minor_peaks = self._separate_modes(modes, least_share)
        if len(with_minor_peaks) > len(peaks):
            return self._with_pf_of(with_minor_peaks, answer)
        return answer

    def _with_pf_of(self, peaks: list[Climb], answer: Answer) -> Answer:
        """The answer, with a pf that counts modes too small to matter to the evidence."""
        assert self._failure
        assert answer.failure
        weighted = sample_modes(self._density, self._regions(peaks), len(self._u))
        if weighted.is_sound(self._posterior):
            return dataclasses.replace(answer, failure=self._failure_by_mode(weighted))
        lost_pf = weighted.pf_beyond(self._u, self._failure)
        if lost_pf <= _LEAST_LOST_SHARE * answer.failure.estimate.pf:
            return answer
        doubt = (
            f"The posterior has a minor mode that may add about {lost_pf:.2g} to pf, and that the chains have missed. "
            "Raise samples, or narrow the prior to one mode at a time."
        )
        return dataclasses.replace(answer, doubts=(*answer.doubts, doubt))

    def _separate_modes(self, modes: Modes, least_share: float) -> list[Climb]:
        """The modes with this share or more. There are none if they are all only what the chains hold as one."""
        found = modes.with_share(least_share, self._stage.log_evidence)
        # A climb that stopped short among the chains' samples, as on a curved ridge or at an edge, shows nothing new.
        peaks = [end for end in found if end.at_peak or not holds(end, self._u).any()]
        if len(peaks) == 1 and holds(peaks[0], self._u).any():
            return []
        return peaks

    def _by_modes(self, peaks: list[Climb]) -> Answer:
        weighted = sample_modes(self._density, self._regions(peaks), len(self._u))
        if weighted.is_sound(self._posterior):
            return dataclasses.replace(self._of_weighted(weighted), failure=self._failure_by_mode(weighted))
        answer = self._by_chains()
        lost_share = weighted.share_lost_by(self._u, self._stage.log_evidence)
        if lost_share < _LEAST_LOST_SHARE:
            return answer
        doubt = (
            f"The posterior has several modes. The chains have missed roughly {lost_share:.0%} of the evidence, in "
            "modes too irregular to be sampled by themselves. Raise samples, or narrow the prior to one mode at a time."
        )
        return dataclasses.replace(answer, doubts=(doubt,))

    def _of_one_mode(self, modes: Modes) -> Answer:
        """The chains' answer, with whatever they left too uncertain done again.

        Only pf is replaced for its own sake, so the evidence and the posterior do not depend on the condition.
        """
        samples, dimension = self._u.shape
        if dimension > _MOST_VARIABLES_WEIGHTED:
            return self._by_chains()
        has_collapsed = self._of_chains.posterior.has_collapsed
        is_posterior_poor = has_collapsed or samples * self._of_chains.evidence.log_variance > _ROUGH_EVIDENCE
        failure = None if has_collapsed else self._by_chains().failure
        is_pf_poor = failure is None or self._could_do_better(failure)
        if not is_posterior_poor and not (self._failure and is_pf_poor):
            return self._by_chains()

        weighted = sample_modes(self._density, self._regions(self._main_peak(modes), whole=True), samples)
        if not weighted.is_sound(self._posterior):
            return self._by_chains()
        if is_pf_poor:
            failure = _better(failure, self._failure_by_mode(weighted))
        answer = self._of_weighted(weighted) if is_posterior_poor else self._of_chains
        return dataclasses.replace(answer, failure=failure)

    def _could_do_better(self, stage: FailureStage) -> bool:
        """Whether the chains did badly on the way to failure, and not merely because it is out of all reach."""
        assert self._failure
        is_remote = rough_log_pf(self._of_chains.posterior.outcomes, self._failure) < math.log(_LEAST_PROBABILITY)
        return is_rough(stage, len(self._u)) and (stage.reached or not is_remote)

    def _main_peak(self, modes: Modes) -> list[Climb]:
        """The peak above the chains' highest sample, unless the climb stops short of one."""
        ends = modes.with_share(LEAST_SHARE, self._stage.log_evidence)
        if not ends:
            heights = self._posterior.heights
            start = Climb.starting_at(self._u[heights.argmax()], float(heights.max()))
            ends = climb(self._density, [start], [])
        return [end for end in ends if end.at_peak][:1]

    def _regions(self, peaks: list[Climb], *, whole: bool = False) -> Regions:
        """One for each peak, and one for the chains' samples that lie in none, unless a peak stands for the `whole`."""
        densities = [fit_to_bell(peak.u, peak.axes, peak.widths) for peak in peaks]
        log_evidences = [peak.log_evidence for peak in peaks]
        remainder = np.ones(len(self._u), dtype=bool)
        for peak in peaks:
            remainder &= ~holds(peak, self._u)
        if remainder.mean() >= _LEAST_REMAINDER and not (whole and peaks):
            fitted = fit_to_weighted(self._u, remainder / remainder.sum())
            if fitted is not None:
                densities.append(fitted)
                log_evidences.append(self._stage.log_evidence + math.log(remainder.mean()))
        return Regions(densities, log_evidences)

    def _of_weighted(self, weighted: WeightedPosterior) -> Answer:
        evidence = Evidence(weighted.log_evidence, weighted.log_evidence_variance, freedom=len(self._u))
        posterior = PosteriorSample.of_weighted(weighted, len(self._u), self._carried, self._density.problem.seed)
        return Answer(evidence, posterior)

    def _failure_by_mode(self, weighted: WeightedPosterior) -> FailureStage | None:
        if self._failure is None:
            return None
        return reach_failure_by_mode(self._density, weighted, self._carried, self._failure, self._chain_count, self._p0)

    def _by_chains(self) -> Answer:
        """The chains' own answer. They go on to failure only once."""
        if self._failure and self._chains_failure is None:
            max_levels = default_max_levels(self._p0)
            self._chains_failure = reach_failure(self._chains, self._failure, self._chain_count, max_levels)
        return dataclasses.replace(self._of_chains, failure=self._chains_failure)


def is_rough(stage: FailureStage, samples: int) -> bool:
    """Whether the chains fell short of failure, or got there with more error than their number should leave."""
    cov = stage.estimate.cov
    return not stage.reached or cov is None or samples * cov**2 > _ROUGH_PF


def _better(first: FailureStage | None, second: FailureStage | None) -> FailureStage | None:
    """The second, as a rule. The first's moves do better where failure is squeezed against an edge of the posterior."""
    if first is None or second is None or not first.reached:
        return second
    is_much_worse = (second.estimate.cov or 0) > _MUCH_BETTER * (first.estimate.cov or 0)
    return first if is_much_worse or not second.reached else second
