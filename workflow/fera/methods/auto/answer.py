"""What auto has to show for its trials so far."""

import dataclasses

from fera.algorithms.active_learning.experimental_design import ExperimentalDesign
from fera.methods.auto.account import Account
from fera.methods.auto.details import AutoDetails
from fera.protocol.result import Result
from fera.protocol.trials import Estimate
from fera.results.details import HistoryEntry


class Answer:
    """The budget may run out at any wave, so this always holds the answer to give if it runs out now."""

    def __init__(self, method: str, design: ExperimentalDesign) -> None:
        self.method = method
        self.best = Result(method=method, status="unreliable", interval=(0.0, 1.0))
        self.account = Account()
        self.doubts: list[str] = []
        """The warnings that make the result unreliable."""
        self.importance: dict[str, float] | None = None
        self._design = design
        self._history: list[HistoryEntry] = []

    def record(self, estimate: Result) -> None:
        """Take a new estimate as the best, and show it in the history and to whoever watches the progress."""
        self.best = estimate
        self._design.estimate = Estimate(None, estimate.pf, estimate.interval)
        self._history.append(HistoryEntry(trials=self._design.spent, pf=estimate.pf, interval=estimate.interval))

    def raise_upper_bound(self, probability: float) -> None:
        """Allow in the interval for failure that pf leaves out."""
        assert self.best.interval
        lower, upper = self.best.interval
        self.best = dataclasses.replace(self.best, interval=(lower, min(upper + probability, 1.0)))

    def result(self) -> Result:
        is_reliable = self.best.status == "ok" and not self.doubts
        return dataclasses.replace(
            self.best,
            method=self.method,
            status="ok" if is_reliable else "unreliable",
            warnings=(*self.doubts, *self.best.warnings),
            account=self.account.sentences(),
            details=AutoDetails(history=self._history, importance=self.importance),
        )
