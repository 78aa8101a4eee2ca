"""Which files belong to a model, and whether one has changed."""

import ast
import contextlib
import hashlib
import os
import warnings
from collections.abc import Sequence

from fera.trials.identity.docstrings import DOCSTRING_READERS, reads_docstrings, remove_docstrings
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


def digest_source(source: bytes, *, keep_docstrings: bool = False) -> str:
    """Hashes of the bytes, of the code without its docstrings, and of the code with them.

    The first holds across Pythons, and the others ignore comments and layout. The second is left out if the code reads
    docstrings, or with `keep_docstrings`, which is for when another file does.
    """
    try:
        tree = parse(source, "")
        versions = [_unparsed(tree)]
        if not keep_docstrings and not reads_docstrings(tree):
            remove_docstrings(tree)
            versions.insert(0, _unparsed(tree))
    except (SyntaxError, ValueError, RecursionError):
        versions = [source]
    return "/".join(map(_hash, [source, *dict.fromkeys(versions)]))


def digest_sources(sources: Sequence[bytes]) -> list[str]:
    """The digests of a model's Python files, any of which may read the docstrings of the others."""
    keep_docstrings = False
    for source in sources:
        if not any(name.encode() in source for name in DOCSTRING_READERS):
            continue
        with contextlib.suppress(SyntaxError, ValueError, RecursionError):
            keep_docstrings |= reads_docstrings(parse(source, ""))
    return [digest_source(source, keep_docstrings=keep_docstrings) for source in sources]


def ignoring_layout(digest: str) -> str:
    """The one hash that stands for a digest in the name of a folder. For a Python file, it is that of the code."""
    return digest.rpartition("/")[2]


def digests_match(first: str, second: str) -> bool:
    """Whether two digests share a hash."""
    return not set(first.split("/")).isdisjoint(second.split("/"))


def merged(stored: str, current: str) -> str:
    """A stored digest, with the hashes that a matching one has and that the release which stored it did not give.

    The first hash and the last keep their places, since reports show the one and folders are named by the other.
    """
    hashes = stored.split("/")
    if len(hashes) >= len(current.split("/")):
        return stored
    added = [new for new in current.split("/") if new not in hashes]
    return "/".join([*hashes[:-1], *added, hashes[-1]])


def parse(source: bytes, path: str) -> ast.Module:
    """The syntax tree, without the warnings that running the file will give anyway."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(source, path)


def _unparsed(tree: ast.Module) -> bytes:
    return ast.unparse(tree).encode(errors="backslashreplace")


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]
