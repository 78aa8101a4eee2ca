"""What the audit has found, as the store keeps it and as the user is told."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

from fera.core import words
from fera.problem.model import Model
from fera.trials.audit.effects import FAR
from fera.trials.store.snapshot import Snapshot
from fera.trials.store.writer import Writer

_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class Findings:
    """The fields are the keys of the store's note `audit`."""

    trials: int = 0
    """Those that the audit of the model took."""
    repeats: int = 0
    """Those that have repeated stored trials, in all runs."""
    is_done: bool = False
    """Whether the model has been audited. It has not if none of those trials finished."""
    fresh: bool = False
    scratch: bool = False
    """The settings that it was audited with."""

    idle: tuple[str, ...] = ()
    """The inputs that had no effect."""
    idle_case: str = ""
    """A digest of the distributions and responses for which that holds."""
    search: dict[str, Any] | None = None
    """The progress of an `EffectSearch` that has inputs to look at again. That waits until an analysis has ended,
    since its trials may settle the matter for less."""
    seconds: float = 0.0
    """About how long a trial of the audit took."""

    random: tuple[str, ...] = ()
    state: str | None = None
    sharing: str | None = None
    """See `Unsteadiness`."""
    sound_rows: int = 0
    """How many of the first rows were stored under settings with which neither of those two was found."""
    process_each: str | None = None
    """For a script, the state for which each trial gets a process of its own."""
    format_1_checked: bool = False
    """Whether trials from format 1 have been repeated to see if they were misjudged."""

    @classmethod
    def of_store(cls, store: Snapshot) -> Self:
        note = store.notes["audit"]
        known = {field.name: note[field.name] for field in dataclasses.fields(cls) if field.name in note}
        for name in ("idle", "random"):
            known[name] = tuple(known.get(name, ()))
        return cls(**known)

    def keep_in(self, store: Writer) -> None:
        store.note(audit=dataclasses.asdict(self))

    @property
    def spoils_trials(self) -> bool:
        return bool(self.state or self.sharing)

    def warnings(self, model: Model) -> list[str]:
        warnings = []
        if self.state:
            warnings.append(
                f"The model's response depends on the trials that ran before it in its process: at the same inputs, "
                f"{self.state}. So its trials cannot be trusted. Set fresh_process = true for the model, and they are "
                "run again. Or clear what it keeps between calls, such as a global or a missing ops.wipe()."
            )
        if self.sharing:
            cure = "Set scratch = true for the model and use relative paths, and they are run again."
            if self.scratch:
                cure = "Have it write only in its working folder, and use a new store."
            warnings.append(
                f"Trials seem to read each other's files: at the same inputs, {self.sharing}. So they cannot be "
                f"trusted. {cure}"
            )
        if self.process_each:
            warnings.append(
                "Each trial gets a new process, which is slower, because something in the script's process outlasts "
                f"a trial: at the same inputs, {self.process_each}. The results are not affected."
            )
        if self.random:
            warnings.append(
                f"The model seems to be random: {_listed(self.random)} differed between new processes at the same "
                "inputs. Only plain sampling allows for that, and stored values of such a response cannot be checked. "
                "Seed any random numbers from an input, and look for the clock or a file that trials leave behind."
            )
        if self.idle:
            warnings.append(_idle_warning(self.idle, model))
        return warnings


def _idle_warning(names: tuple[str, ...], model: Model) -> str:
    if len(names) == 1:
        low, high = model.inputs[names[0]].from_standard([-FAR, FAR])
        measured = f"The input {names[0]} had no effect on any response, when moved from about {low:.3g} to {high:.3g}"
    else:
        measured = f"The inputs {_listed(names)} had no effect on any response, when moved far to each side"
    return (
        f"{measured} with the rest at their extremes. If that is not meant, look for a line that overwrites the value, "
        "or for a constant that is used in its place."
    )


def _listed(names: tuple[str, ...]) -> str:
    return words.first_few(names, _MOST_NAMES_LISTED)
