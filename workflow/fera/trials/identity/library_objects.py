"""What libraries' objects hold that differs in each process, or after use, although the object means the same.

Only what is known to be harmless is left out. An object that is not named here counts with all that it holds, so the
worst that can happen is a refused store. Classes go by name, so that no library is imported for the sake of a test.
"""

import random
from typing import Any

import numpy as np

_PASSING_ATTRIBUTES = {
    "fera.Nataf": {"_sparse"},
    "scipy._ProbabilityDistribution": {
        *("_moment_raw_cache", "_moment_central_cache", "_moment_standardized_cache", "_lmoment_cache"),
        *("_support_cache", "_method_cache", "_constant_cache", "_moment_methods"),
    },
    "scipy.Delaunay": {"_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices"},
    "scipy.UnivariateSpline": {"_data"},
    "scipy._spbase": {"_has_canonical_format", "_has_sorted_indices"},
}
"""By package and base class, the attributes that are filled in on first use, or that hold unset working memory."""

_DEFINING_ATTRIBUTES = {
    "fera.Campaign": ("model", "store", "seed"),
    "scipy.cKDTree": ("data", "indices", "leafsize", "boxsize"),
}
"""By package and base class, the attributes that say all about an object whose others hold clocks or addresses."""

_CANVASES = {"matplotlib.FigureBase", "matplotlib._AxesBase"}


def is_canvas(thing: Any) -> bool:
    """Whether it is a figure or its axes, which a model only draws on. Their web of references has no end to follow."""
    return not _CANVASES.isdisjoint(_base_names(thing))


def lasting_stand_in(thing: Any) -> Any:
    """What stands for an object that is different in each process. None for any other object.

    The generators behind `numpy.random` and `random` are seeded afresh in each process, and every SciPy distribution
    refers to the first. A generator of the user's own is not one of these, and counts with its state.
    """
    if thing is np.random.random.__self__ or thing is random.seed.__self__:  # type: ignore[attr-defined]
        return "the process's generator"
    if is_canvas(thing):
        return "a canvas"
    for name in _base_names(thing):
        if name in _DEFINING_ATTRIBUTES:
            return [getattr(thing, attribute) for attribute in _DEFINING_ATTRIBUTES[name]]
    return None


def passing_attributes(thing: Any) -> set[str]:
    """The names of an object's caches."""
    return {attribute for name in _base_names(thing) for attribute in _PASSING_ATTRIBUTES.get(name, ())}


def table_contents(thing: Any) -> Any:
    """A pandas table by its columns, since pandas regroups them in memory as it is used. None for any other object."""
    if _base_names(thing)[0] != "pandas.DataFrame":
        return None
    columns = [column.array for _, column in thing.items()]
    return [thing.index, thing.columns, columns, thing.attrs]


def _base_names(thing: Any) -> list[str]:
    """Its class first, each as "package.Class", since libraries move their classes between modules."""
    return [f"{str(cls.__module__).partition('.')[0]}.{cls.__name__}" for cls in type(thing).__mro__]
