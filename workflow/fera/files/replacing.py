"""Writing a file that the user asked for, so that it is replaced in one step or left whole."""

import contextlib
import errno
import os
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path

from fera.core.paths import AnyPath


@contextlib.contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Gives a new file to write, with the same suffix. If the block ends well, that takes the place of `path`.

    A program that has the earlier file open goes on reading the earlier one. A link stays a link, and the file that it
    leads to is replaced and keeps its permissions. An `OSError` names `path`, and has a plain `strerror`.
    """
    check_replaceable(path)
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device, which has no content to keep
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    staged = target.with_name(f".fera-{uuid.uuid4().hex}.part{Path(path).suffix}")
    try:
        staged.touch(exist_ok=False)
        if target.exists():
            _copy_permissions(target, staged)
        yield staged
        with staged.open("rb") as file:
            os.fsync(file.fileno())
        os.replace(staged, target)
    except OSError as error:
        # HDF5 puts a paragraph in the place of the system's words.
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()


def check_replaceable(path: AnyPath) -> None:
    """Raise the `OSError` that can be foreseen, so that a long run need not end on it."""
    name = os.fspath(path)
    if os.path.isdir(path):
        raise OSError(errno.EISDIR, "it is a folder", name)
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only", name)
    if os.path.exists(path) and not os.path.isfile(path):
        return
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.islink(target):
        raise OSError(errno.ELOOP, "it is a link that leads in a circle", name)
    if not os.path.isdir(folder):
        raise OSError(errno.ENOENT, f"there is no folder {folder}", name)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise OSError(errno.EACCES, f"no new file may be made in {folder}", name)


def not_written(path: AnyPath, error: OSError) -> str:
    """What to tell the user of an error from `replacing` or `check_replaceable`."""
    earlier = "The earlier file is left whole. " if os.path.isfile(path) else ""
    return f"{path} cannot be written: {error.strerror or error}. {earlier}Give another place."


def _copy_permissions(earlier: Path, staged: Path) -> None:
    """As far as this user and this file system allow. The group matters in a project's shared folder."""
    status = earlier.stat()
    with contextlib.suppress(OSError):
        os.chown(staged, -1, status.st_gid)
    with contextlib.suppress(OSError):
        os.chmod(staged, stat.S_IMODE(status.st_mode) | stat.S_IWUSR)
    with contextlib.suppress(OSError):
        os.chown(staged, status.st_uid, -1)
