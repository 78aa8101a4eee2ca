"""The counts of what an analysis' trials turned out to be. None depends on the order in which they arrived."""

import collections
from dataclasses import dataclass, field

from fera.protocol.stalls.examination import Finding, Verdict


@dataclass
class StallTally:
    """All but `neighbour_trials` count the trials that the method itself asked for."""

    verdicts: collections.Counter[Verdict] = field(default_factory=collections.Counter)
    neighbour_trials: int = 0
    finished_safe: int = 0
    finished_failures: int = 0
    faults: int = 0
    """Errors, crashes and timeouts. They are no stalls, and are not examined."""
    stalls_that_fail: int = 0
    """Stalls whose neighbours meet the failure condition."""
    stalls_by_lines_allowed: collections.Counter[int] = field(default_factory=collections.Counter)
    stalls_that_needed_several_lines: int = 0

    def add(self, finding: Finding, *, fails: bool) -> None:
        self.verdicts[finding.verdict] += 1
        if finding.verdict is Verdict.STALL:
            self.stalls_that_fail += fails
            self.stalls_by_lines_allowed[finding.lines_allowed] += 1
            self.stalls_that_needed_several_lines += finding.needed_several_lines

    @property
    def left_unfinished(self) -> int:
        """The trials that the method got as unfinished."""
        return self.faults + self.verdicts[Verdict.COLLAPSE] + self.verdicts[Verdict.UNDECIDED]

    @property
    def stalled_share_of_safe(self) -> float:
        """Of the trials that count as safe, the share that stalled."""
        stalls = self.verdicts[Verdict.STALL] - self.stalls_that_fail
        return stalls / (stalls + self.finished_safe) if stalls else 0.0

    @property
    def stalled_share_of_failures(self) -> float:
        """Of the trials that meet the failure condition, the share that stalled."""
        stalls = self.stalls_that_fail
        return stalls / (stalls + self.finished_failures) if stalls else 0.0

    @property
    def stalls_taken_for_collapses(self) -> float:
        """About how many stalls found no line, going by how often the first line failed for those that found one.

        If a line fails with the chance f, then n lines leave fⁿ / (1 - fⁿ) stalls unresolved for each resolved.
        """
        with_several_allowed = sum(count for lines, count in self.stalls_by_lines_allowed.items() if lines > 1)
        # One more success is assumed, so that a few unlucky stalls do not make f equal to one.
        line_fails = self.stalls_that_needed_several_lines / (with_several_allowed + 1)
        return sum(
            count * line_fails**lines / (1 - line_fails**lines) for lines, count in self.stalls_by_lines_allowed.items()
        )
