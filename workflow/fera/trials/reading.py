"""How one pass of a method reads the trials: which responses it gets, and what it is told of those that gave up."""

import threading
from collections.abc import Collection
from dataclasses import dataclass

from fera.core.arrays import Array
from fera.errors import InputError
from fera.problem.failure import Failure
from fera.protocol.trials import Outcomes


class ResponsesAbsent(BaseException):
    """Stored trials lack responses that the analysis can do without, so it should begin again and leave those out.

    It is no `Exception`, so that the method cannot catch it.
    """

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


class PiIsAResponse(BaseException):
    """The condition has taken a response's name for the number π, so the analysis should begin again.

    A function's responses are not known until a trial has finished. The method cannot catch this either.
    """

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


@dataclass(frozen=True)
class Reading:
    failure: Failure | None = None
    needed: frozenset[str] | None = None
    """The responses for which a stored trial is run again if it lacks them. None stands for all."""
    left_out: frozenset[str] = frozenset()
    """The responses that the method does not get, since only some of its trials have them."""
    gave_up_is_unfinished: bool = False
    """Whether trials that gave up and kept their numbers are presented as not converged."""
    resolves_stalls: bool = False
    """Whether neighbours will be run of trials that do not converge."""
    log_likelihood: str | None = None
    """The one response that may be infinite in a finished trial."""

    def require(self, absent: Collection[str]) -> None:
        """Raises `ResponsesAbsent` unless all these responses are worth running trials again for."""
        if self.needed is None or not self.needed.isdisjoint(absent):
            return
        if absent:
            raise ResponsesAbsent(frozenset(absent))

    def of_trials_that_gave_up(self, outcomes: Outcomes, kept: Array) -> Outcomes:
        """The outcomes as this reading has them. `kept` marks the trials that gave up and kept their numbers."""
        if not self.gave_up_is_unfinished:
            return outcomes
        return outcomes.as_not_converged(kept)


class GaveUpCount:
    """Counts, from any thread, the trials that gave up and kept their numbers."""

    def __init__(self, failure: Failure | None) -> None:
        self._failure = failure
        self._lock = threading.Lock()
        self.trials = 0
        self.failures = 0
        """Those that fail by their numbers too."""

    def add(self, outcomes: Outcomes) -> None:
        failures = 0
        if self._failure:
            try:
                failures = int(self._failure.holds(outcomes.responses).sum())
            except InputError:  # The condition does not fit the responses, which the runner is about to say.
                return
        with self._lock:
            self.trials += len(outcomes)
            self.failures += failures
