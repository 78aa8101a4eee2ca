"""What it means for a trial that its analysis gave up."""

import enum

from fera.trials.engines.analysis_log import LOG


class GaveUp(enum.IntEnum):
    """Whether a trial's analysis gave up. The codes are part of the store's format."""

    no = 0
    keeping_code = 1
    """The model kept the code of every attempt at the failed step, so it may know."""
    ignoring_code = 2


def gave_up_in_this_trial() -> GaveUp:
    if not LOG.failed_steps:
        return GaveUp.no
    if any(step.ignored_attempts for step in LOG.failed_steps):
        return GaveUp.ignoring_code
    return GaveUp.keeping_code


def keeps_responses(gave_up: GaveUp, setting: str | None) -> bool:
    """Whether the trial is finished, for this `setting` of the model's `gave_up`. A script always has one."""
    if gave_up == GaveUp.no or setting == "finished":
        return True
    return setting is None and gave_up == GaveUp.keeping_code


def cause_of_giving_up() -> str:
    """For a trial that has given up, and does not keep its responses."""
    first = LOG.failed_steps[0]
    return (
        f"The analysis gave up: {first.describe()} If the model is run to collapse on purpose, and its responses hold "
        'all the same, set gave_up = "finished".'
    )
