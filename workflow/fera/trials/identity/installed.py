"""Which files are Python's, fera's or an installed package's.

A package need not be in this Python's own folders: a cluster's modules put theirs on PYTHONPATH, or name them in a .pth
file. Users do the same with their own code, so the place says nothing. What tells them apart is the list of files that
an installer leaves beside a package. An editable install lists only its pointer, so its source stays the user's.

An audit hook calls this in the middle of other modules' imports, so nothing here may import anything when called.
It does list folders and read those lists, once each, and the hook hears of that too.
"""

import contextlib
import functools
import json
import os
import site
import sysconfig
from collections.abc import Iterator
from urllib.parse import unquote

_METADATA_SUFFIXES = (".dist-info", ".egg-info")

_INSTALLERS_FOLDER_NAMES = ("site-packages", "dist-packages")

_OPENSEES_PACKAGES = {"openseespy", "openseespylinux", "openseespymac", "openseespywin"}
"""These are never the user's, even when they were built or copied by hand and no installer has listed them."""

_MOST_REMEMBERED = 4096
"""Paths and folders. There is a limit so that a model which makes new ones in each trial is no leak."""


def _with_and_without_links(folders: list[str]) -> frozenset[str]:
    return frozenset([*map(os.path.abspath, folders), *map(os.path.realpath, folders)])


_SITE_FOLDERS = _with_and_without_links(
    [sysconfig.get_path("purelib"), sysconfig.get_path("platlib"), *site.getsitepackages(), site.getusersitepackages()]
)
"""Where this Python's installers put packages."""

_PYTHON_AND_FERA_FOLDERS = _with_and_without_links(
    [sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), __file__.rsplit(os.sep, 3)[0]]
)


def is_within(path: str, folder: str) -> bool:
    """Whether an absolute path is the folder or is under it, going by their text."""
    return (path + os.sep).startswith(folder.rstrip(os.sep) + os.sep)


@functools.lru_cache(_MOST_REMEMBERED)
def library_folder(path: str) -> str | None:
    """The folder of libraries that an absolute path was installed in. None if it is no library's."""
    folder = _standard_folder(path)
    if folder and folder not in _SITE_FOLDERS:
        return folder
    target = os.path.realpath(path)
    if folder and _is_among_libraries(target):
        return folder
    # What is left in a standard folder is a link out of it, which is how some tools make an editable install.
    return _installers_folder(path) or _standard_folder(target) or _installers_folder(target)


def forget() -> None:
    """Look at the disk afresh, since a notebook outlives the installing and removing of packages."""
    for remembered in (library_folder, _lists_by_top_name, _listed_paths):
        remembered.cache_clear()


def _standard_folder(path: str) -> str | None:
    """The innermost of this Python's and fera's own folders that holds the path."""
    folders = [folder for folder in _SITE_FOLDERS | _PYTHON_AND_FERA_FOLDERS if is_within(path, folder)]
    return max(folders, key=len, default=None)


def _is_among_libraries(path: str) -> bool:
    return bool(_standard_folder(path)) or any(part in _INSTALLERS_FOLDER_NAMES for part in path.split(os.sep))


def _installers_folder(path: str) -> str | None:
    """The folder above the path, if any, in which an installer has said that it put the path there."""
    parts = path.split(os.sep)
    for depth in range(1, len(parts)):
        folder = os.sep.join(parts[:depth]) or os.sep
        top_name = parts[depth]
        if top_name.endswith(_METADATA_SUFFIXES) or _is_whole_library(folder, top_name):
            return folder
        if top_name in _lists_by_top_name(folder):
            listed = _listed_paths(folder, top_name)
            if not listed or "/".join(parts[depth:]).partition("/__pycache__")[0] in listed:
                return folder
    return None


def _is_whole_library(folder: str, name: str) -> bool:
    if name in _OPENSEES_PACKAGES:
        # A folder of the user's models may have such a name too.
        return any(os.path.exists(os.path.join(folder, name, inner)) for inner in ("opensees", "opensees.so"))
    return name.endswith(".egg") and os.path.basename(folder) in _INSTALLERS_FOLDER_NAMES


@functools.lru_cache(_MOST_REMEMBERED)
def _lists_by_top_name(folder: str) -> dict[str, list[str]]:
    """For each entry of a folder that was installed there, the metadata folders that claim it."""
    try:
        names = os.listdir(folder)
    except (OSError, ValueError):
        return {}
    claims: dict[str, list[str]] = {}
    for name in names:
        metadata = os.path.join(folder, name)
        if name.endswith(_METADATA_SUFFIXES) and not _is_from_a_local_project(metadata):
            for top_name in _top_names(metadata):
                claims.setdefault(top_name, []).append(metadata)
    return claims


def _top_names(metadata: str) -> set[str]:
    recorded = {path.partition("/")[0] for path in _recorded_paths(metadata)}
    # A project's source folder has an .egg-info too, so its word is taken only in a folder that installers fill.
    if recorded or os.path.basename(os.path.dirname(metadata)) not in _INSTALLERS_FOLDER_NAMES:
        return recorded
    modules = _read(metadata, "top_level.txt").split()
    if not modules:
        modules = [os.path.basename(metadata).partition("-")[0].lower()]
    return {*modules, *(f"{module}.py" for module in modules)}


@functools.lru_cache(_MOST_REMEMBERED)
def _listed_paths(folder: str, top_name: str) -> frozenset[str]:
    """The installed files under one entry of a folder, and their folders. Empty if the installer left no list."""
    listed: set[str] = set()
    for metadata in _lists_by_top_name(folder).get(top_name, ()):
        for path in _recorded_paths(metadata):
            if path.partition("/")[0] != top_name:
                continue
            while path and path not in listed:
                listed.add(path)
                path = path.rpartition("/")[0]
    return frozenset(listed)


def _recorded_paths(metadata: str) -> Iterator[str]:
    """Each line of a RECORD has a path, a hash and a size."""
    for line in _read(metadata, "RECORD").splitlines():
        yield line.rsplit(",", 2)[0].strip('"')


def _is_from_a_local_project(metadata: str) -> bool:
    """Whether this is a copy of a project that is still on this machine, and so may be edited and installed again."""
    if os.path.dirname(metadata) in _SITE_FOLDERS:
        return False
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        origin = json.loads(_read(metadata, "direct_url.json"))
        return "dir_info" in origin and os.path.isdir(unquote(origin["url"].removeprefix("file://")))
    return False


def _read(folder: str, name: str) -> str:
    """Empty if there is no such file. It is read as bytes, since opening it as text may import a codec."""
    try:
        with open(os.path.join(folder, name), "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
