"""Limit states with many design points, and their exact pf. Each family is as those of `calibration_families`."""

import numpy as np
from scipy import special, stats

import calibration_families as families
from calibration_families import GRID, GRID_MASS, LimitState, offset_for, random_axes
from calibration_problems import PF_RANGE, DrawnProblem


def members(rng, dimension, pf):
    """The worst of as many members as there are variables, which are unequal and often correlated."""
    margins = families.member_margins(rng, dimension, pf, dimension, in_series=True)
    return LimitState(lambda x: margins(x).min(axis=1))


def shared_load(rng, dimension, pf):
    """Equal members with lognormal strengths, under one normal load. Each member's limit state is curved."""
    dispersion = rng.uniform(0.08, 0.2)
    load_cov = rng.uniform(0.03, 0.2)
    log_loads = np.log(np.maximum(1 + load_cov * GRID, 1e-9))

    def probability_at(log_median):
        log_one_holds = special.log_ndtr((log_median - log_loads) / dispersion)
        return GRID_MASS @ -np.expm1((dimension - 1) * log_one_holds)

    log_median = offset_for(pf, probability_at, low=0, high=3)
    return LimitState(lambda x: 1 - (1 + load_cov * x[:, 0]) / np.exp(log_median + dispersion * x[:, 1:].min(axis=1)))


def one_and_many(rng, dimension, pf):
    """One weak member, and many strong ones that each hardly matter, but together do."""
    axes = random_axes(rng, dimension)
    of_weak = pf * rng.uniform(0.2, 0.8)
    of_strong = -np.expm1((np.log1p(-pf) - np.log1p(-of_weak)) / (dimension - 1))
    distances = families.distance_of(np.append(of_weak, np.full(dimension - 1, of_strong)))
    return LimitState(lambda x: (distances - x @ axes).min(axis=1))


def smooth_maximum(rng, dimension, pf):
    """The sum of the members' exp(k·u) against a limit. Its distribution is found by convolution."""
    axes = random_axes(rng, dimension)
    sharpness = rng.uniform(1.5, 6)
    cells = 2**13

    def probability_at(limit):
        edges = limit + np.log((np.arange(cells) + 0.5) / (cells - 0.5)) / sharpness
        mass_of_one = np.diff(special.ndtr(edges), prepend=0)
        transform = np.fft.rfft(mass_of_one, 2 * cells)
        mass_of_sum = mass_of_one
        for _ in range(dimension - 1):
            mass_of_sum = np.fft.irfft(np.fft.rfft(mass_of_sum, 2 * cells) * transform)[:cells]
        return 1 - mass_of_sum.sum()

    limit = offset_for(pf, probability_at, low=2, high=8)
    return LimitState(lambda x: limit - special.logsumexp(sharpness * x @ axes, axis=1) / sharpness)


def first_passage(rng, dimension, pf):
    """The peak magnitude of a stationary first-order autoregressive process, with a step for each variable."""
    memory = rng.uniform(0.3, 0.95)
    innovation = (1 - memory**2) ** 0.5
    lags = np.subtract.outer(np.arange(dimension), np.arange(dimension))
    response = np.tril(memory ** abs(lags)) * np.append(1, np.full(dimension - 1, innovation))
    nodes, weights = special.roots_legendre(120)

    def probability_at(limit):
        y = limit * nodes
        moves = stats.norm.pdf(y, memory * y[:, None], innovation) * limit * weights
        leaves = special.ndtr((memory * y - limit) / innovation) + special.ndtr((-memory * y - limit) / innovation)
        mass = stats.norm.pdf(y) * limit * weights
        probability = 2 * special.ndtr(-limit)
        for _ in range(dimension - 1):
            probability += mass @ leaves
            mass = mass @ moves
        return probability

    limit = offset_for(pf, probability_at, low=1, high=8)
    return LimitState(lambda x: limit - abs(x @ response.T).max(axis=1))


def sphere(rng, dimension, pf, directions=None):
    """The length of a vector whose mean is near zero, in some of the directions."""
    directions = directions or int(families.log_uniform(rng, 2.001, dimension + 1))
    axes = random_axes(rng, dimension)[:, :directions]
    mean = np.eye(directions)[0] * families.log_uniform(rng, 0.01, 0.5)
    radius = stats.ncx2.isf(pf, directions, mean @ mean) ** 0.5
    return LimitState(lambda x: radius - np.linalg.norm(x @ axes + mean, axis=1))


def ring(rng, dimension, pf):
    return sphere(rng, dimension, pf, directions=2)


FAMILIES = {
    "members": members,
    "shared-load": shared_load,
    "one-and-many": one_and_many,
    "smooth-maximum": smooth_maximum,
    "first-passage": first_passage,
    "ring": ring,
    "sphere": sphere,
}


def draw(seed, family, dimension, pf_range=PF_RANGE):
    rng = np.random.default_rng([seed, *family.encode()])
    pf = float(families.log_uniform(rng, *pf_range))
    return DrawnProblem(family, seed, dimension, pf, FAMILIES[family](rng, dimension, pf))
