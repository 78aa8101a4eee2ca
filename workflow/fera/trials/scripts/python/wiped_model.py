"""Letting a response ask OpenSees for a result, although the script ends with `wipe()`.

An empty OpenSees answers some questions with an error, and others with a zero that looks like a result.
"""

import ast
import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

from fera.trials.engines.analysis_log import Domain
from fera.trials.engines.last_look import LAST_LOOKS
from fera.trials.scripts.python.sources import called_name, calls_in, parsed_or_empty
from fera.trials.scripts.script import Script

_QUERY = re.compile(r"(node|ele|get|section|basic|sens)[A-Z]\w+|eigen")
"""The names of the commands that ask OpenSees about its model, such as nodeDisp and getTime."""

_CHANGING_COMMANDS = {"analyze", "model", "node", "remove", "reset", "wipe"}
"""A function that calls one of these does more than ask, and must not be run in the midst of the script."""


class LastAnswers:
    """The values that the expressions which ask OpenSees had just before the latest wipe."""

    def __init__(self, script: Script, evaluate: Callable[[str, str], Any]) -> None:
        sources = tuple(script.sources.values())
        self._expressions = {name: text for name, text in script.expressions.items() if _asks_opensees(text, sources)}
        self._evaluate = evaluate
        self._values: dict[str, Any] = {}
        self._wiped: Domain | None = None

    @contextlib.contextmanager
    def collecting(self) -> Iterator[None]:
        if not self._expressions:
            yield
            return
        LAST_LOOKS.append(self)
        try:
            yield
        finally:
            LAST_LOOKS.remove(self)

    def values(self) -> dict[str, Any]:
        """By response. There are none if the script has built another model since."""
        return self._values if self._wiped and not self._wiped.structure else {}

    def forget(self) -> None:
        self._wiped = None

    def before_wipe(self, domain: Domain) -> None:
        self._wiped = domain
        self._values = {}
        for name, text in self._expressions.items():
            # It may use a name that the script has yet to assign. It is then evaluated at the end, like any other.
            with contextlib.suppress(Exception):
                self._values[name] = self._evaluate(name, text)


@functools.cache
def _asks_opensees(text: str, sources: tuple[bytes, ...]) -> bool:
    """Itself, or through the script's functions."""
    called = _called_in(ast.parse(text, mode="eval"))
    # A generated model may take seconds to parse, and seldom defines a function that a response calls.
    has_helper = any(f"def {name}".encode() in source for name in called for source in sources)
    trees = [parsed_or_empty(source) for source in sources] if has_helper else []
    functions = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    while True:
        further = {name for function in functions if function.name in called for name in _called_in(function)}
        if further <= called:
            return any(map(_QUERY.fullmatch, called)) and called.isdisjoint(_CHANGING_COMMANDS)
        called |= further


def _called_in(node: ast.AST) -> set[str]:
    return {str(called_name(call)) for call in calls_in(node)}
