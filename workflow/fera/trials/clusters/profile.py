"""A site's batch scheduler, and what to ask of it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from fera.core import checks
from fera.core.checks import blaming
from fera.errors import InputError
from fera.files.toml import read_toml

SCHEDULERS = ("slurm", "pbs", "lsf", "sge")

MAX_CORES = 4096
"""The most workers on one machine. The bound is there only to catch a mistyped number."""

_MAX_JOBS = 10_000
"""The most jobs at once. This bound too is there only to catch a mistyped number."""

_ONE_WORD = re.compile(r"[\w@%+=:,./-]+")
"""What can stand in a job script without quotes."""

_WALLTIME = re.compile(r"(?:(?P<days>\d+)-)?(?P<hours>\d+):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d)")


@dataclass(frozen=True, kw_only=True)
class ClusterProfile:
    """The keys of a profile file. `cores`, `memory` and `walltime` are for one job; each core gets a worker."""

    cores: int
    memory: str
    walltime: str
    """In the form "HH:MM:SS" or "D-HH:MM:SS"."""
    scheduler: str = "slurm"
    queue: str | None = None
    account: str | None = None
    jobs: int | Sequence[int] = 1
    """A number of jobs, or the fewest and the most."""
    interface: str | None = None
    """The network interface of the compute nodes."""
    scheduler_interface: str | None = None
    """The network interface of the machine that runs fera, if its name differs."""
    prologue: str | Sequence[str] = ()
    """Shell lines that run before the workers start."""
    directives: str | Sequence[str] = ()
    """Further options for the submission command, such as "--qos=long"."""
    python: str | None = None
    """The interpreter on the compute nodes. By default, it is this one."""
    connect_timeout: float = 60.0
    """Seconds for which a job's workers try to reach the driver."""

    def __post_init__(self) -> None:
        checks.size_in_bytes("memory", self.memory)
        fewest_jobs, most_jobs = _as_pair(self.jobs)
        fewest_jobs = checks.whole("jobs", fewest_jobs, 0, _MAX_JOBS)
        checks.set_fields(
            self,
            cores=checks.whole("cores", self.cores, 1, MAX_CORES),
            scheduler=checks.choice("scheduler", self.scheduler, SCHEDULERS),
            jobs=(fewest_jobs, checks.whole("the most jobs", most_jobs, max(fewest_jobs, 1), _MAX_JOBS)),
            prologue=_lines("prologue", self.prologue),
            directives=_directives(self.directives),
            connect_timeout=checks.positive("connect_timeout", self.connect_timeout),
        )
        walltime_seconds(self.walltime)
        _check_one_word("queue", self.queue)
        _check_one_word("account", self.account)
        _check_one_word("interface", self.interface)
        _check_one_word("scheduler_interface", self.scheduler_interface)
        if self.python is not None:
            checks.text("python", self.python)


def read_profile(path: str | os.PathLike[str]) -> ClusterProfile:
    """A profile from a TOML file."""
    table = read_toml(Path(path).expanduser())
    with blaming(str(path)):
        return checks.build(ClusterProfile, table)


def job_range(profile: ClusterProfile) -> tuple[int, int]:
    """The fewest and the most jobs. A profile keeps them as a pair, however they were given."""
    return cast(tuple[int, int], profile.jobs)


def walltime_seconds(walltime: Any) -> int:
    """The walltime in seconds. Only the full form is taken: schedulers disagree on what "30:00" means."""
    total = 0
    match = _WALLTIME.fullmatch(str(walltime).strip())
    if match:
        hours = 24 * int(match["days"] or 0) + int(match["hours"])
        minutes = 60 * hours + int(match["minutes"])
        total = 60 * minutes + int(match["seconds"])
    if total == 0:
        raise InputError(
            f'walltime must be "HH:MM:SS" or "D-HH:MM:SS", such as "04:00:00", not {checks.brief(walltime)}.'
        )
    return total


def _as_pair(jobs: Any) -> Sequence[Any]:
    if isinstance(jobs, str) or not isinstance(jobs, Sequence):
        return (jobs, jobs)
    if len(jobs) != 2:
        raise InputError(f"jobs must be a number or [fewest, most], not {checks.brief(jobs)}.")
    return jobs


def _lines(key: str, value: Any) -> tuple[str, ...]:
    """The entries that are not blank, of one text or of a list of texts."""
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, Sequence) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"{key} must be text, or a list of lines of text, not {checks.brief(value)}.")
    return tuple(line for line in lines if line.strip())


def _directives(value: Any) -> tuple[str, ...]:
    """One directive to an entry, since each gets a prefix such as #SBATCH in the job script."""
    directives = []
    for text in _lines("directives", value):
        directives += text.splitlines()
    return tuple(directives)


def _check_one_word(key: str, value: Any) -> None:
    if value is not None and not _ONE_WORD.fullmatch(checks.text(key, value)):
        raise InputError(f"{key} must be one word, not {checks.brief(value)}. Other options go in directives.")
