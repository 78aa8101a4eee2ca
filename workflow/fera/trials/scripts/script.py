"""A script as it was when the analysis began, with all that a process needs to run it."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fera.trials.programs.outputs import Output
from fera.trials.scripts.constants import Assignment, choose


@dataclass(frozen=True)
class Script:
    path: str
    """Absolute, in a folder whose own path has no links."""
    sources: Mapping[str, bytes]
    """The script and the local files that it loads, by their absolute paths."""
    assignments: tuple[Assignment, ...]
    """Every line in those that binds a name."""
    responses: Mapping[str, str | Output] = field(default_factory=dict)
    """Each is an expression, or says where to read it."""
    lines: Mapping[str, Any] = field(default_factory=dict)
    """The model's setting."""
    whole_numbers: frozenset[str] = frozenset()
    """The inputs that are counts, here and in the script."""
    interpreter: tuple[str, ...] | None = None
    """The program that the user has named for it, with any arguments."""

    @property
    def folder(self) -> str:
        """Where it runs, as it does by hand."""
        return os.path.dirname(self.path)

    @property
    def expressions(self) -> dict[str, str]:
        return {name: where for name, where in self.responses.items() if isinstance(where, str)}

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: where for name, where in self.responses.items() if isinstance(where, Output)}

    def replaced_by(self, names: Iterable[str]) -> list[Assignment]:
        """The lines that these inputs and options replace. Raises `InputError` if that is not clear."""
        return [assignment for name in names for assignment in choose(name, self.assignments, self.lines, self.path)]
