"""Updating problems that are drawn from a seed, each with its exact evidence and posterior failure probability.

The inputs are standard normal. The model returns the log-likelihood "L" and a margin "y", and fails where y < 0.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special, stats

import fera
from plain import solve
from problems import standard

PF_RANGE = (1e-4, 0.3)
LEAST_BASIN = 0.003
"""Each mode of a mixture is the highest over this share of the prior or more: six of 2,000 samples. The family
"needles" has modes that are the highest over less, which no sample may meet."""


@dataclass(frozen=True)
class Posterior:
    """A likelihood, and the exact posterior distribution of the inputs' component along `direction`."""

    log_likelihood: Callable
    log_evidence: float
    direction: np.ndarray
    exceedance: Callable
    """The posterior probability that the component is above a value."""


@dataclass(frozen=True)
class DrawnUpdating:
    family: str
    seed: int
    posterior: Posterior
    limit: float
    pf: float

    @property
    def log_evidence(self):
        return self.posterior.log_evidence

    def __call__(self, x):
        return {"L": self.posterior.log_likelihood(x), "y": self.limit - along(x, self.posterior.direction)}

    def solve(self, shuffle=None, **options):
        inputs = standard(len(self.posterior.direction))
        return solve(fera.BUS(log_likelihood="L", **options), inputs, self, "y < 0", self.seed, shuffle)


def along(x, direction):
    """Without BLAS, so that a row's digits do not depend on the other rows."""
    return np.einsum("rd,d->r", x, direction)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(math.log(low), math.log(high), size))


def rotation(rng, dimension):
    return np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]


@dataclass(frozen=True)
class Bell:
    """Normal errors in measurements of the inputs' components along the orthonormal rows of `axes`."""

    axes: np.ndarray
    measured: np.ndarray
    noise: np.ndarray
    log_factor: float = 0.0

    def __call__(self, x):
        errors = (np.einsum("rd,md->rm", x, self.axes) - self.measured) / self.noise
        return self.log_factor - (errors**2 / 2 + np.log(self.noise * math.sqrt(2 * math.pi))).sum(axis=1)

    @property
    def log_evidence(self):
        return self.log_factor + stats.norm.logpdf(self.measured, 0, np.hypot(1, self.noise)).sum()

    def exceedance(self, direction, value):
        gains = 1 / (1 + self.noise**2)
        cosines = self.axes @ direction
        mean = cosines @ (gains * self.measured)
        return special.ndtr((mean - value) / math.sqrt(1 - cosines**2 @ gains))

    def with_evidence(self, evidence):
        return Bell(self.axes, self.measured, self.noise, self.log_factor + math.log(evidence) - self.log_evidence)


def mixture(bells, direction):
    """The posterior for the sum of the bells' likelihoods."""
    log_evidences = np.array([bell.log_evidence for bell in bells])
    shares = special.softmax(log_evidences)
    return Posterior(
        log_likelihood=lambda x: np.logaddexp.reduce([bell(x) for bell in bells]),
        log_evidence=float(special.logsumexp(log_evidences)),
        direction=direction,
        exceedance=lambda value: shares @ [bell.exceedance(direction, value) for bell in bells],
    )


def by_quadrature(log_likelihood, direction, breaks):
    """The posterior for a likelihood of the component along `direction` alone, which is smooth between `breaks`."""

    def density(t):
        return math.exp(log_likelihood(np.array([t]))[0] - t**2 / 2) / math.sqrt(2 * math.pi)

    def above(value):
        ends = [value, *sorted(end for end in breaks if value < end < 12), 12]
        return sum(integrate.quad(density, a, b, epsabs=0, epsrel=1e-6)[0] for a, b in itertools.pairwise(ends))

    evidence = above(-12)
    return Posterior(
        log_likelihood=lambda x: log_likelihood(along(x, direction)),
        log_evidence=math.log(evidence),
        direction=direction,
        exceedance=lambda value: above(value) / evidence,
    )


def draw_bell(rng, dimension, measurements, noise):
    axes = rotation(rng, dimension)[:measurements]
    return Bell(axes, rng.standard_normal(measurements) * np.hypot(1, noise), noise * np.ones(measurements))


def linear(rng):
    dimension = round(log_uniform(rng, 1, 30))
    measurements = rng.integers(1, min(dimension, 6) + 1)
    bell = draw_bell(rng, dimension, measurements, log_uniform(rng, 0.02, 3, measurements))
    return mixture([bell], rotation(rng, dimension)[0])


def draw_modes(rng):
    """Two to four bells, all but the first of them 3 to 100 times narrower, and the prior's share in each basin."""
    dimension = rng.integers(1, 11)
    measurements = rng.integers(1, dimension + 1)
    axes = rotation(rng, dimension)[:measurements]
    width = log_uniform(rng, 0.1, 0.6)
    ratios = [1, *log_uniform(rng, 3, 100, rng.choice([1, 1, 2, 3]))]
    bells = []
    for ratio in ratios:
        bell = Bell(axes, rng.standard_normal(measurements), np.full(measurements, width / ratio))
        bells.append(bell.with_evidence(rng.uniform(0.3, 1)))
    prior = rng.standard_normal((10_000, dimension))
    highest = np.argmax([bell(prior) for bell in bells], axis=0)
    basins = np.bincount(highest, minlength=len(bells)) / len(prior)
    return mixture(bells, rotation(rng, dimension)[0]), basins


def modes(rng):
    while True:
        posterior, basins = draw_modes(rng)
        if basins.min() >= LEAST_BASIN:
            return posterior


def needles(rng):
    while True:
        posterior, basins = draw_modes(rng)
        if basins.min() < LEAST_BASIN:
            return posterior


def mirrored(rng):
    """The measurements cannot tell the signs of one or two components, as frequencies cannot tell two storeys apart."""
    dimension = rng.integers(1, 11)
    measurements = rng.integers(1, min(dimension, 5) + 1)
    bell = draw_bell(rng, dimension, measurements, log_uniform(rng, 0.02, 0.3, measurements))
    bells = [bell]
    for axis in range(min(rng.integers(1, 3), measurements)):
        mirror = rng.uniform(-0.5, 0.5)
        for original in list(bells):
            measured = original.measured.copy()
            measured[axis] = 2 * mirror - measured[axis]
            bells.append(Bell(original.axes, measured, original.noise))
    return mixture(bells, rotation(rng, dimension)[0])


def truncated(rng):
    """A proof load that was survived, or a reading between two marks. Either may come with a measurement."""
    direction = rotation(rng, rng.integers(1, 11))[0]
    lower = rng.uniform(-2, 3)
    upper = lower + log_uniform(rng, 0.1, 2) if rng.random() < 0.5 else math.inf
    measured = lower + rng.uniform(-0.3, 0.7)
    precision = rng.choice([0, log_uniform(rng, 0.5, 30)])

    def log_likelihood(t):
        return np.where((lower < t) & (t < upper), -precision * (t - measured) ** 2 / 2, -np.inf)

    return by_quadrature(log_likelihood, direction, [lower, upper])


def heavy_tailed(rng):
    """Several readings of one component with Student's errors, of which some may be far out."""
    direction = rotation(rng, rng.integers(1, 11))[0]
    freedom = rng.choice([1, 2, 4])
    scale = log_uniform(rng, 0.02, 0.5)
    readings = rng.standard_normal() + scale * rng.standard_t(freedom, rng.integers(1, 6))

    def log_likelihood(t):
        errors = (t[:, None] - readings) / scale
        return -(freedom + 1) / 2 * np.log1p(errors**2 / freedom).sum(axis=1)

    breaks = readings[:, None] + scale * np.array([-10, -1, 1, 10])
    return by_quadrature(log_likelihood, direction, breaks.ravel())


def underflowing(log_likelihood):
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_likelihood))


FLOORS = {
    "guard": lambda values, x: np.log(np.exp(values) + 1e-300),
    "maximum": lambda values, x: np.maximum(values, -1e4),
    "clip": lambda values, x: np.clip(values, -100, None),
    "underflow": lambda values, x: underflowing(values),
    "noisy": lambda values, x: np.maximum(values, -500 + 1e-6 * np.sin(1e6 * x[:, 0])),
    "sloping": lambda values, x: np.maximum(values, -700 - 0.02 * x[:, 0] ** 2),
}
"""Ways to put a floor under a log-likelihood. Each is too low to change the exact answers."""


def floored(rng):
    dimension = rng.integers(1, 7)
    measurements = rng.integers(1, min(dimension, 4) + 1)
    bell = draw_bell(rng, dimension, measurements, log_uniform(rng, 0.001, 0.05))
    posterior = mixture([bell], rotation(rng, dimension)[0])
    floor = FLOORS[rng.choice(list(FLOORS))]
    constant = rng.choice([0, rng.uniform(-1000, 1000)])
    return dataclasses.replace(
        posterior, log_likelihood=lambda x: floor(bell(x), x) + constant, log_evidence=bell.log_evidence + constant
    )


FAMILIES = {
    "linear": linear,
    "modes": modes,
    "mirrored": mirrored,
    "truncated": truncated,
    "heavy-tailed": heavy_tailed,
    "floored": floored,
}


def draw(seed, family=None):
    """The problem of this seed. The families take turns, unless one is named. "needles" has to be named."""
    family = family or list(FAMILIES)[seed % len(FAMILIES)]
    rng = np.random.default_rng([seed, *family.encode()])
    posterior = needles(rng) if family == "needles" else FAMILIES[family](rng)
    pf = float(log_uniform(rng, *PF_RANGE))
    limit = optimize.brentq(lambda value: posterior.exceedance(value) - pf, -11, 11, xtol=1e-10)
    return DrawnUpdating(family, seed, posterior, limit, pf)
