"""The versions of the software that a store's trials were run with, and of the model that they were run for."""

import functools
from collections.abc import Mapping
from importlib import metadata
from platform import python_version

from fera.trials.identity.files import digests_match

_PACKAGES = ("fera", "openseespy", "numpy", "scipy", "dask", "distributed", "zarr")


@functools.cache
def versions() -> dict[str, str | None]:
    """Of Python and of the packages that bear on a result. One that is not installed has None."""
    return {"python": python_version(), **{package: _version_of(package) for package in _PACKAGES}}


def as_stored(current: Mapping[str, str], stored: Mapping[str, str]) -> dict[str, str]:
    """A fingerprint, with the stored digest of each part that is unchanged.

    A folder that is named for a fingerprint is found again by this one, although a docstring has been edited since.
    """
    return {
        part: stored[part] if part in stored and digests_match(stored[part], digest) else digest
        for part, digest in current.items()
    }


def _version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
