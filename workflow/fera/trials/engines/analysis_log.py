"""Whether an analysis gave up.

OpenSees reports a failed step only by what `analyze` returns, and then goes on with the last good step's numbers. A
script may try the step again in another way, so a failure alone says nothing. The script has *recovered* once the same
structure, under the same loads, gets beyond the point at which the step failed. It has *given up* if the trial ends
before that. So going on to the next stage of loading, to unloading, or to another model is no recovery.
"""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fera.errors import NotConverged
from fera.trials.engines.definitions import are_same

STRUCTURE_COMMANDS = (
    "node",
    "mass",
    "fix",
    "fixX",
    "fixY",
    "fixZ",
    "equalDOF",
    "rigidDiaphragm",
    "rigidLink",
    "geomTransf",
    "beamIntegration",
    "element",
    "uniaxialMaterial",
    "nDMaterial",
    "section",
    "fiber",
    "patch",
    "layer",
    "frictionModel",
    "rayleigh",
    "modalDamping",
)
"""The commands that tell one structure from another, where a trial builds several."""

LOADING_COMMANDS = ("timeSeries", "pattern", "load", "eleLoad", "sp", "groundMotion", "imposedMotion", "loadConst")
"""The commands that begin another stage of loading."""

_PATH_FOLLOWING_INTEGRATORS = ("ArcLength", "MinUnbalDispNorm", "HSConstraint", "EQPath", "ParallelDisplacementControl")
"""How the names begin of the integrators under which neither the time nor one known displacement has to grow."""

_MOST_IGNORED_ATTEMPTS = 10_000
"""A loop that waits for the time to advance, and never looks at the code, would repeat a failed step for ever.

No script that means to recover tries one step this often.
"""

_MOST_STEPS_BACK = 3
"""A script may back off a little to get round a hard point. If it goes further back than this, it is unloading."""


class Measure(enum.Enum):
    """What an integrator drives forward."""

    time = enum.auto()
    """In a static analysis this is the load factor."""
    displacement = enum.auto()
    unknown = enum.auto()


class Control(NamedTuple):
    measure: Measure = Measure.time
    direction: int = 1
    """The sign of the increment."""


class Position(NamedTuple):
    """How far an analysis has come."""

    time: float
    displacement: float
    """Of the domain's `control_dof`, or 0 if it has none."""


class CallSite(NamedTuple):
    """Where the model called `analyze`, and what it did with the code."""

    place: str
    """In words, such as "line 12 of frame.py"."""
    keeps_code: bool


class Domain:
    """What has been defined in one instance of OpenSees. An engine appends each command's arguments to the lists."""

    def __init__(self) -> None:
        self.structure: list[Any] = []
        self.loading: list[Any] = []
        self.control = Control()
        self.control_dof: tuple[int, int] | None = None
        """The node and degree of freedom of the latest displacement control, even if it has since been replaced."""
        self.increment = 0.0
        """The size of a step of load control or displacement control."""
        self.restarts = 0
        self.has_old_reactions = False
        """Whether there has been an `analyze` since `reactions` was last called."""

    def restart(self) -> None:
        """The structure is back in its first state, as after `reset`."""
        self.restarts += 1

    def wipe(self) -> None:
        self.restart()
        self.forget_definitions()
        self.wipe_analysis()
        self.control_dof = None
        self.has_old_reactions = False

    def forget_definitions(self) -> None:
        """New lists are made, since a failed step keeps the old ones."""
        self.structure = []
        self.loading = []

    def wipe_analysis(self) -> None:
        self.control = Control()

    def set_integrator(self, arguments: Sequence[Any]) -> None:
        """`arguments` are those of an `integrator` command that OpenSees has accepted, as numbers or as text."""
        name = str(arguments[0])
        try:
            if name == "LoadControl":
                self.control = Control(Measure.time, _sign(arguments[1]))
                self.increment = abs(float(arguments[1]))
            elif name == "DisplacementControl":
                self.control = Control(Measure.displacement, _sign(arguments[3]))
                self.increment = abs(float(arguments[3]))
                self.control_dof = (int(arguments[1]), int(arguments[2]))
            elif name.startswith(_PATH_FOLLOWING_INTEGRATORS):
                self.control = Control(Measure.unknown)
            else:
                self.control = Control()
        except (IndexError, TypeError, ValueError):
            self.control = Control(Measure.unknown)


@dataclass
class FailedStep:
    """A step that has failed, once or several times, and that no later one has got beyond."""

    code: int
    site: CallSite
    """That of the latest attempt."""
    position: Position
    """That of the last step that converged."""
    control: Control
    control_dof: tuple[int, int] | None
    structure: list[Any] = field(repr=False)
    """The domain's own list, which goes on growing until the next wipe."""
    loading: list[Any] = field(repr=False)
    """A copy of the domain's list at the time."""
    ignored_attempts: int = 0
    """How many of the attempts had their code thrown away."""
    increment: float = 0.0
    restarts: int = 0
    """The domain's own, at the first attempt."""
    is_abandoned: bool = False
    """Whether the script has gone on to unloading. A later cycle that passes this point has then had other loads."""

    def raise_if_stuck(self) -> None:
        if self.ignored_attempts >= _MOST_IGNORED_ATTEMPTS:
            raise NotConverged(f"{self.describe()} It was tried {self.ignored_attempts:,} times.")

    def describe(self) -> str:
        where = f" at {self.site.place}" if self.site.place else ""
        return (
            f"analyze returned {self.code}{where}, with the time or load factor at {self.position.time:.6g}, and no "
            "later step under the same loads got beyond that point."
        )


class AnalysisLog:
    """The failed steps of the running trial."""

    def __init__(self) -> None:
        self.failed_steps: list[FailedStep] = []
        """Those that the model has not recovered from, oldest first."""

    def note_failure(self, domain: Domain, code: int, position: Position, site: CallSite) -> FailedStep:
        # A call for many steps may have got beyond an earlier failure before it met this one.
        self.failed_steps = [
            step
            for step in self.failed_steps
            if step.position == position or not _has_recovered(step, domain, position)
        ]
        step = self._same_step(domain, position)
        if step is None:
            loading = list(domain.loading)
            step = FailedStep(code, site, position, domain.control, domain.control_dof, domain.structure, loading)
            step.increment = domain.increment
            step.restarts = domain.restarts
            self.failed_steps.append(step)
        step.code = code
        step.site = site
        if not site.keeps_code:
            step.ignored_attempts += 1
        return step

    def note_success(self, domain: Domain, position: Position) -> None:
        """This need not be called while there are no `failed_steps`."""
        for step in self.failed_steps:
            step.is_abandoned |= _is_unloading(step, domain, position)
        self.failed_steps = [step for step in self.failed_steps if not _has_recovered(step, domain, position)]

    def _same_step(self, domain: Domain, position: Position) -> FailedStep | None:
        """The latest failed step, if this is another attempt at it."""
        if not self.failed_steps:
            return None
        step = self.failed_steps[-1]
        is_same_place = step.position == position and step.control == domain.control
        return step if is_same_place and _is_same_case(step, domain) else None


LOG = AnalysisLog()
"""OpenSees belongs to the whole process, and so does its log."""


def _has_recovered(step: FailedStep, domain: Domain, position: Position) -> bool:
    if step.is_abandoned and step.restarts == domain.restarts:
        return False
    return _is_beyond(step, domain, position) and _is_same_case(step, domain)


def _is_unloading(step: FailedStep, domain: Domain, position: Position) -> bool:
    reverse = Control(step.control.measure, -step.control.direction)
    if domain.control != reverse or domain.restarts != step.restarts:
        return False
    if reverse.measure == Measure.time:
        change = position.time - step.position.time
    elif reverse.measure == Measure.displacement and step.control_dof == domain.control_dof:
        change = position.displacement - step.position.displacement
    else:
        return False
    return reverse.direction * change > _MOST_STEPS_BACK * step.increment


def _is_beyond(step: FailedStep, domain: Domain, position: Position) -> bool:
    direction = step.control.direction
    if direction == 0:  # The step only sought equilibrium where it stood.
        return True
    if step.control.measure == Measure.displacement and step.control_dof == domain.control_dof:
        return direction * (position.displacement - step.position.displacement) > 0
    if step.control.measure == domain.control.measure == Measure.time:
        return direction * (position.time - step.position.time) > 0
    # The script has changed to another kind of control, as it must to pass a peak. Any step forward then counts.
    return domain.control.direction != 0


def _is_same_case(step: FailedStep, domain: Domain) -> bool:
    """Until a wipe it is the same structure, even with a member removed or damping added to help the solver on."""
    if not are_same(step.loading, domain.loading):
        return False
    return step.structure is domain.structure or are_same(step.structure, domain.structure)


def _sign(number: Any) -> int:
    value = float(number)
    return (value > 0) - (value < 0)
