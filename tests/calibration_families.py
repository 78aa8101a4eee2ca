"""Families of limit states, each with an exact pf. `calibration_problems.draw` picks a member of one from a seed.

A family takes a random generator, a number of variables and the pf wanted. It gives a `LimitState`, whose pf is that
one, by closed form or by quadrature in one dimension. NaN stands for a trial that does not converge.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

Phi = special.ndtr

GRID = np.linspace(-10, 10, 4001)
GRID_MASS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])
"""The trapezoidal rule for a standard normal variable. Its relative error is about 1e-5 across a kink."""

MOST_PARALLEL_MEMBERS = 5
STALL_SHARES = (0.003, 0.03)
PATCH_WIDTHS = (0.01, 0.03)
"""In standard deviations, as measured on a reinforced concrete frame in OpenSees."""


@dataclass(frozen=True)
class LimitState:
    """`responses` takes a row for each point, and gives y, or a dictionary of responses."""

    responses: Callable
    failure: str = "y < 0"
    marginals: tuple = ()
    """SciPy's distributions of the inputs, or none if they are standard normal."""
    stalls: Callable | None = None
    """Whether the solver stalls at each point. pf is that of the model without its stalls."""


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_axes(rng, dimension):
    """Columns at right angles to each other, turned at random."""
    axes, triangle = np.linalg.qr(rng.standard_normal((dimension, dimension)))
    return axes * np.sign(np.diag(triangle))


def distance_of(pf):
    return -special.ndtri(pf)


def offset_for(pf, probability_at, low=-30.0, high=60.0):
    """The offset of a limit state at which its probability, which falls as the offset grows, is pf."""
    return optimize.brentq(lambda offset: probability_at(offset) / pf - 1, low, high, xtol=1e-10)


def hashed(values, salt):
    """Uniform on (0, 1) for each row, and a function of its bits alone (the mixing step of SplitMix64)."""
    state = np.full(len(values), salt, dtype=np.uint64)
    for column in np.ascontiguousarray(values, dtype=float).view(np.uint64).T:
        state = (state ^ column) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state = state ^ (state >> np.uint64(31))
    return ((state >> np.uint64(12)) + 0.5) / 2.0**52


def plane(rng, dimension, pf):
    normal = random_axes(rng, dimension)[:, 0]
    units = log_uniform(rng, 1e-3, 1e3)
    return LimitState(lambda x: units * (distance_of(pf) - x @ normal))


def member_margins(rng, dimension, pf, count, *, in_series):
    """The margins of planes that differ in distance and slope, and share one correlation, which is often zero.

    Given the part that they have in common they are independent, which leaves one dimension to integrate over.
    """
    correlation = rng.choice([0.0, rng.uniform(0, 0.8)])
    matrix = correlation + (1 - correlation) * np.eye(count)
    normals = random_axes(rng, dimension)[:, :count] @ np.linalg.cholesky(matrix).T
    extra_distances = rng.uniform(0, 1, count) * rng.uniform(0, 1)
    slopes = log_uniform(rng, 0.5, 2, count)

    def probability_at(offset):
        given_common = (offset + extra_distances - correlation**0.5 * GRID[:, None]) / (1 - correlation) ** 0.5
        if in_series:
            return GRID_MASS @ -np.expm1(special.log_ndtr(given_common).sum(axis=1))
        return GRID_MASS @ Phi(-given_common).prod(axis=1)

    distances = offset_for(pf, probability_at, low=-3, high=8) + extra_distances
    return lambda x: slopes * (distances - x @ normals)


def written_out(margins, count, word):
    """A system with a response for each member, joined by `word` in the condition."""
    names = [f"y{number}" for number in range(count)]
    failure = f" {word} ".join(f"{name} < 0" for name in names)
    return LimitState(lambda x: dict(zip(names, margins(x).T, strict=True)), failure)


def hidden_series(rng, dimension, pf):
    count = rng.integers(2, dimension + 1)
    margins = member_margins(rng, dimension, pf, count, in_series=True)
    return LimitState(lambda x: margins(x).min(axis=1))


def written_series(rng, dimension, pf):
    count = rng.integers(2, dimension + 1)
    return written_out(member_margins(rng, dimension, pf, count, in_series=True), count, "or")


def hidden_parallel(rng, dimension, pf):
    count = rng.integers(2, min(dimension, MOST_PARALLEL_MEMBERS) + 1)
    margins = member_margins(rng, dimension, pf, count, in_series=False)
    return LimitState(lambda x: margins(x).max(axis=1))


def written_parallel(rng, dimension, pf):
    count = rng.integers(2, min(dimension, MOST_PARALLEL_MEMBERS) + 1)
    return written_out(member_margins(rng, dimension, pf, count, in_series=False), count, "and")


def kink(rng, dimension, pf):
    """A limit state with a fold, of a response whose slope also changes on the way to it, as at yield."""
    along, across = random_axes(rng, dimension)[:, :2].T
    fold = rng.uniform(-1, 2)
    bend = rng.choice([-1, 1]) * rng.uniform(0.3, 1.5)
    yield_margin = rng.uniform(0.3, 2)
    elastic_slope = log_uniform(rng, 0.2, 5)

    def hinge(t):
        return bend * np.maximum(t - fold, 0)

    offset = offset_for(pf, lambda offset: GRID_MASS @ Phi(-offset - hinge(GRID)))

    def responses(x):
        margin = offset + hinge(x @ across) - x @ along
        return np.minimum(margin, yield_margin) + elastic_slope * np.maximum(margin - yield_margin, 0)

    return LimitState(responses)


def two_distances(pf, share_of_first):
    """Those of two planes at right angles, whose union has the probability pf."""
    first = share_of_first * pf
    second = (pf - first) / (1 - first)
    return distance_of(first), distance_of(second)


def misleading(rng, dimension, pf):
    """The response leads to the less likely of two ways to fail. Toward the other it drops only at the last moment.

    Before that it falls slowly, is flat, or rises (after Breitung 2019).
    """
    toward_main, toward_decoy = random_axes(rng, dimension)[:, :2].T
    main_distance, decoy_distance = two_distances(pf, 1 - log_uniform(rng, 0.005, 0.5))
    drop_width = log_uniform(rng, 0.05, 1)
    early_slope = rng.choice([0.02, 0.0, -0.05])

    def responses(x):
        left = main_distance - x @ toward_main
        main = np.minimum(left / drop_width, 1 + early_slope * np.clip(left, 0, 10))
        decoy = 1 - x @ toward_decoy / decoy_distance
        return np.minimum(main, decoy)

    return LimitState(responses)


def paraboloid(rng, dimension, pf, sign):
    """The margin is offset - v + (κ/2)·r², where r is the length of a point's part in some other directions."""
    axes = random_axes(rng, dimension)
    curved_count = rng.integers(1, dimension)
    # Bent toward the origin by more than 1/β, the nearest points form a ring. Some members go a little beyond that.
    most_curvature = 1.0 if sign > 0 else 1.2 / distance_of(pf)
    curvature = sign * most_curvature * rng.uniform(0.1, 1) / curved_count**0.5
    step = 0.005
    radii = np.arange(step / 2, 14, step)
    mass = stats.chi.pdf(radii, curved_count) * step
    offset = offset_for(pf, lambda offset: mass @ Phi(-offset - curvature / 2 * radii**2))

    def responses(x):
        turned = x @ axes[:, : curved_count + 1]
        return offset - turned[:, 0] + curvature / 2 * (turned[:, 1:] ** 2).sum(axis=1)

    return LimitState(responses)


def curved_away(rng, dimension, pf):
    return paraboloid(rng, dimension, pf, sign=1)


def curved_toward(rng, dimension, pf):
    return paraboloid(rng, dimension, pf, sign=-1)


def heavy_product(rng, dimension, pf):
    """A Gumbel load times lognormal factors, against a limit. The response spans orders of magnitude."""
    load = stats.gumbel_r(loc=1, scale=rng.uniform(0.1, 0.3))
    dispersions = rng.uniform(0.1, 0.6, dimension - 1)
    powers = rng.choice([-1, 1], dimension - 1) * rng.uniform(0.2, 1, dimension - 1)
    factors = np.exp(np.linalg.norm(powers * dispersions) * GRID)
    log_limit = offset_for(pf, lambda offset: GRID_MASS @ load.sf(np.exp(offset) / factors), low=0, high=20)
    marginals = (load, *(stats.lognorm(dispersion) for dispersion in dispersions))
    return LimitState(lambda x: np.exp(log_limit) - x[:, 0] * (x[:, 1:] ** powers).prod(axis=1), marginals=marginals)


def heavy_sum(rng, dimension, pf):
    """A sum of skewed gamma loads of one scale, which is itself gamma. Any one of them may be the large one."""
    shapes = rng.uniform(1, 4, dimension)
    limit = stats.gamma.isf(pf, shapes.sum())
    return LimitState(lambda x: limit - x.sum(axis=1), marginals=tuple(stats.gamma(shape) for shape in shapes))


def noise(rng, dimension, pf):
    """A plane with a solver's noise, which is the same at the same point and unrelated at any other."""
    normal = random_axes(rng, dimension)[:, 0]
    size = log_uniform(rng, 1e-4, 0.1)
    salt = rng.integers(2**62)
    offset = distance_of(pf) * np.hypot(1, size)
    return LimitState(lambda x: offset - x @ normal + size * special.ndtri(hashed(x, salt)))


def collapse_alone(rng, dimension, pf):
    """The analysis stops converging before the response reaches its limit."""
    normal = random_axes(rng, dimension)[:, 0]
    margin_at_collapse = rng.uniform(0.05, 1.5)

    def responses(x):
        left = distance_of(pf) - x @ normal
        return np.where(left < 0, np.nan, left + margin_at_collapse)

    return LimitState(responses)


def collapse_beside(rng, dimension, pf):
    """An ordinary failure region, and a collapse region to which the response does not point."""
    toward_collapse, toward_limit = random_axes(rng, dimension)[:, :2].T
    collapse_distance, limit_distance = two_distances(pf, rng.uniform(0.1, 0.9))
    return LimitState(
        lambda x: np.where(x @ toward_collapse > collapse_distance, np.nan, limit_distance - x @ toward_limit)
    )


def stalls_at_points(rng):
    share = log_uniform(rng, *STALL_SHARES)
    salt = rng.integers(2**62)
    return lambda x: hashed(x, salt) < share


def stalls_in_patches(rng, dimension):
    """The patches are squares of a grid over two directions, and go on without end in the others."""
    grid_axes = random_axes(rng, dimension)[:, :2] / rng.uniform(*PATCH_WIDTHS)
    shift = rng.uniform(0, 1, 2)
    cell_stalls = stalls_at_points(rng)
    return lambda x: cell_stalls(np.floor(x @ grid_axes + shift))


def one_of(families, rng, dimension, pf):
    return families[rng.integers(len(families))](rng, dimension, pf)


ORDINARY = (plane, kink, curved_away, curved_toward)


def scattered_stalls(rng, dimension, pf):
    return dataclasses.replace(one_of(ORDINARY, rng, dimension, pf), stalls=stalls_at_points(rng))


def patchy_stalls(rng, dimension, pf):
    return dataclasses.replace(one_of(ORDINARY, rng, dimension, pf), stalls=stalls_in_patches(rng, dimension))


def collapse_and_stalls(rng, dimension, pf):
    collapse = one_of((collapse_alone, collapse_beside), rng, dimension, pf)
    stalls = stalls_at_points(rng) if rng.random() < 0.5 else stalls_in_patches(rng, dimension)
    return dataclasses.replace(collapse, stalls=stalls)
