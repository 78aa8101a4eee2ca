"""Stores of format 1, for tests that need no release to write them."""

import json
import shutil


def as_format_1(path):
    """Take out of a store what format 2 added."""
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["fera_format"] = 1
    for note in ("gave_up", "outdated", "audit"):
        del root["attributes"][note]
    del root["consolidated_metadata"]["metadata"]["trial_gave_up"]
    (path / "zarr.json").write_text(json.dumps(root))
    shutil.rmtree(path / "trial_gave_up")
    return path
