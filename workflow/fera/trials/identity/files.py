"""Which files belong to a model, and whether one has changed."""

import ast
import functools
import hashlib
import os
import site
import sysconfig
import warnings
from pathlib import Path

MISSING = "missing"
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/run", "/System", "~/.cache", "~/.config", "~/Library")


def is_users(path: str, folder: str) -> bool:
    """Whether a file is the user's own rather than Python's, a library's or the system's. `folder` is the model's."""
    libraries = [library for library in _libraries() if _within(path, library)]
    if libraries:
        return _within(path, folder) and all(_within(folder, library) and folder != library for library in libraries)
    if ".dist-info" in path or ".egg-info" in path:
        return False
    return _within(path, folder) or not any(_within(path, os.path.expanduser(place)) for place in _SYSTEM)


def digest_file(path: str) -> str:
    """See `digest_source` for Python files. Any other is hashed byte for byte."""
    try:
        with open(path, "rb") as file:
            if path.endswith(".py"):
                return digest_source(file.read())
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return MISSING


def digest_source(source: bytes) -> str:
    """Two hashes: of the bytes, which holds across Pythons, and of the code, which ignores comments and layout."""
    try:
        code = ast.unparse(parse(source, "")).encode(errors="backslashreplace")
    except (SyntaxError, ValueError, RecursionError):
        code = source
    return f"{hashlib.sha256(source).hexdigest()[:32]}/{hashlib.sha256(code).hexdigest()[:32]}"


def same(first: str, second: str) -> bool:
    """Whether two digests share a hash."""
    return bool(set(first.split("/")) & set(second.split("/")))


def parse(source: bytes, path: str) -> ast.Module:
    """The syntax tree, without the warnings that running the file will give anyway."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source, path)


def _within(path: str, folder: str) -> bool:
    return (path + os.sep).startswith(folder.rstrip(os.sep) + os.sep)


@functools.cache
def _libraries() -> frozenset[str]:
    places = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    places += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    return frozenset(form(place) for place in places for form in (os.path.abspath, os.path.realpath))
