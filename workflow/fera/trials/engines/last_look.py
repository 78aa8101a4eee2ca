"""Letting others ask a model for its results just before it is wiped."""

from typing import Protocol

from fera.trials.engines.analysis_log import Domain


class LastLook(Protocol):
    def before_wipe(self, domain: Domain) -> None:
        """The model is not empty."""

    def forget(self) -> None:
        """Another model has taken the place of the one that was wiped."""


LAST_LOOKS: list[LastLook] = []
