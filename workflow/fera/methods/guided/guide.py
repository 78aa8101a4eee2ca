"""The guide: kriging of each comparison's margin, which scores any point by its standard errors from failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fera.arrays import Array
from fera.methods.guided.logbook import Seen
from fera.methods.seam import Problem
from fera.surrogates.kriging import Features, Kriging, fit_kriging

_MOST_LESSONS = 700
_MOST_MODELS = 6
_POWERS = (0.0, -1.0, -3.0)
_SHARPEST = 1e-3
"""The least standard error, as a share of the margins' spread. It keeps some doubt along the limit state."""


@dataclass(frozen=True)
class Warp:
    """A scale on which a margin may be smoother: a power of response over limit, or arsinh. Zero stays the limit."""

    kind: str
    number: float = 0.0

    def __call__(self, margins: Array, ratios: Array) -> tuple[Array, Array]:
        """The values, and the log of their slope by the margin."""
        if self.kind == "plain":
            return margins, np.zeros(len(margins))
        if self.kind == "arsinh":
            return np.arcsinh(margins / self.number), -np.log(np.hypot(margins, self.number))
        logs = np.log(np.clip(ratios, 1e-6, 1e6))
        powered = abs(np.expm1(self.number * logs) / self.number if self.number else logs)
        # The margin is the limit times the ratio's distance from 1.
        limits = np.log(abs(margins) + 1e-300) - np.log(abs(ratios - 1) + 1e-300)
        return np.sign(margins) * powered, (self.number - 1) * logs - np.where(ratios == 1, np.median(limits), limits)


@dataclass(frozen=True, eq=False)
class _Part:
    kriging: Kriging
    warp: Warp
    least: float
    rivals: Mapping[str, Array]
    """The parameters of each warp that is still worth trying."""


@dataclass(frozen=True, eq=False)
class Guide:
    problem: Problem
    directions: Array
    """Of failure regions that scouts found, which become further variables."""
    parts: Sequence[_Part]
    scales: Array | None
    """If there are too many comparisons to learn each, the system's margin is learned, with them in these units."""
    collapse: Kriging | None
    """Of whether a trial finishes, as ±1, if some did not where the margins promise safety."""
    widening: Array
    """What the last batch showed each standard error must be multiplied by."""

    def each(self, u: Array) -> Array:
        """A column a model: the margin's mean over its standard error."""
        return self._each(_features(self.problem, self.directions, u))

    def score(self, u: Array) -> Array:
        """The system's. Φ(-score) is the chance of failure."""
        assert self.problem.failure
        features = _features(self.problem, self.directions, u)
        each = self._each(features)
        score = each[:, 0] if self.scales is not None else self.problem.failure.combine(each)
        return np.minimum(score, np.divide(*self.collapse.predict(features))) if self.collapse else score

    def errors(self, seen: Seen) -> Array:
        """For each model, the RMS error at some new trials in its own standard errors, before any widening."""
        seen, found = seen[seen.finished], []
        if not len(seen.u):
            return self.widening
        features = _features(self.problem, self.directions, seen.u)
        for part, *columns in zip(self.parts, *_columns(self.problem, seen, self.scales), strict=True):
            mean, deviation = part.kriging.predict(features)
            errors = (part.warp(*columns)[0] - mean) / np.maximum(deviation, part.least)
            found.append(np.sqrt(np.mean(np.minimum(errors**2, 100))))
        return np.array(found)

    def _each(self, features: Features) -> Array:
        predictions = [(*part.kriging.predict(features), part.least) for part in self.parts]
        return np.transpose([mean / np.maximum(error, least) for mean, error, least in predictions]) / self.widening


def learn(problem: Problem, seen: Seen, directions: Array, before: Guide | None, widening: Array | None) -> Guide:
    """No value is made up for a trial that did not finish: all that is learned of it is that it did not."""
    if len(seen.u) > _MOST_LESSONS:  # the first, which are spread out, and the latest, which are near the limit state
        first = min(2 * seen.u.shape[1] + 50, 2 * _MOST_LESSONS // 3)
        seen = seen[np.r_[:first, first - _MOST_LESSONS : 0]]
    features, finished = _features(problem, directions, seen.u), seen[seen.finished]
    scales = before.scales if before else None
    if not before and finished.margins.shape[1] > _MOST_MODELS:
        scales = np.where((spread := finished.margins.std(axis=0)) > 0, spread, 1.0)
    parts = [
        _fit(features[seen.finished], margins, ratios, before.parts[at] if before else None)
        for at, (margins, ratios) in enumerate(zip(*_columns(problem, finished, scales), strict=True))
    ]
    widening = np.ones(len(parts)) if widening is None else np.maximum(widening, 0.8)
    guide = Guide(problem, directions, parts, scales, None, widening)
    lost = seen.u[~seen.finished]
    if not len(lost) or guide.score(lost).max() < 1:
        return guide
    start = before.collapse.parameters if before and before.collapse else None
    return Guide(
        problem, directions, parts, scales, fit_kriging(features, 2.0 * seen.finished - 1, start, 40), widening
    )


def _fit(features: Features, margins: Array, ratios: Array, before: _Part | None) -> _Part:
    """The likeliest warp. Those that fall far behind are not tried again."""
    warps = {"plain": Warp("plain"), "arsinh": Warp("arsinh", float(np.median(abs(margins))) / 2)}
    warps = {name: warp for name, warp in warps.items() if name == "plain" or warp.number}
    if ((ratios > 0) & (ratios < np.inf)).all():
        warps |= {f"power {power}": Warp("power", power) for power in _POWERS}
    if before and len(margins) > 150 + 2 * features.variables.shape[1]:
        warps = {name: warp for name, warp in warps.items() if name in before.rivals} or warps
    fits = {}
    for name, warp in warps.items():
        values, slopes = warp(margins, ratios)
        start = before.rivals.get(name, before.kriging.parameters) if before else None
        kriging = fit_kriging(features, values, start, 30 if before else 60)
        fits[name] = kriging.cost - slopes.sum(), kriging, _SHARPEST * (values.std() or abs(values[0]) or 1.0)
    cost, kriging, least = fits[best := min(fits, key=lambda name: fits[name][0])]
    return _Part(kriging, warps[best], least, {n: own.parameters for n, (c, own, _) in fits.items() if c < cost + 20})


def _columns(problem: Problem, seen: Seen, scales: Array | None) -> tuple[Array, Array]:
    assert problem.failure
    if scales is None:
        return seen.margins.T, seen.ratios.T
    return problem.failure.combine(seen.margins / scales)[None], np.full((1, len(seen.u)), np.nan)


def _features(problem: Problem, directions: Array, u: Array) -> Features:
    """Besides u: its squares; and the physical values, in which many responses are linear."""
    inputs, extra = problem.inputs, u @ directions.T
    variables = np.hstack([u, extra])
    others = [(variables**2 - 1) / 4]
    if any(given.name != "normal" for given in inputs.values()):
        low, middle, high = inputs.from_standard(np.outer([-1, 0, 1], np.ones(inputs.dimension)))
        physical = 2 * (inputs.from_standard(u) - middle) / np.where(high > low, high - low, 1)
        others.append(np.hstack([np.clip(physical, -50, 50), extra]))
    radial = ((u**2).sum(axis=1) - u.shape[1]) / np.sqrt(32 * u.shape[1])
    return Features(variables, tuple(others), np.column_stack([np.ones(len(u)), radial]))
