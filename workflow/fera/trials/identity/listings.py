"""Which entries of a listed folder matter to a model.

A pattern such as "*.txt" says what the model wants. A bare listing does not, so it is taken to want everything but
what running a study leaves lying about.
"""

import fnmatch
import glob
import os
from collections.abc import Collection, Iterable

EVERYTHING = "*"

_BARE_PATTERNS = (EVERYTHING, "*.*", "**")

_BYPRODUCT_SUFFIXES = frozenset({".html", ".png", ".pdf", ".svg", ".jpg", ".log", ".pyc", ".bak", ".tmp", ".swp"})
"""Reports, plots, logs and editors' copies, in any folder."""

_PROJECT_SUFFIXES = frozenset({"", ".py", ".ipynb", ".toml", ".md", ".json", ".csv", ".nc", ".out", ".err", ".sh"})
"""Code, notes, exports and the output of batch jobs. These gather in the model's own folder."""

_SHARED_HASH = "listed"
"""Every listing's digest has this, so any two match. Only `changed_entries` can tell an output from a change."""

_SEPARATOR = "\0"


def entries_of(folder: str, pattern: str, *, is_models_folder: bool) -> list[str]:
    """The sorted paths within a folder that fit a pattern, but for those that the model cannot have meant."""
    is_bare = is_bare_pattern(pattern)
    entries = []
    for found in glob.glob(pattern, root_dir=folder, recursive=True):
        entry = os.path.normpath(found)
        if entry == os.curdir or _is_machines(folder, entry):
            continue
        is_beside_model = is_models_folder and os.sep not in entry
        if not is_bare or _matters(os.path.join(folder, entry), is_beside_model=is_beside_model):
            entries.append(entry)
    return sorted(entries)


def is_bare_pattern(pattern: str) -> bool:
    return os.path.basename(pattern) in _BARE_PATTERNS


def is_byproduct(name: str, *, is_beside_model: bool) -> bool:
    """Whether a bare listing leaves out a file of this name."""
    suffix = os.path.splitext(name)[1].lower()
    if suffix in _BYPRODUCT_SUFFIXES or name.startswith(".") or name.endswith("~"):
        return True
    return is_beside_model and suffix in _PROJECT_SUFFIXES


def is_machines_folder(path: str) -> bool:
    """Whether this is a store, or holds Python's bytecode."""
    if os.path.basename(path) == "__pycache__":
        return True
    return os.path.isdir(os.path.join(path, "fera")) and os.path.isfile(os.path.join(path, "zarr.json"))


def digest_entries(entries: Iterable[str]) -> str:
    """It holds the names themselves, so that a change can be named."""
    return f"{_SHARED_HASH}/{_SEPARATOR.join(entries)}"


def entries_in(digest: str) -> set[str]:
    return set(digest.partition("/")[2].split(_SEPARATOR)) - {""}


def changed_entries(folder: str, old: str, new: str, outputs: Collection[str]) -> list[str]:
    """The entries that only one of two digests has, but for the model's `outputs`. All the paths are absolute."""
    different = sorted(entries_in(old) ^ entries_in(new))
    return [entry for entry in different if not _is_within_an_output(folder, entry, outputs)]


def is_output(path: str, outputs: Collection[str]) -> bool:
    """Whether an absolute path is among the `outputs`, each of which may have a * in its last part."""
    if path in outputs:
        return True
    folder, name = os.path.split(path)
    for output in outputs:
        output_folder, pattern = os.path.split(output)
        if output_folder == folder and fnmatch.fnmatchcase(name, pattern.replace("[", "[[]")):
            return True
    return False


def _is_within_an_output(folder: str, entry: str, outputs: Collection[str]) -> bool:
    return any(is_output(path, outputs) for path in _steps_to(folder, entry))


def _is_machines(folder: str, entry: str) -> bool:
    return any(is_machines_folder(path) for path in _steps_to(folder, entry))


def _steps_to(folder: str, entry: str) -> list[str]:
    """The entry's path, and those of the folders that lead to it from the listed one."""
    parts = entry.split(os.sep)
    return [os.path.join(folder, *parts[:count]) for count in range(1, len(parts) + 1)]


def _matters(path: str, *, is_beside_model: bool) -> bool:
    """A folder beside the model matters only if it has a file that does, which a folder of plots has not."""
    if not is_beside_model or not os.path.isdir(path):
        return not is_byproduct(os.path.basename(path), is_beside_model=is_beside_model)
    names = (name for _, _, names in os.walk(path) for name in names)
    return any(not is_byproduct(name, is_beside_model=False) for name in names)
