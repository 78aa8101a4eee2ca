"""What an input or a response may be called. Each name becomes a variable, and a folder, in the store."""

import re
from typing import Any

ALONG = "@"
"""A series' coordinate travels beside it as the response "NAME@COORDINATE"."""

MISFIT = "trial_misfit"
"""The response that holds each channel's sum of squared errors against measurements, in a Bayesian updating."""

RESERVED = (
    "trial",
    "status",
    "duration",
    "fera",
    "trial_source",
    "trial_group",
    "trial_retry_of",
    "trial_options",
    "trial_gave_up",
    "trial_output",
    "trial_part",
    MISFIT,
)
"""The names of the variables, dimensions and folders that the store and its exports make for themselves."""

MAX_NAMES = 900
"""The most named inputs, and the most named responses. Each has files of its own in the store; a vector counts once."""

_MAX_NAME_LENGTH = 60
"""Keeps a name, with whatever the store adds to it, well within the length of a file's name."""

_DIMENSION_NAME = re.compile(r"_dim_\d+$")
"""The store calls the axes of an array "NAME_dim_0", "NAME_dim_1" and so on."""


def name_fault(name: Any) -> str | None:
    """Why `name` will not do, as the end of a sentence, or None."""
    if not _is_well_formed(name):
        return (
            f"is not a valid name. Use up to {_MAX_NAME_LENGTH} letters, digits and underscores, "
            "starting with a letter."
        )
    if name in RESERVED or _DIMENSION_NAME.search(name):
        return f"is a name that the store keeps for itself. Choose another, such as '{name}_'."
    return None


def _is_well_formed(name: Any) -> bool:
    if not isinstance(name, str):
        return False
    return name.isidentifier() and not name.startswith("__") and len(name) <= _MAX_NAME_LENGTH
