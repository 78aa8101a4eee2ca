"""Which response an analysis takes for a log-likelihood, and what the other analyses make of its being -∞."""

import dataclasses

from fera.campaign.campaign_file import CampaignFile
from fera.protocol.method import Method
from fera.protocol.result import Result
from fera.trials.infinite import responses_at_minus_infinity
from fera.trials.reading import Reading
from fera.trials.store.snapshot import Snapshot
from fera.trials.trial_cache import TrialCache


def log_likelihood_of(method: Method) -> str | None:
    """The response that the method's option `log_likelihood` names, if it has that option."""
    name = getattr(method, "log_likelihood", None)
    return name if isinstance(name, str) else None


def log_likelihoods_in(file: CampaignFile) -> list[str]:
    names = [log_likelihood_of(analysis.method) for analysis in file.analyses]
    return [name for name in names if name is not None]


def with_unread_infinities(result: Result, reading: Reading, store: Snapshot, cache: TrialCache) -> Result:
    """The result, with a warning if trials are unfinished for a response of -∞ that the analysis does not read.

    That may be the model's way to report a collapse, or it may be a log-likelihood that is meant for another analysis.
    """
    if not result.unfinished.get("not_converged"):
        return result
    read = reading.failure.response_names if reading.failure else frozenset()
    unread = (responses_at_minus_infinity(store) | cache.served_infinite) - read - {reading.log_likelihood}
    if not unread:
        return result
    warning = (
        f"Trials in which {min(unread)!r} is -inf count as unfinished, though their other responses are finite. If it "
        "is a log-likelihood that is meant for another analysis, have the model return -1e30 in place of -inf. If it "
        "stands for a collapse, return NaN or raise fera.NotConverged."
    )
    status = "unreliable" if result.status == "ok" and _hangs_on_unfinished_trials(result) else result.status
    return dataclasses.replace(result, status=status, warnings=(*result.warnings, warning))


def _hangs_on_unfinished_trials(result: Result) -> bool:
    if result.posterior is not None:
        return True
    if not result.interval or result.pf_if_unfinished_safe is None:
        return False
    return result.pf_if_unfinished_safe < result.interval[0]
