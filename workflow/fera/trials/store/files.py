"""Writes that are whole or absent, whenever the process or the machine dies."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any


def replace_json(documents: Mapping[Path, Any], staging: Path, *, durable: bool) -> None:
    """Stage every document, then rename them in quick succession."""
    staged = {path: staging / f"staged-{number}.json" for number, path in enumerate(documents)}
    for path, temporary in staged.items():
        temporary.write_text(json.dumps(documents[path], allow_nan=False), encoding="ascii")
    if durable:
        sync(staged.values())
    for path, temporary in staged.items():
        os.replace(temporary, path)


def sync(paths: Iterable[Path]) -> None:
    """Wait until these files are on the disk."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def append_lines(path: Path, records: Iterable[Any]) -> None:
    """Add JSON lines. A line that an earlier writer left torn is ended first, so that it spoils no other."""
    with path.open("a+b") as file:
        torn = file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n"
        file.write(b"\n" * bool(torn) + "".join(json.dumps(r, allow_nan=False) + "\n" for r in records).encode())


def read_lines(path: Path) -> Iterator[Any]:
    """The whole lines of a JSON lines file, which need not exist."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            try:
                yield json.loads(line)
            except ValueError:
                continue
