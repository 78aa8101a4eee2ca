"""Samples of the inputs after updating."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fera.core.arrays import Array
from fera.files.replacing import replacing

if TYPE_CHECKING:
    import xarray

_SAMPLE_DIMENSIONS = ("chain", "draw")
"""The dimensions along which ArviZ expects samples."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """The inputs after updating, and before. Everything is by input name."""

    samples: Mapping[str, Array] = field(repr=False)
    """Equally likely samples, in which those of one chain or family stand together."""
    effective_samples: Mapping[str, Any]
    """How many independent samples would fix each mean as well."""
    prior_samples: Mapping[str, Array] = field(repr=False)
    """As many independent samples of the prior."""

    @property
    def mean(self) -> dict[str, Any]:
        """Each input's posterior mean."""
        return {name: values.mean(axis=0) for name, values in self.samples.items()}

    @property
    def std(self) -> dict[str, Any]:
        """Each input's posterior standard deviation."""
        return {name: values.std(axis=0, ddof=1) for name, values in self.samples.items()}

    def to_xarray(self) -> "xarray.Dataset":
        """The samples as one chain of draws, which is how ArviZ takes a posterior."""
        return _dataset(self.samples)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file with the groups `posterior` and `prior`, for `arviz.from_netcdf`.

        An earlier file is replaced in one step, even while it is open, or is left whole.
        """
        with replacing(os.path.expanduser(path)) as staged:
            _dataset(self.samples).to_netcdf(staged, mode="w", group="posterior", engine="h5netcdf")
            _dataset(self.prior_samples).to_netcdf(staged, mode="a", group="prior", engine="h5netcdf")

    def thinned(self, numbers: int) -> dict[str, dict[str, Array]]:
        """Evenly spaced samples of the posterior and of the prior, each in at most about this many numbers."""
        numbers_held = sum(values.size for values in self.samples.values())
        step = math.ceil(numbers_held / numbers)
        return {
            "posterior": {name: values[::step] for name, values in self.samples.items()},
            "prior": {name: values[::step] for name, values in self.prior_samples.items()},
        }


def _dataset(samples: Mapping[str, Array]) -> "xarray.Dataset":
    """The samples as one chain. An input that has the name of a dimension gets an underscore after it."""
    import xarray

    variables = {}
    for name, values in samples.items():
        dimensions = list(_SAMPLE_DIMENSIONS)
        if values.ndim > 1:
            dimensions.append(f"{name}_dim_0")
        variable_name = f"{name}_" if name in _SAMPLE_DIMENSIONS else name
        variables[variable_name] = (dimensions, values[np.newaxis])

    any_input = next(iter(samples.values()))
    return xarray.Dataset(variables, {"chain": [0], "draw": np.arange(len(any_input))})
