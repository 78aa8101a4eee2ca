"""The values that a script itself gives its constants, to be shown beside the inputs that replace them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fera.core.arrays import Array, TrialStatus
from fera.trials.job import Piece
from fera.trials.scripts.languages import language_of
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import new_root


class WrittenValues:
    """In the place of a model's function, this runs the script as it is written until it has assigned the `names`."""

    def __init__(self, script: Script, names: Sequence[str]) -> None:
        self._script = script
        self._names = list(names)

    def __call__(self, /, **_: Any) -> dict[str, Any]:
        script = self._script
        values = language_of(script.path).written_values(script, new_root("."), script.replaced_by(self._names))
        numbers = {self._response_name(name): value for name, value in values.items() if _is_finite_number(value)}
        return {"written_count_": len(numbers), **numbers}  # A trial must have at least one response.

    def read(self, trial: Piece) -> dict[str, Array]:
        """By name, from the trial that such a call made. Where that has no number, the script's text may have one."""
        replaced = reversed(self._script.replaced_by(self._names))
        values = {
            assignment.name: np.array(assignment.value) for assignment in replaced if assignment.value is not None
        }
        for name in self._names:
            if trial.status == TrialStatus.ok and self._response_name(name) in trial.responses:
                values[name] = trial.responses[self._response_name(name)][0]
        return values

    def _response_name(self, name: str) -> str:
        """A response cannot have an input's name."""
        return f"written_{self._names.index(name)}_"


def _is_finite_number(value: Any) -> bool:
    try:
        numbers = np.asarray(value)
    except ValueError:
        return False
    return numbers.dtype.kind in "iuf" and numbers.size > 0 and bool(np.isfinite(numbers).all())
