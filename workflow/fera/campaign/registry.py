"""The methods and distributions that a campaign file can name: fera's own, and those of installed plug-ins.

Both are entry points, and load in the same way. fera's own are listed here and not in its package's metadata, so that
they are there however fera was installed, and each is imported only when it is used.
"""

import collections
import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from fera.core import checks
from fera.errors import InputError, PluginWarning
from fera.protocol.method import missing_members

_BUILT_IN_METHODS = {
    "mdrm": "fera:MDRM",
    "monte-carlo": "fera:MonteCarlo",
    "subset": "fera:SubsetSimulation",
    "form": "fera:FORM",
    "sorm": "fera:SORM",
    "importance-sampling": "fera:ImportanceSampling",
    "dp-rs-sim": "fera:DPRSSim",
    "fragility": "fera:Fragility",
    "bus": "fera:BUS",
    "auto": "fera:Auto",
    "ak-mcs": "fera:AKMCS",
}
DEFAULT_METHOD = "auto"

_BUILT_IN_DISTRIBUTIONS = {
    "normal": "fera:Normal",
    "lognormal": "fera:Lognormal",
    "gumbel": "fera:Gumbel",
    "gumbel-min": "fera:GumbelMin",
    "weibull": "fera:Weibull",
    "gamma": "fera:Gamma",
    "beta": "fera:Beta",
    "uniform": "fera:Uniform",
    "exponential": "fera:Exponential",
    "truncated-normal": "fera:TruncatedNormal",
    "discrete": "fera:Discrete",
    "gumbel-max": "fera:Gumbel",
}


@dataclass
class _PlugIns:
    loaded: dict[str, Any] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    """For each name that cannot be used, a sentence on why."""


class Registry:
    """Things of one kind, by name. Plug-ins are loaded once, at first use, and a broken one gets a warning."""

    def __init__(self, noun: str, group: str, built_in: Mapping[str, str], check: Callable[[Any], None]) -> None:
        """`group` is that of the entry points. `check` raises if what a plug-in names is not of this kind."""
        self._noun = noun
        self._group = group
        self._built_in = {name: metadata.EntryPoint(name, target, group) for name, target in built_in.items()}
        self._check = check

    def names(self) -> list[str]:
        return [*self._built_in, *self._plug_ins.loaded]

    def build(self, written: Any, keywords: Mapping[str, Any]) -> Any:
        """Call what a campaign file names with the file's keys, naming unknown and missing ones."""
        factory = self._load(written)
        try:
            return checks.build(factory, keywords)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            if checks.matching(written, self._built_in):
                raise
            raise InputError(f"the {self._noun} {written!r} refuses these values: {error}") from None

    def built_in(self, written: str) -> Any | None:
        """fera's own of that name, if it has one."""
        name = checks.matching(written, self._built_in)
        return None if name is None else self._built_in[name].load()

    def takes(self, written: Any, keyword: str) -> bool:
        return keyword in inspect.signature(self._load(written)).parameters

    def _load(self, written: Any) -> Any:
        """The name may be in any letter case, and with or without its hyphens."""
        broken = checks.matching(checks.text(self._noun, written), self._plug_ins.faults)
        if broken:
            raise InputError(self._plug_ins.faults[broken])
        try:
            name = checks.choice(self._noun, written, self.names())
        except InputError as error:
            raise InputError(f"{error} If it comes from a plug-in, install that package first.") from None
        if name in self._built_in:
            return self._built_in[name].load()
        return self._plug_ins.loaded[name]

    def find(self, name: str) -> Any | None:
        """What gives itself this `name`, as a stored result has it. None if it is not installed."""
        if name in self._built_in:
            return self._built_in[name].load()
        for plug_in in self._plug_ins.loaded.values():
            if getattr(plug_in, "name", None) == name:
                return plug_in
        return None

    @functools.cached_property
    def _plug_ins(self) -> _PlugIns:
        plug_ins = _PlugIns()
        for name, claims in self._claims_by_name().items():
            subject = f"The {self._noun} {name!r} of {' and '.join(map(_origin, claims))}"
            if checks.matching(name, self._built_in):
                _warn(f"{subject} is left out, since fera has one of that name. Its author must rename it.")
                continue
            if len(claims) > 1:  # to pick one would be to guess which the user means
                plug_ins.faults[name] = f"{subject} is defined more than once. Uninstall all but one."
                continue
            try:
                plug_ins.loaded[name] = self._load_checked(claims[0])
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {error}".rstrip(".")
                plug_ins.faults[name] = f"{subject} cannot be loaded: {cause}. Mend or uninstall that package."
        for fault in plug_ins.faults.values():
            _warn(fault)
        return plug_ins

    def _load_checked(self, entry_point: metadata.EntryPoint) -> Any:
        loaded = entry_point.load()
        self._check(loaded)
        return loaded

    def _claims_by_name(self) -> dict[str, list[metadata.EntryPoint]]:
        """The installed entry points. Names that a campaign file could not tell apart count as one."""
        claims = collections.defaultdict[str, list[metadata.EntryPoint]](list)
        for entry_point in metadata.entry_points(group=self._group):
            rivals = claims[checks.matching(entry_point.name, claims) or entry_point.name]
            if all(rival.value != entry_point.value for rival in rivals):
                rivals.append(entry_point)
        return claims


def _origin(entry_point: metadata.EntryPoint) -> str:
    package = entry_point.dist.name if entry_point.dist else "a plug-in"
    return f"{package} ({entry_point.value})"


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=2)


def _check_method(loaded: Any) -> None:
    if not isinstance(loaded, type):
        raise TypeError("a method must be a class")
    missing = missing_members(loaded)
    if missing:
        raise TypeError(f"it lacks {', '.join(missing)}")
    if loaded.name in _BUILT_IN_METHODS:  # type: ignore[attr-defined]
        raise TypeError("its class has the name of one of fera's methods, and needs one of its own")


def _check_distribution(loaded: Any) -> None:
    if not callable(loaded):
        raise TypeError("a distribution must be a class, or a function that returns one")


METHODS = Registry("method", "fera.methods", _BUILT_IN_METHODS, _check_method)
DISTRIBUTIONS = Registry("distribution", "fera.distributions", _BUILT_IN_DISTRIBUTIONS, _check_distribution)
