"""Whose idea it was to touch a file: the model's, or a library's.

Libraries look for their settings, keep caches and search for plug-ins, and none of that is the model's data. The call
stack tells the two apart. A path is the model's if the user's code gave it, or a folder above it, to the library.
"""

import enum
import inspect
import os
import sys
from types import FrameType
from typing import Any, NamedTuple

from fera.core.paths import absolute
from fera.trials.identity.files import is_library, is_users
from fera.trials.identity.installed import is_within

_NEVER_DATA = ("/proc", "/sys", "/dev", "/etc")
"""These describe the machine, and so differ from one node to the next."""

_LIBRARY_FOLDER_VARIABLES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", "DASK_CONFIG")
"""The variables with which a cluster's users move libraries' caches and settings out of their home folder."""

_LIBRARY_SETTINGS = ("matplotlibrc",)

_PROCESS_FOLDER = os.path.dirname(__file__)

_SEARCHERS = (os.path.dirname(_PROCESS_FOLDER), "<frozen importlib")
"""How the file names begin of code that looks about on no model's behalf."""

_GLOB_FUNCTIONS = ("glob", "rglob")

_MOST_ITEMS_SEARCHED = 1000
"""A longer list in a library's arguments holds numbers, not paths."""


class Origin(enum.Enum):
    model = enum.auto()
    """The user's code touched the file itself, or named it to a library."""
    library = enum.auto()
    unknown = enum.auto()
    """No code of the user's is running: this is a library's thread, or the report of another program."""


class Caller(NamedTuple):
    """The frames between the watch and the user's code."""

    libraries: list[FrameType]
    """From the innermost to the one that the user's code called."""
    user: FrameType | None

    def origin(self, path: str) -> Origin:
        if self.user is None:
            return Origin.unknown
        if not self.libraries or _is_named_in(self.libraries[-1], path):
            return Origin.model
        return Origin.library

    @property
    def is_searching(self) -> bool:
        """Whether this is the import system, a library that is being imported, or fera itself."""
        return any(frame.f_code.co_filename.startswith(_SEARCHERS) for frame in self.libraries)

    @property
    def is_glob(self) -> bool:
        """A glob lists whole folders, but only its pattern says what the model gets."""
        return any(
            frame.f_globals.get("__name__") == "glob" or frame.f_code.co_name in _GLOB_FUNCTIONS
            for frame in self.libraries
        )

    @property
    def may_seek(self) -> bool:
        """Whether the user's function could read back through a handle that it has written to."""
        return self.user is not None and "seek" in self.user.f_code.co_names


def find_caller(folder: str) -> Caller:
    """`folder` is the model's."""
    libraries: list[FrameType] = []
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        file = frame.f_code.co_filename
        if is_users_code(file, folder):
            return Caller(libraries, frame)
        if not file.startswith(_PROCESS_FOLDER):
            libraries.append(frame)
        frame = frame.f_back
    return Caller(libraries, None)


def is_users_code(file: str, folder: str) -> bool:
    """A notebook's cell has a name such as "<ipython-input-3>", and a compiled library's source has a relative one."""
    if not os.path.isabs(file):
        return not file.startswith("<frozen") and not file.endswith(".pyx")
    return not is_library(file) or is_users(file, folder)


def may_be_data(path: str, folder: str) -> bool:
    """Whether a file could be the model's data at all."""
    if is_users(path, folder):
        return True
    if is_library(path):
        return False
    return is_within(path, "/dev/shm") or not any(is_within(path, system) for system in _NEVER_DATA)


def is_where_libraries_keep_files(path: str, folder: str) -> bool:
    """Such a file is data only if it is the model that wants it."""
    if not is_users(path, folder) or os.path.basename(path) in _LIBRARY_SETTINGS:
        return True
    for variable in _LIBRARY_FOLDER_VARIABLES:
        place = os.path.abspath(os.environ.get(variable) or os.sep)
        if is_within(path, place) and not is_within(folder, place):
            return True
    if is_within(path, folder):
        return False
    steps = os.path.relpath(os.path.dirname(path), folder).split(os.sep)
    return any(step.startswith(".") and step != os.pardir for step in steps)


def _is_named_in(frame: FrameType, path: str) -> bool:
    names = inspect.getargs(frame.f_code)
    values = frame.f_locals
    arguments = [values.get(name) for name in (*names.args, names.varargs, names.varkw) if name]
    return any(_names(argument, path, depth=2) for argument in arguments)


def _names(argument: Any, path: str, depth: int) -> bool:
    """Whether an argument is the path or a folder above it, or holds one that is, at most `depth` levels down."""
    if isinstance(argument, str | bytes | os.PathLike):
        text = os.fsdecode(argument)
        return bool(text) and is_within(path, absolute(os.path.expanduser(text)))
    if isinstance(argument, dict):
        argument = list(argument.values())
    if depth == 0 or not isinstance(argument, list | tuple) or len(argument) > _MOST_ITEMS_SEARCHED:
        return False
    return any(_names(item, path, depth - 1) for item in argument)
