"""The sets of parameters by which a distribution may be given, and the message for any other set."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from fera.core import checks
from fera.errors import InputError

BY_MOMENTS = (("mean", "cov"), ("mean", "std"))

_LEAST_LIKENESS = 0.65
"""An unknown key is taken for a misspelling of a known one if difflib finds them at least so alike."""


@dataclass(frozen=True)
class ParameterSets:
    """What one family of distributions takes, besides `size`."""

    sets: tuple[tuple[str, ...], ...]
    """Exactly one of these must be given, whole."""
    optional: tuple[str, ...] = ()
    """These may go with any set."""
    note: str = ""
    """A sentence on what the parameters mean, where a user may know them by other names."""

    def check(self, family: str, positional: Sequence[Any], keywords: Mapping[str, Any]) -> None:
        """Raise an `InputError` that lists the sets, unless the arguments are one of them. None counts as absent."""
        if positional:
            self._refuse(family, "give each parameter by its name.")
        known = [*(name for names in self.sets for name in names), *self.optional, "size"]
        for key in keywords:
            if key not in known:
                self._refuse(family, f"the key {checks.brief(key)} is not known here.{_suggestion(key, known)}")

        given = [key for key, value in keywords.items() if value is not None and key not in (*self.optional, "size")]
        if not any(set(given) == set(names) for names in self.sets):
            self._refuse(family, self._fault_in(given))

    def _fault_in(self, given: list[str]) -> str:
        if given == ["mean"] and BY_MOMENTS[0] in self.sets:
            return "give one of cov (0.1 for 10%) and std, as neither is there."
        if set(given) == {"mean", "cov", "std"}:
            return "give one of cov (0.1 for 10%) and std, not both."
        for names in self.sets:
            if set(given) < set(names):
                missing = next(name for name in names if name not in given)
                return f"the key {missing!r} is missing."
        return f"{', '.join(given[:-1])} and {given[-1]} do not go together."

    def _refuse(self, family: str, fault: str) -> NoReturn:
        listed = "; or ".join(" and ".join(names) for names in self.sets)
        either = "either " if len(self.sets) > 1 else ""
        sentences = [fault, f"The {family} distribution takes {either}{listed}."]
        if self.optional:
            sentences.append(f"It also takes {' and '.join(self.optional)}.")
        if self.note:
            sentences.append(self.note)
        raise InputError(" ".join(sentences))


def _suggestion(key: str, known: list[str]) -> str:
    # A median is no misspelt mean, however alike the words are.
    if key.lower() == "median" and "median" not in known:
        return ""
    nearest = difflib.get_close_matches(key.lower()[: max(map(len, known)) * 2], known, n=1, cutoff=_LEAST_LIKENESS)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
