"""A trial's inputs and options, for a Python that its script has started. That Python need not have fera."""

from __future__ import annotations

import builtins
import os

HOOK = "__fera__"
"""The built-in name that a script's rewritten lines call."""

FILE_VARIABLE = "FERA_VALUES"
"""The environment variable that holds the path of the values."""


def provide() -> None:
    """This comes before any watch of files, since the values are no data of the model's."""
    if FILE_VARIABLE not in os.environ:
        return
    import pickle

    with open(os.environ[FILE_VARIABLE], "rb") as file:
        pickles = pickle.load(file)
    setattr(builtins, HOOK, lambda name, container: pickle.loads(pickles[name, container]))
