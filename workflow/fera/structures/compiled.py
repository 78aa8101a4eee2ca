"""Compiling with numba, which is slow to import, only when a kernel is first needed."""

import functools
from collections.abc import Callable
from typing import Any


def compiled(function: Callable[..., Any]) -> Callable[[], Any]:
    """A function that returns the compiled `function`. Division by zero gives infinity, as in NumPy."""

    @functools.cache
    def kernel() -> Any:
        import numba

        try:
            return numba.njit(function, cache=True, error_model="numpy", fastmath={"contract"})
        except RuntimeError:  # nowhere to keep the machine code
            return numba.njit(function, error_model="numpy", fastmath={"contract"})

    return kernel
