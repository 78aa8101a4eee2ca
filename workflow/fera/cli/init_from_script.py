"""`fera init --from SCRIPT`."""

import os
import shlex
from pathlib import Path

from fera.campaign.first_campaign import first_campaign
from fera.errors import InputError
from fera.trials.scripts.reading import read_script


def init_from_script(script_path: Path, folder: Path | None) -> None:
    """Runs nothing, and overwrites nothing."""
    script = read_script(str(script_path), os.getcwd())
    folder = folder or script_path.parent
    path = folder / "campaign.toml"
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is left alone. Give another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(first_campaign(script, str(folder)), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}. Give another folder.") from None
    print(f"Wrote {path}. Choose its inputs, responses and failure condition. Next:")
    print(f"    fera check {shlex.quote(str(path))}")
