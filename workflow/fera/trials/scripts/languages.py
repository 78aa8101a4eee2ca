"""The languages in which a script may be written."""

import os

from fera.errors import InputError
from fera.trials.scripts.language import Language

SUFFIXES = (".py", ".tcl")


def language_of(path: str) -> Language:
    """Each is imported only when it is needed, so that a trial's process stays small."""
    if path.lower().endswith(".py"):
        from fera.trials.scripts.python.language import Python

        return Python()
    if path.lower().endswith(".tcl"):
        from fera.trials.scripts.tcl.language import Tcl

        return Tcl()
    if path.lower().endswith(".ipynb"):
        raise InputError("a notebook cannot be run as a script. Export it first: jupyter nbconvert --to script.")
    raise InputError(
        f"the name {os.path.basename(path)} must end in .py or .tcl, which tells its language. For another program, "
        "use command."
    )
