"""Which environment variables have changed since this process last checked a store. No value is ever stored."""

import os
from pathlib import Path

_LAST_CHECKED: dict[Path, dict[str, str]] = {}
"""By store. It outlasts a campaign, since a notebook may make a new one for each run."""


def note_environment(store: Path) -> None:
    _LAST_CHECKED[store] = dict(os.environ)


def changed_variables(store: Path) -> list[str]:
    now = dict(os.environ)
    before = _LAST_CHECKED.get(store, now)
    return sorted(name for name in before.keys() | now.keys() if before.get(name) != now.get(name))
