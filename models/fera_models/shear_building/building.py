"""A shear building of two storeys, after Straub and Papaioannou. Units: N, m, kg, Hz."""

from typing import Any

import numpy as np

LOWER, UPPER = 16.5e3, 16.1e3
STIFFNESS = 29.7e6
MEASURED = (3.13, 9.83)
ERROR = 1 / 16  # of each squared frequency, as a share of the measured one


def likelihood(theta1: Any, theta2: Any) -> dict[str, Any]:
    """The inputs multiply the storeys' stiffnesses. Two pairs of them give the measured frequencies."""
    lower, upper = theta1 * STIFFNESS, theta2 * STIFFNESS
    half_trace, determinant = ((lower + upper) / LOWER + upper / UPPER) / 2, lower * upper / (LOWER * UPPER)
    f1, f2 = (np.sqrt(half_trace + sign * np.sqrt(half_trace**2 - determinant)) / (2 * np.pi) for sign in (-1, 1))
    misfit = ((f1 / MEASURED[0]) ** 2 - 1) ** 2 + ((f2 / MEASURED[1]) ** 2 - 1) ** 2
    return {"log_likelihood": -misfit / (2 * ERROR**2), "f1": f1, "f2": f2}
