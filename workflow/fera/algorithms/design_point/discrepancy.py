"""A sign that the true pf differs from an approximation's."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

_WORTH_A_WARNING = 1.5
"""A smaller factor on pf is to be expected of an approximation. At β = 3 it moves β by about 0.12."""
_TOO_FAR_OFF = 8.0
"""With this factor, pf may not even be of the right order of magnitude, so the result is unreliable."""


@dataclass(frozen=True)
class Discrepancy:
    factor: float
    """About how many times larger the true pf is than the approximation's."""
    warning: str
    warning_without_factor: str
    is_open_ended: bool = False
    """Whether the true factor may be far larger."""

    @property
    def is_negligible(self) -> bool:
        return _is_negligible(self.factor)

    @property
    def is_tolerable(self) -> bool:
        return not self.is_open_ended and 1 / _TOO_FAR_OFF < self.factor < _TOO_FAR_OFF

    def without_factor(self) -> "Discrepancy":
        """The same, for where another discrepancy adds to this one, so that its factor alone would mislead."""
        return dataclasses.replace(self, warning=self.warning_without_factor)


def worth_a_warning(discrepancies: Sequence[Discrepancy]) -> list[Discrepancy]:
    """Those that matter, or else the largest if they do so together. Only one that stands alone keeps its factor."""
    large = [discrepancy for discrepancy in discrepancies if not discrepancy.is_negligible]
    if len(large) == 1:
        return large
    joint_factor = math.prod(discrepancy.factor for discrepancy in discrepancies)
    if not large and not _is_negligible(joint_factor):
        most_extreme = max if joint_factor > 1 else min
        large = [most_extreme(discrepancies, key=lambda discrepancy: discrepancy.factor)]
    return [discrepancy.without_factor() for discrepancy in large]


def _is_negligible(factor: float) -> bool:
    return 1 / _WORTH_A_WARNING < factor < _WORTH_A_WARNING
