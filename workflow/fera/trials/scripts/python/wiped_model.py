"""Letting a response ask OpenSees for a result, although the script ends with `wipe()`.

An empty OpenSees answers some questions with an error, and others with a zero that looks like a result.
"""

import ast
import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fera.trials.engines.analysis_log import Domain
from fera.trials.engines.openseespy import BEFORE_WIPE
from fera.trials.scripts.python.sources import called_name, calls_in

_QUERY = re.compile(r"(node|ele|get|section|basic|sens)[A-Z]\w+|eigen")
"""The names of the commands that ask OpenSees about its model, such as nodeDisp and getTime."""


class LastAnswers:
    """The values that the expressions which ask OpenSees had just before the latest wipe."""

    def __init__(self, expressions: Mapping[str, str], evaluate: Callable[[str, str], Any]) -> None:
        self._expressions = {name: text for name, text in expressions.items() if _asks_opensees(text)}
        self._evaluate = evaluate
        self._values: dict[str, Any] = {}
        self._wiped: Domain | None = None

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        BEFORE_WIPE.append(self._ask)
        try:
            yield
        finally:
            BEFORE_WIPE.remove(self._ask)

    def values(self) -> dict[str, Any]:
        """By response. There are none if the script has built another model since."""
        return self._values if self._wiped and not self._wiped.structure else {}

    def _ask(self, domain: Domain) -> None:
        self._wiped = domain
        self._values = {}
        for name, text in self._expressions.items():
            # It may use a name that the script has yet to assign. It is then evaluated at the end, like any other.
            with contextlib.suppress(Exception):
                self._values[name] = self._evaluate(name, text)


@functools.cache
def _asks_opensees(text: str) -> bool:
    calls = calls_in(ast.parse(text, mode="eval"))
    return any(_QUERY.fullmatch(str(called_name(call))) for call in calls)
