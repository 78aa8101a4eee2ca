"""Which files belong to a model, and whether one has changed."""

import ast
import hashlib
import os
import warnings

from fera.trials.identity.installed import is_within, library_folder

MISSING = "missing"
"""The digest of a file that cannot be read."""

DIGEST_LENGTH = 32
"""The hexadecimal digits kept of a SHA-256 hash: 128 bits, too many to match by chance. Stores hold such digests."""

_SYSTEM_FOLDERS = (
    *("/proc", "/sys", "/dev", "/etc", "/usr", "/lib", "/run", "/System"),
    *map(os.path.expanduser, ("~/.cache", "~/.config", "~/Library")),
)


def is_library(path: str) -> bool:
    """Whether an absolute path is Python's, fera's or an installed package's. It is quick, and imports nothing."""
    return library_folder(path) is not None


def is_users(path: str, folder: str) -> bool:
    """Whether a file is the user's own rather than Python's, a library's or the system's. `folder` is the model's."""
    libraries = library_folder(path)
    if libraries:
        # Among the libraries, only a model that is itself an installed package has files of its own.
        is_installed = folder != libraries and library_folder(folder) == libraries
        return is_installed and is_within(path, folder)
    if is_within(path, folder):
        return True
    return not any(is_within(path, system_folder) for system_folder in _SYSTEM_FOLDERS)


def digest_file(path: str) -> str:
    """See `digest_source` for Python files. Any other is hashed byte for byte."""
    try:
        with open(path, "rb") as file:
            if path.endswith(".py"):
                return digest_source(file.read())
            return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]
    except OSError:
        return MISSING


def digest_source(source: bytes) -> str:
    """Two hashes: of the bytes, which holds across Pythons, and of the code, which ignores comments and layout."""
    try:
        code = ast.unparse(parse(source, "")).encode(errors="backslashreplace")
    except (SyntaxError, ValueError, RecursionError):
        code = source
    return f"{_hash(source)}/{_hash(code)}"


def ignoring_layout(digest: str) -> str:
    """Of a Python file's digest, the hash of the code. Any other digest is returned whole."""
    return digest.rpartition("/")[2]


def digests_match(first: str, second: str) -> bool:
    """Whether two digests share a hash."""
    return not set(first.split("/")).isdisjoint(second.split("/"))


def parse(source: bytes, path: str) -> ast.Module:
    """The syntax tree, without the warnings that running the file will give anyway."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source, path)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]
