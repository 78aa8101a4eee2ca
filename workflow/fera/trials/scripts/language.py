"""What fera needs to know of a script's language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from fera.trials.scripts.constants import Assignment
from fera.trials.scripts.script import Script
from fera.trials.scripts.trial_folder import TrialFolder


@dataclass(frozen=True)
class ScriptEnd:
    """What a script left when it ended, apart from its files."""

    expressions: Mapping[str, Any]
    """The value of each response that is an expression."""
    printed: str | None
    """Its output, if a response is read from that and it is not too long."""
    last_folder: str
    """The working folder, which the script may have changed."""


class Language(Protocol):
    """The first six methods are for the driver, and run nothing. The others are for the model's process."""

    def read_sources(self, path: str) -> dict[str, bytes]:
        """The script, and then the local files that its text shows it to load. Raises `InputError` or `OSError`."""

    def assignments(self, sources: Mapping[str, bytes]) -> list[Assignment]:
        """Every line that binds a name. The script is the first of the `sources`."""

    def digests(self, sources: Sequence[bytes]) -> list[str]:
        """One for each source, for the fingerprint. They ignore comments and layout."""

    def check(self, script: Script) -> None:
        """Raise `InputError` for an expression or a setting that is plainly wrong."""

    def needs_fresh_process(self, script: Script) -> bool:
        """Whether it visibly changes something in the model's process that cannot be put back."""

    def likely_responses(self, script: Script) -> dict[str, str | dict[str, Any]]:
        """Suggestions by name, as they would stand in a campaign file, with the likeliest first."""

    def rewritten(self, script: Script, replaced: Sequence[Assignment]) -> dict[str, bytes]:
        """The sources that have to change so that these lines take a trial's values. No line's number changes."""

    def run(self, script: Script, folder: TrialFolder, values: Mapping[str, Any]) -> ScriptEnd:
        """One trial, in a folder that holds the `rewritten` sources. Every file is closed when this returns.

        It tells the analysis log and `file_events` what OpenSees did, even if it raises.
        """

    def written_values(self, script: Script, root: str, replaced: Sequence[Assignment]) -> dict[str, Any]:
        """What these lines give when nothing is replaced, by name. `root` is for a `TrialFolder`.

        The script runs only until it has passed them all. A name whose line it never reaches is left out.
        """
