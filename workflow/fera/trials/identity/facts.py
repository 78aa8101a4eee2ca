"""What a model can learn from the disk, and the names under which each such fact is kept.

A data file's content goes by the file's name. Any other fact goes by a name with a remark in brackets, such as
"over.txt (looked for)". Stores hold these names, and messages show them.
"""

import enum
import os
import re
from typing import NamedTuple

from fera.core import paths
from fera.trials.identity.files import MISSING, digest_file
from fera.trials.identity.listings import digest_entries, entries_of

PRESENT = "present"
"""The digest of a file that was looked for and found."""

NOTED = "noted"
"""The digest of a fact whose name says all."""

ANY_VERSION = "any"
"""The version of a file that the model goes on writing."""


class Kind(enum.Enum):
    """The values are how the remarks begin."""

    content = ""
    presence = "looked for"
    listing = "files like "
    """Its detail is a pattern."""
    output = "written by the model"
    """The model's own file, which may come and go. Its last part may have a * in it, to stand for many."""
    version = "as the model left it: "
    """A file that the model wrote once and reads, and that the user may edit. Its detail is a digest."""


_NAME_WITH_REMARK = re.compile(
    rf"(?s)(.*) \(({Kind.presence.value}|{Kind.output.value}|{Kind.listing.value}|{Kind.version.value})((?<= ).+)?\)"
)


class Fact(NamedTuple):
    kind: Kind
    path: str
    """As the model gave it."""
    detail: str = ""

    @classmethod
    def named(cls, name: str) -> "Fact":
        match = _NAME_WITH_REMARK.fullmatch(name)
        if match is None:
            return cls(Kind.content, name)
        return cls(Kind(match[2]), match[1], match[3] or "")

    @property
    def name(self) -> str:
        if self.kind == Kind.content:
            return self.path
        return f"{self.path} ({self.kind.value}{self.detail})"


def digest_fact(fact: Fact, cwd: str, folder: str) -> str:
    """As the disk now has it. `cwd` is where trials run, and `folder` is the model's."""
    path = paths.absolute(fact.path, cwd)
    if fact.kind == Kind.content:
        return digest_file(os.path.join(cwd, fact.path))
    if fact.kind == Kind.presence:
        return PRESENT if os.path.exists(path) else MISSING
    if fact.kind == Kind.listing:
        return digest_entries(entries_of(path, fact.detail, is_models_folder=path in (cwd, folder)))
    return NOTED
