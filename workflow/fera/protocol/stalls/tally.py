"""The counts of what an analysis' trials turned out to be. None depends on the order in which they arrived."""

import collections
from dataclasses import dataclass, field

from fera.protocol.stalls.examination import Finding, Verdict, lines_in


@dataclass
class StallTally:
    """All but `neighbour_trials` count the trials that the method itself asked for."""

    bridges_pockets: bool
    """Whether a point in a pocket takes its neighbours' responses. If not, it stays unfinished."""
    neighbour_trials: int = 0
    finished_safe: int = 0
    finished_failures: int = 0
    faults: int = 0
    """Errors, crashes and timeouts. They are no stalls, and are not examined."""
    verdicts: collections.Counter[Verdict] = field(default_factory=collections.Counter)
    safe_verdicts: collections.Counter[Verdict] = field(default_factory=collections.Counter)
    """Of the stalls and pockets, those whose neighbours do not meet the failure condition."""
    _safe_by_lines_allowed: collections.Counter[int] = field(default_factory=collections.Counter)
    _safe_after_several_lines: int = 0

    def add(self, finding: Finding, stages: int, *, is_safe: bool) -> None:
        self.verdicts[finding.verdict] += 1
        if not is_safe:
            return
        self.safe_verdicts[finding.verdict] += 1
        if finding.verdict is Verdict.STALL and stages > 1:
            self._safe_by_lines_allowed[lines_in(stages)] += 1
            self._safe_after_several_lines += finding.needed_several_lines

    def stands_in(self, verdict: Verdict) -> bool:
        """Whether the method gets such a point as finished."""
        return verdict is Verdict.STALL or (verdict is Verdict.POCKET and self.bridges_pockets)

    @property
    def left_unfinished(self) -> int:
        """The trials that the method got as unfinished."""
        return self.faults + sum(count for verdict, count in self.verdicts.items() if not self.stands_in(verdict))

    @property
    def safe_stand_ins(self) -> int:
        return sum(count for verdict, count in self.safe_verdicts.items() if self.stands_in(verdict))

    @property
    def failing_stand_ins(self) -> int:
        return sum(count for verdict, count in self.verdicts.items() if self.stands_in(verdict)) - self.safe_stand_ins

    @property
    def failures(self) -> int:
        """All the trials that the method counts as failures."""
        return self.finished_failures + self.failing_stand_ins + self.left_unfinished

    @property
    def safe_points_taken_for_collapses(self) -> float:
        """About how many safe stalls found no line, going by how often the first line failed for those that found one.

        If a line fails with the chance f, then n lines leave fⁿ / (1 - fⁿ) points unresolved for each resolved.
        """
        # One more success is assumed, so that a few unlucky stalls do not make f equal to one.
        line_fails = self._safe_after_several_lines / (self._safe_by_lines_allowed.total() + 1)
        unresolved = 0.0
        for lines, count in self._safe_by_lines_allowed.items():
            unresolved += count * line_fails**lines / (1 - line_fails**lines)
        return min(unresolved, self.verdicts[Verdict.COLLAPSE])
