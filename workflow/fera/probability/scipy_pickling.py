"""Pickling that keeps the class of each of SciPy's new-style variables.

Pickle and copy rebuild an object by calling its class's `__new__` without arguments. In SciPy 1.17, that silently turns
`scipy.stats.Normal(mu=1, sigma=2)` into a standard normal variable.
"""

import io
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        cls = type(thing)
        if cls.__module__.startswith("scipy.stats.") and hasattr(cls, "iccdf"):
            return object.__new__, (cls,), vars(thing)
        return super().reducer_override(thing)


def dumps(thing: Any) -> bytes:
    """As `cloudpickle.dumps`. Plain `pickle.loads` reads the result."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(thing)
    return buffer.getvalue()
