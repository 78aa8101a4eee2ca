"""A model's fingerprint, and how it differs from a store's.

A fingerprint maps a part's name to its digest. "code NAME" and "file NAME" are relative to the model's folder, and
"data NAME" to the folder that trials run in, so that a project can be moved. NAME is that of a `Fact`.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from fera.core import paths
from fera.errors import InputError
from fera.trials.identity.facts import ANY_VERSION, Fact, Kind, digest_fact
from fera.trials.identity.files import MISSING, digests_match
from fera.trials.identity.installed import is_within
from fera.trials.identity.listings import changed_entries, entries_in
from fera.trials.job import Job

Fingerprint = Mapping[str, str]

_FILE_PREFIXES = ("code", "file", "data")

_MOST_CHANGES_LISTED = 8
"""Keeps a refusal readable when a whole folder of records has changed."""


def file_part(job: Job, path: str, prefix: str = "file") -> str:
    """The name in the fingerprint of a file, given as the model opened it, or of any other fact."""
    fact = Fact.named(path)
    if not os.path.isabs(fact.path):
        prefix = "data"
        place = os.path.normpath(fact.path)
    elif prefix == "code" or is_within(fact.path, job.folder):
        place = _from_folder(fact.path, job.folder)
    else:
        place = _from_folder_or_its_target(fact.path, job.folder)
    return f"{prefix} {fact._replace(path=place).name}"


def _from_folder(path: str, folder: str) -> str:
    """A file that shares only the root with the model's folder would not move with it, so it keeps its whole path."""
    if os.path.commonpath([path, folder]) == os.sep:
        return path
    return os.path.relpath(path, folder)


def _from_folder_or_its_target(path: str, folder: str) -> str:
    """A model behind a link may resolve its own paths. The shorter name is the one that also holds without the link."""
    name = _from_folder(path, folder)
    from_target = _from_folder(path, os.path.realpath(folder))
    if from_target.count(os.sep) >= name.count(os.sep):
        return name
    leads_back = os.path.realpath(_in_folder(from_target, folder)) == os.path.realpath(path)
    return from_target if leads_back else name


def _in_folder(name: str, folder: str) -> str:
    """The path of a part. In a folder behind a link, ".." may be meant as text or as the system follows it."""
    as_text = os.path.normpath(os.path.join(folder, name))
    as_followed = paths.absolute(name, folder)
    if as_followed == as_text or os.path.exists(as_text):
        return as_text
    return as_followed if os.path.exists(as_followed) else as_text


def data_files(fingerprint: Fingerprint, job: Job) -> tuple[str, ...]:
    """The files in a fingerprint other than the model's code and its own outputs, as the model would open them."""
    outputs = _Outputs(fingerprint, job)
    facts = [_fact_of(part, job) for part in fingerprint if not part.startswith("code ")]
    return tuple(fact.path for fact in facts if fact and fact.kind == Kind.content and not outputs.has(fact))


def changes(stored: Fingerprint, current: Fingerprint, job: Job) -> list[str]:
    """In words, how the model differs from the one that filled the store."""
    outputs = _Outputs(stored, job)
    sentences = []
    for part in {**stored, **current}:
        fact = _fact_of(part, job)
        subject = f"the {part}" if fact is None else Fact.named(part.partition(" ")[2]).path
        if part not in stored:
            if fact is None or _is_new_code(part):
                sentences.append(f"{subject} is new")
        elif fact is None or part in current:
            sentences += _change(subject, stored[part], current.get(part, MISSING))
        else:
            sentences += _changes_on_disk(subject, fact, stored[part], outputs, job)
    return list(dict.fromkeys(sentences))


def stale_error(store: Path, differences: list[str]) -> InputError:
    """The refusal to serve a store's responses."""
    listed = "; ".join(differences[:_MOST_CHANGES_LISTED])
    if len(differences) > _MOST_CHANGES_LISTED:
        listed += f"; and {len(differences) - _MOST_CHANGES_LISTED} more"
    return InputError(
        f"The model is not the one that filled {store}: {listed}. The stored responses would be stale. To go on with "
        "the new model, give it a new store (--store, or store=); to go on with this store, undo the change. "
        "Nothing was deleted."
    )


class _Outputs:
    """The files that a fingerprint knows the model to have written, by their absolute paths."""

    def __init__(self, fingerprint: Fingerprint, job: Job) -> None:
        self._job = job
        self.paths: set[str] = set()
        self.versions: dict[str, list[str]] = {}
        """The digests with which the model has left those that it reads."""
        for part in fingerprint:
            fact = _fact_of(part, job)
            if fact and fact.kind == Kind.output:
                self.paths.add(_absolute(fact, job))
            elif fact and fact.kind == Kind.version:
                self.versions.setdefault(_absolute(fact, job), []).append(fact.detail)

    def has(self, fact: Fact) -> bool:
        return _absolute(fact, self._job) in self.paths


def _changes_on_disk(subject: str, fact: Fact, stored_digest: str, outputs: _Outputs, job: Job) -> list[str]:
    """For what only running the model brings to light."""
    path = _absolute(fact, job)
    if fact.kind == Kind.listing:
        digest = digest_fact(fact, job.cwd, job.folder)
        present = entries_in(digest)
        return [
            f"{os.path.normpath(os.path.join(subject, entry))} {'is new' if entry in present else 'is gone'}"
            for entry in changed_entries(path, stored_digest, digest, outputs.paths)
        ]
    if not outputs.has(fact):
        return _change(subject, stored_digest, digest_fact(fact, job.cwd, job.folder))

    # The model makes this file again if it is removed, but would take an edited one as it is.
    accepted = outputs.versions.get(path, [stored_digest] if fact.kind == Kind.content else [ANY_VERSION])
    if ANY_VERSION in accepted:
        return []
    digest = digest_fact(Fact(Kind.content, fact.path), job.cwd, job.folder)
    if digest == MISSING or any(digests_match(version, digest) for version in accepted):
        return []
    return [f"{subject} has changed"]


def _change(subject: str, stored_digest: str, digest: str) -> list[str]:
    if digests_match(stored_digest, digest):
        return []
    if digest == MISSING:
        return [f"{subject} is gone"]
    if stored_digest == MISSING:
        return [f"{subject} is new"]
    return [f"{subject} has changed"]


def _fact_of(part: str, job: Job) -> Fact | None:
    """The fact behind a part, with its path as the model would open it; None if the part is about no file."""
    prefix, _, name = part.partition(" ")
    if prefix not in _FILE_PREFIXES:
        return None
    fact = Fact.named(name)
    if prefix == "data":
        return fact
    return fact._replace(path=_in_folder(fact.path, job.folder))


def _absolute(fact: Fact, job: Job) -> str:
    return paths.absolute(fact.path, job.cwd)


def _is_new_code(part: str) -> bool:
    """Whether a file that the store does not know makes this another model.

    A data file may be newly declared, and a package's __init__ comes with naming the same file as a module.
    """
    return part.startswith("code ") and not part.endswith("__init__.py")
