"""The exact probability beyond a paraboloid in standard normal space (Tvedt 1990).

The region is X ≥ β, where X = u - ½·Σ κᵢ·yᵢ², and u and the yᵢ are standard normal. The moment generating function of X
is M(s) = exp(s²/2)·Π (1 + κᵢ·s)^-½. For any c > 0 at which that exists, its inversion gives

    P(X ≥ β) = (1/π)·∫ Re[M(s)·exp(-β·s)/s] dt,  over s = c + i·t for t from 0 to ∞.

With c at the saddle point, the integrand is one smooth hump, and even a tiny probability keeps its digits.
"""

import math

import numpy as np
from scipy import integrate, optimize

from fera.core.arrays import Array

_LARGEST_T = 9.0
"""The integrand falls at least as fast as exp(-t²/2), so what lies beyond this is lost in rounding."""


def log_probability_beyond(beta: float, curvatures: Array) -> float:
    """The logarithm of the probability beyond the paraboloid with its vertex at β and these principal curvatures."""

    def log_integrand(s: complex) -> complex:
        return complex(s**2 / 2 - np.log(1 + curvatures * s).sum() / 2 - beta * s - np.log(s))

    def log_integrand_on_real_axis(c: float) -> float:
        return log_integrand(c).real

    bounds = (0, _beyond_saddle_point(beta, curvatures))
    saddle_point = optimize.minimize_scalar(log_integrand_on_real_axis, bounds=bounds, method="bounded").x
    log_peak = log_integrand_on_real_axis(saddle_point)

    def share_of_peak(t: float) -> float:
        return float(np.exp(log_integrand(complex(saddle_point, t)) - log_peak).real)

    area, _ = integrate.quad(share_of_peak, 0, _LARGEST_T, limit=200)
    return log_peak + math.log(area / math.pi)


def _beyond_saddle_point(beta: float, curvatures: Array) -> float:
    """A real s at which the integrand is rising, or else the pole at which M ends.

    The slope of the integrand's logarithm is over s - β - (n/2 + 1)/s, with n curvatures.
    """
    rising = abs(beta) + math.sqrt(len(curvatures) / 2 + 1)
    sharpest_inward = -float(curvatures.min(initial=0))
    if sharpest_inward > 0:
        return min(rising, 1 / sharpest_inward)
    return rising
