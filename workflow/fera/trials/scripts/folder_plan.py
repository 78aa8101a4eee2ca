"""What a trial's folder holds: copies of the files nearest the script, and links to the rest.

A copy keeps the user's file safe from any writer, but costs time for each process and a look before each trial. A link
costs nothing, but is safe only from the writers that fera hears of. So there are as many copies as stay cheap.
"""

import collections
import enum
import os
from collections.abc import Collection, Iterable, Iterator

_LEVELS_UP = 4
"""How far a relative path may lead above the script's folder. Higher folders are large, and seldom the project's."""

_MOST_COPIES = 200
"""Of files and folders. Looking at this many takes about half a millisecond."""

_MOST_COPIED_BYTES = 64 * 2**20
"""Every worker on a node has its own copies, in the node's temporary folder."""

_MOST_LINKS_ABOVE = 2000
"""A folder above the script's with more entries than this holds many users' files, and is not shown."""


class Kind(enum.Enum):
    folder = enum.auto()
    copy = enum.auto()
    link = enum.auto()


Plan = dict[str, dict[str, Kind]]
"""The entries of each real folder, by the user's absolute path of it. A folder comes before those within it."""


def plan_folder(script_folder: str, sources: Iterable[str], left_out: Collection[str]) -> Plan:
    """`sources` are always copied, where a relative path can reach them. `left_out` are absent. All are absolute."""
    chain = _from_root(script_folder)
    plan: Plan = {}
    for folder in chain[:-1]:
        is_near = folder in chain[-1 - _LEVELS_UP :]
        entries = _links_in(folder) if is_near else {}
        plan[folder] = entries if len(entries) <= _MOST_LINKS_ABOVE else {}
    plan[script_folder] = _links_in(script_folder)
    for folder in chain[1:]:
        _set_kind(plan, folder, Kind.folder)

    for path in sources:
        if _open_up(plan, os.path.dirname(path)):
            _set_kind(plan, path, Kind.copy)
    for path in left_out:
        if _open_up(plan, os.path.dirname(path)):
            plan[os.path.dirname(path)].pop(os.path.basename(path), None)
    _copy_nearest(plan, script_folder)
    return dict(sorted(plan.items(), key=lambda item: len(item[0])))


def _from_root(folder: str) -> list[str]:
    """The root, and each folder on the way down to this one."""
    parent = os.path.dirname(folder)
    return [folder] if parent == folder else [*_from_root(parent), folder]


def _links_in(folder: str) -> dict[str, Kind]:
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return {}
    return {name: Kind.link for name in names if name != "__pycache__"}


def _set_kind(plan: Plan, path: str, kind: Kind) -> None:
    folder, name = os.path.split(path)
    plan[folder][name] = kind


def _open_up(plan: Plan, folder: str) -> bool:
    """Make a folder real, with those above it. Returns False if the plan does not reach it."""
    if folder in plan:
        return True
    parent, name = os.path.split(folder)
    if not _open_up(plan, parent) or name not in plan[parent] or not os.path.isdir(folder):
        return False
    plan[parent][name] = Kind.folder
    plan[folder] = _links_in(folder)
    return True


def _copy_nearest(plan: Plan, script_folder: str) -> None:
    """Turn links into copies, level by level, until the allowance is used up."""
    copies_left = _MOST_COPIES
    bytes_left = _MOST_COPIED_BYTES
    waiting = collections.deque([script_folder])
    while waiting and copies_left:
        folder = waiting.popleft()
        for path in _paths_in(plan, folder):
            if not copies_left:
                return
            if os.path.isfile(path) and os.access(path, os.R_OK) and os.path.getsize(path) <= bytes_left:
                _set_kind(plan, path, Kind.copy)
                bytes_left -= os.path.getsize(path)
                copies_left -= 1
            elif _may_be_part_of_model(path) and _open_up(plan, path):
                waiting.append(path)
                copies_left -= 1


def _paths_in(plan: Plan, folder: str) -> Iterator[str]:
    return (os.path.join(folder, name) for name in list(plan[folder]))


def _may_be_part_of_model(folder: str) -> bool:
    """Stores, repositories and environments are not, and a link may lead round in a circle."""
    if os.path.islink(folder) or os.path.basename(folder).startswith(".") or folder.endswith(".zarr"):
        return False
    return not os.path.exists(os.path.join(folder, "pyvenv.cfg"))
