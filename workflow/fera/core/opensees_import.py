"""Let `import openseespy.opensees` work on a Linux machine that has no system BLAS, and say why else it may fail.

The wheel of OpenSeesPy 3.7 ships `libblas.so.3` but does not tell the loader where it is. Loading it first cures
the import. That is put off until someone imports OpenSees, so that `import fera` stays light.
"""

import contextlib
import os
import re
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

_LINUX_PACKAGE = "openseespylinux"
"""The package that holds the compiled OpenSees, which `openseespy.opensees` imports on Linux."""

_GLIBC_FOR_3_8 = (2, 29)
_GLIBC_FOR_3_7 = (2, 27)
"""The newest symbols that the wheels' libraries ask for. Their names claim no glibc, so pip installs them anywhere."""

_INSTALL_3_7 = "pip install openseespy==3.7.1.2 openseespylinux==3.7.1.2"
"""Both are named, since the first accepts any later release of the second."""

_BUILD_OR_CONTAINER = "Use an OpenSeesPy that was built on this system, such as a cluster's module, or a container."

_IMPORT_FAILURE = re.compile(r"Failed to import openseespy|openseespy\w+ requires|No module named 'openseespy")


class _BlasLoader:
    """An import hook that finds nothing: it only acts before the real finders do."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        if name == _LINUX_PACKAGE:
            _load_bundled_blas()


def _load_bundled_blas() -> None:
    import ctypes

    spec = PathFinder.find_spec(_LINUX_PACKAGE)
    if spec is None or spec.origin is None:
        return
    library = Path(spec.origin).parent / "lib" / "libblas.so.3"
    # Where this fails, OpenSees' own import goes on to say what is missing.
    with contextlib.suppress(OSError):
        ctypes.CDLL(str(library))


def prepare_import() -> None:
    """Install the hook, once."""
    if _BlasLoader not in sys.meta_path:
        sys.meta_path.insert(0, _BlasLoader)


def import_advice(output: str) -> str | None:
    """The cause and the fix, if `output` shows that OpenSeesPy could not be imported. Call it where that happened."""
    if not _IMPORT_FAILURE.search(output):
        return None
    if "No module named 'openseespy'" in output:
        return f"OpenSeesPy is not installed for {sys.executable}. Run: pip install openseespy"
    if "No module named 'openseespy." in output:
        return (
            "OpenSeesPy is missing: the package that has its name lacks its parts. Look for a stray openseespy on "
            f"PYTHONPATH or beside the model, or install it for {sys.executable}."
        )
    if "openseespymac requires arm64" in output:
        return (
            "OpenSeesPy 3.8 has no build for an Intel Mac. On Apple silicon, use a Python that is built for arm64. On "
            "Intel, the last build is OpenSees 3.4: pip install openseespy==3.7.1.2 openseespymac==3.4.0.2"
        )
    if sys.platform != "linux":
        return None
    return _advice_for_linux(output, _glibc_version(), os.uname().machine)


def _advice_for_linux(output: str, glibc: tuple[int, ...] | None, processor: str) -> str:
    """The loader's own words are in the output only if that has the whole chain of exceptions."""
    if processor != "x86_64":
        return f"OpenSeesPy for Linux is built for x86-64 only, and this machine is {processor}. {_BUILD_OR_CONTAINER}"
    if glibc is None:
        return f"OpenSeesPy needs glibc, which this system does not have. {_BUILD_OR_CONTAINER}"
    found = f"this machine has glibc {glibc[0]}.{glibc[1]}"
    if glibc < _GLIBC_FOR_3_7:
        return f"OpenSeesPy 3.8 needs glibc 2.29 and 3.7.1 needs 2.27, but {found}. {_BUILD_OR_CONTAINER}"

    missing_library = re.search(r"(\S+): cannot open shared object file", output)
    lacks_glibc = re.search(r"GLIBC_[\d.]+' not found", output)
    if lacks_glibc or (glibc < _GLIBC_FOR_3_8 and not missing_library):
        return (
            f"OpenSeesPy's build needs a newer glibc than it found: 3.8 needs 2.29, and {found}. Install 3.7.1, which "
            f"needs only 2.27: {_INSTALL_3_7}"
        )
    if missing_library:
        return (
            f"OpenSeesPy needs the library {missing_library[1]}, which was not found. Install it or load its module, "
            "or add the folder openseespylinux/lib to LD_LIBRARY_PATH."
        )
    return (
        "OpenSeesPy's compiled part could not be loaded. Install it again, in the release that suits this Python: "
        "pip install --force-reinstall openseespy"
    )


def _glibc_version() -> tuple[int, ...] | None:
    try:
        name = os.confstr("CS_GNU_LIBC_VERSION") or ""
    except (OSError, ValueError):
        return None
    version = re.search(r"(\d+)\.(\d+)", name)
    return (int(version[1]), int(version[2])) if version else None
