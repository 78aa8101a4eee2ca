"""The response that a `recorder` command suggests, in either language."""

import os
import re
from collections.abc import Sequence
from typing import Any

_FILE_FLAGS = ("-file", "-fileCSV", "-csv", "-xml")


def recorder_response(arguments: Sequence[str | None]) -> dict[str, dict[str, Any]]:
    """The peak of the file's first quantity, named after the file. An argument whose text is not known is None."""
    files = [arguments[place + 1] for place, word in enumerate(arguments[:-1]) if word in _FILE_FLAGS]
    if not files or files[0] is None or os.path.isabs(files[0]):
        return {}
    stem = os.path.splitext(os.path.basename(files[0]))[0]
    name = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_")
    if not name[:1].isalpha():
        name = f"file_{name}"
    first_quantity = 2 if "-time" in arguments else 1
    return {name: {"file": files[0], "column": first_quantity, "take": "peak"}}
