"""Line sampling (Koutsourelakis, Pradlwarter and Schuëller, 2004), as a plug-in for fera.

In standard normal space, write a point as u = c·α + v, where α is a unit vector toward failure and v is at right
angles to it. Then c is a standard normal variable that is independent of v, so pf = E[P(failure | v)]. Each line has
a random v. Its probability is that of the stretches of c in which it fails, which is Φ(-c) if it crosses the limit
state once, at c. The mean over the lines is unbiased for any α, and a good α makes its variance small.
"""

import enum
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special

import fera
from fera.extend import Details, Estimate, Outcomes, Plot, Problem, Request, Result, Trials, View, evaluate, stream

Array = NDArray[Any]

DIFFERENCE_STEP = 0.5
"""In standard deviations. It is wide, since α need only be rough and a model may be noisy."""
STATIONS = np.arange(-7.0, 8.0)
"""The values of c at which a line is tried first, a standard deviation apart. Each line shifts them at random."""
HALVINGS = 8
"""Of the gap between two stations that differ. They fix a crossing to 0.004 standard deviations."""
WIDE_SPREAD = 3.0
"""The standard deviation of v on half of the lines. These meet failure regions that lie off to the side of α."""
SIDEWAYS_MARGIN = 1.5
"""How far past β a region to the side raises a doubt. It is generous, since a count of wide lines is noisy."""
PARALLEL_MARGIN = 3.0
"""The same for lines that fail from end to end. A limit state that merely bends seldom gives one, so fewer suffice."""
FEWEST_LINES = 40
FEWEST_EFFECTIVE_LINES = 20
"""When fewer lines than this carry pf, their variance is too uncertain to give an interval."""


class State(enum.IntEnum):
    SAFE = 0
    FAILED = 1
    UNFINISHED = 2


Line = dict[float, State]
"""What the trials on one line found, by their value of c."""


class LineSamplingDetails(Details):
    direction: dict[str, float]
    """α, by variable."""
    line_probabilities: list[float]
    """Each times its line's weight, so that pf is their mean."""
    effective_lines: float
    """(Σp)² / Σp² over the lines' probabilities."""


class LineSamplingView(View):
    details_type = LineSamplingDetails

    def sections(self, result: Any, title: str) -> Iterator[Plot]:
        def draw(figure: Any) -> None:
            axes = figure.subplots()
            axes.plot(sorted(result.details.line_probabilities, reverse=True), ".")
            axes.set(xlabel="line, by rank", ylabel="weighted probability of failure", ylim=(0, None))

        if result.pf:
            yield Plot(heading="Lines", caption=f"The lines of {title}. pf is their mean.", draw=draw)


@dataclass(frozen=True, kw_only=True)
class LineSampling:
    name: ClassVar[str] = "line-sampling"
    view: ClassVar[View] = LineSamplingView()
    lines: int = 200
    stalls: str = "failed"
    """fera reads this, and with "resolve" it tells stalls from collapses before the method sees the trials."""

    def __post_init__(self) -> None:
        if not isinstance(self.lines, int) or self.lines < FEWEST_LINES or self.lines % 2:
            raise fera.InputError(f"lines must be an even number, at least {FEWEST_LINES}, not {self.lines!r}.")
        if self.stalls not in ("resolve", "failed"):
            raise fera.InputError(f'stalls must be "resolve" or "failed", not {self.stalls!r}.')

    def validate(self, problem: Problem) -> None:
        if problem.failure is None or len(problem.failure.comparisons) > 1:
            raise fera.InputError(
                'line-sampling needs a failure condition of one comparison, such as "drift > 0.36". '
                "For a system, use auto or subset simulation."
            )

    def cost(self, problem: Problem) -> tuple[int, int]:
        """Those of lines that do not cross the limit state, and of lines that cross it twice."""
        fewest = 2 * problem.inputs.dimension + self.lines * len(STATIONS)
        return fewest, fewest + self.lines * 2 * HALVINGS

    def run(self, problem: Problem, trials: Trials) -> Result:
        trials.report(Estimate(expected_trials=self.cost(problem)[0] + self.lines * HALVINGS))
        alpha = important_direction(problem, trials)
        if alpha is None:
            cause = "The response gives no direction toward failure at the medians. Use auto or subset simulation."
            return Result(method=self.name, status="failed", warnings=(cause,))

        rng = stream(problem.seed, self.name)
        offsets, weights = draw_offsets(rng, self.lines, alpha)
        lines = search_lines(problem, trials, offsets, alpha, shifts=rng.uniform(-0.5, 0.5, self.lines))

        failed = weights * [probability_of(State.FAILED, line) for line in lines]
        unfinished = weights * [probability_of(State.UNFINISHED, line) for line in lines]
        probabilities = failed + unfinished
        pf = float(probabilities.mean())
        standard_error = float(probabilities.std(ddof=1)) / math.sqrt(self.lines)
        effective_lines = float(probabilities.sum() ** 2 / np.sum(probabilities**2)) if pf else 0.0
        unresolved = float(np.mean(weights * [unresolved_probability(line) for line in lines]))

        doubts = []
        if effective_lines < FEWEST_EFFECTIVE_LINES:
            doubts.append(f"Only about {effective_lines:.0f} lines carry pf. Raise lines, or use subset simulation.")
        if pf and unresolved > pf / 2:
            doubts.append("pf is too small for lines that end at seven standard deviations. Go by the interval.")
        if any(map(has_narrow_failure, lines)):
            doubts.append("Some stretches of failure are narrow enough to slip between trials, so pf may be too low.")
        if fails_sideways(wide_lines=lines[1::2], pf=pf):
            doubts.append("The structure also fails to the side of the lines, so pf may be too low. Use auto.")
        return Result(
            method=self.name,
            status="unreliable" if doubts else "ok",
            pf=pf,
            interval=interval(pf, standard_error, effective_lines, unresolved),
            cov=standard_error / pf if pf else None,
            pf_if_unfinished_safe=float(failed.mean()),
            warnings=tuple(doubts),
            details=LineSamplingDetails(
                direction=dict(zip(problem.inputs.labels, alpha.tolist(), strict=True)),
                line_probabilities=probabilities.tolist(),
                effective_lines=effective_lines,
            ),
        )


def run_trials(problem: Problem, trials: Trials, u: Array, label: str) -> Outcomes:
    """One wave of trials at points of standard normal space."""
    return evaluate(trials, Request(problem.inputs.from_standard(u), label))


def states_at(problem: Problem, trials: Trials, u: Array) -> list[State]:
    assert problem.failure
    outcomes = run_trials(problem, trials, u, "lines")
    codes = np.where(problem.failure.holds(outcomes.responses), State.FAILED, State.SAFE)
    codes[~outcomes.finished] = State.UNFINISHED
    return [State(code) for code in codes]


def important_direction(problem: Problem, trials: Trials) -> Array | None:
    """α = -∇g / |∇g| at the origin, by central differences of the margin g. None if there is no slope."""
    assert problem.failure
    steps = DIFFERENCE_STEP * np.eye(problem.inputs.dimension)
    outcomes = run_trials(problem, trials, np.vstack([steps, -steps]), "direction")
    ahead, behind = np.split(problem.failure.margins(outcomes.responses)[:, 0], 2)
    descent = np.nan_to_num(behind - ahead)
    if not descent.any():
        return None
    return descent / math.hypot(*descent)


def draw_offsets(rng: np.random.Generator, count: int, alpha: Array) -> tuple[Array, Array]:
    """Each line's v, and its weight φ(v) / q(v). The density q is an even mixture of φ and of φ widened.

    Every second line is a wide one.
    """
    u = rng.standard_normal((count, len(alpha)))
    spreads = np.resize([1.0, WIDE_SPREAD], (count, 1))
    offsets = spreads * (u - np.sum(u * alpha, axis=1, keepdims=True) * alpha)
    squares = np.sum(offsets**2, axis=1)
    log_wide_over_plain = squares * (1 - WIDE_SPREAD**-2) / 2 - (len(alpha) - 1) * math.log(WIDE_SPREAD)
    return offsets, 2 * special.expit(-log_wide_over_plain)


def search_lines(problem: Problem, trials: Trials, offsets: Array, alpha: Array, shifts: Array) -> list[Line]:
    """Try each line at the stations, and then bisect wherever neighbours differ. All lines share each wave."""
    lines: list[Line] = [{} for _ in offsets]
    wanted = [(number, float(c + shift)) for number, shift in enumerate(shifts) for c in STATIONS]
    for _ in range(1 + HALVINGS):
        if not wanted:
            break
        u = np.array([offsets[number] + c * alpha for number, c in wanted])
        for (number, c), state in zip(wanted, states_at(problem, trials, u), strict=True):
            lines[number][c] = state
        wanted = [(number, (low + high) / 2) for number, line in enumerate(lines) for low, high in crossings(line)]
    return lines


def crossings(line: Line) -> list[tuple[float, float]]:
    """The neighbouring values of c whose states differ."""
    return [(low, high) for low, high in itertools.pairwise(sorted(line)) if line[low] != line[high]]


def probability_of(state: State, line: Line) -> float:
    """Each trial stands for the stretch of the line that is nearer to it than to any other."""
    tried = sorted(line)
    midpoints = [(low + high) / 2 for low, high in itertools.pairwise(tried)]
    stretches = itertools.pairwise([-math.inf, *midpoints, math.inf])
    return normal_probability([stretch for c, stretch in zip(tried, stretches, strict=True) if line[c] == state])


def unresolved_probability(line: Line) -> float:
    """The most by which a line's probability can be out: half of each crossing's, and all beyond the stations."""
    beyond = [(-math.inf, min(line)), (max(line), math.inf)]
    return normal_probability(crossings(line)) / 2 + normal_probability(beyond)


def normal_probability(stretches: Sequence[tuple[float, float]]) -> float:
    return float(sum(special.ndtr(-low) - special.ndtr(-high) for low, high in stretches))


def has_narrow_failure(line: Line) -> bool:
    """Whether a stretch of failure is shorter than the gap between stations. Other lines may have missed theirs."""
    for (_, start), (end, _) in itertools.pairwise(crossings(line)):
        if line[start] != State.SAFE and end - start < STATIONS[1] - STATIONS[0]:
            return True
    return False


def fails_sideways(wide_lines: Sequence[Line], pf: float) -> bool:
    """Whether the wide lines fail as often as a near region to the side would make them.

    A plane at the distance b, parallel to α, holds the share Φ(-b / WIDE_SPREAD) of them. Their weights do
    not make up for such a region: few lines land on its near edge, and with many variables all weigh next to nothing.
    """
    share_failed = np.mean([1 - probability_of(State.SAFE, line) for line in wide_lines])
    beta = -special.ndtri(min(pf, 1.0))
    if share_failed - pf > special.ndtr(-(beta + SIDEWAYS_MARGIN) / WIDE_SPREAD):
        return True
    share_never_safe = np.mean([State.SAFE not in line.values() for line in wide_lines])
    return bool(share_never_safe - pf > special.ndtr(-(beta + PARALLEL_MARGIN) / WIDE_SPREAD))


def interval(pf: float, standard_error: float, effective_lines: float, unresolved: float) -> tuple[float, float]:
    """95%, by Student's t on a logarithmic scale, since the mean of a few large terms is skewed."""
    if not pf:
        return 0.0, 1.0
    factor = math.exp(special.stdtrit(effective_lines, 0.975) * standard_error / pf)
    return max(pf / factor - unresolved, 0.0), min(pf * factor + unresolved, 1.0)
