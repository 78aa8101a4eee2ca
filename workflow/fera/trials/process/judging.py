"""Making one call of the model, and judging how it ended. A run and a rerun both go through here."""

from collections.abc import Callable
from typing import Any

from fera.errors import NotConverged
from fera.trials.engines import watch
from fera.trials.engines.recorders import WATCH
from fera.trials.engines.verdict import GaveUp, cause_of_giving_up, gave_up_in_this_trial, keeps_responses
from fera.trials.job import BadResponse, Crashed


class AnalysisGaveUp(NotConverged):
    """The model did not say that it had not converged, but OpenSees did."""

    def __init__(self, how: GaveUp) -> None:
        super().__init__(cause_of_giving_up())
        self.how = how


def judged(setting: str | None, action: Callable[..., Any], *arguments: Any) -> tuple[Any, GaveUp]:
    """What `action` returns, and whether its analysis gave up. `setting` is the model's `gave_up`.

    Raises `AnalysisGaveUp` if that leaves the trial unfinished, and whatever else `action` raises.
    """
    watch.begin_trial()
    try:
        try:
            value = action(*arguments)
        finally:
            watch.end_trial()
    except (NotConverged, Crashed, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        # An error that follows a failed analysis, such as an empty list of results, is only its symptom.
        _raise_if_unfinished(setting, error)
        raise
    _raise_if_unfinished(setting, None)
    return value, gave_up_in_this_trial()


def _raise_if_unfinished(setting: str | None, symptom: BaseException | None) -> None:
    gave_up = gave_up_in_this_trial()
    if not keeps_responses(gave_up, setting):
        raise AnalysisGaveUp(gave_up) from symptom
    if WATCH.fault:
        raise BadResponse(WATCH.fault) from None
