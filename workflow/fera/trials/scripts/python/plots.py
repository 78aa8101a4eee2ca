"""Letting a script draw as it always has, with nobody there to close the window."""

import contextlib
import os
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from fera.trials.engines.import_hook import AfterImport

_WITHOUT_WINDOWS = "agg"


@contextlib.contextmanager
def closing_new_figures() -> Iterator[None]:
    """Where the process is set to have no windows, as a trial's is, the script cannot open any either."""
    if os.environ.get("MPLBACKEND") == _WITHOUT_WINDOWS and _HOOK not in sys.meta_path:
        sys.meta_path.insert(0, _HOOK)
    before = _figure_numbers()
    try:
        yield
    finally:
        for number in _figure_numbers() - before:
            sys.modules["matplotlib.pyplot"].close(number)


def _figure_numbers() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    return set(pyplot.get_fignums()) if pyplot else set()


def _keep_from_waiting(module: ModuleType) -> None:
    if module.__name__ == "matplotlib":
        vars(module).update(use=_do_nothing)
    elif module.__name__ == "matplotlib.pyplot":
        module.switch_backend(_WITHOUT_WINDOWS)
        waiting = ("show", "pause", "waitforbuttonpress", "switch_backend")
        vars(module).update(dict.fromkeys(waiting, _do_nothing))
    else:
        vars(module).update(show=_do_nothing)


def _do_nothing(*_: Any, **__: Any) -> None:
    pass


_HOOK = AfterImport({"matplotlib", "matplotlib.pyplot", "plotly.io"}.__contains__, _keep_from_waiting)
