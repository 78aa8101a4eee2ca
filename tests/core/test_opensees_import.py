"""What a user is told when OpenSeesPy will not import."""

import os
import subprocess
import sys

import pytest

from fera.core.opensees_import import _advice_for_linux, import_advice

HIDDEN = "RuntimeError: Failed to import openseespy on Linux."
OLDER_RELEASE = "pip install openseespy==3.7.1.2 openseespylinux==3.7.1.2"


@pytest.mark.parametrize(
    ("output", "glibc", "processor", "advice"),
    [
        (HIDDEN, (2, 28), "x86_64", f"has glibc 2.28. Install 3.7.1, which needs only 2.27: {OLDER_RELEASE}"),
        (f"libm.so.6: version `GLIBC_2.29' not found\n{HIDDEN}", (2, 28), "x86_64", OLDER_RELEASE),
        (HIDDEN, (2, 17), "x86_64", "has glibc 2.17. Use an OpenSeesPy that was built on this system"),
        (f"ImportError: libz.so.1: cannot open shared object file\n{HIDDEN}", (2, 28), "x86_64", "library libz.so.1,"),
        (HIDDEN, (2, 36), "aarch64", "x86-64 only, and this machine is aarch64"),
        (HIDDEN, None, "x86_64", "needs glibc"),
    ],
)
def test_the_advice_fits_the_machine(output, glibc, processor, advice):
    assert advice in _advice_for_linux(output, glibc, processor)


@pytest.mark.skipif(sys.platform != "linux", reason="the advice is for Linux")
def test_opensees_own_error_is_recognised_and_no_other(tmp_path):
    (tmp_path / "openseespylinux").mkdir()
    (tmp_path / "openseespylinux/__init__.py").touch()
    command = [sys.executable, "-c", "import openseespy.opensees"]
    damaged = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True)
    assert "pip install" in import_advice(damaged.stderr)
    assert "not installed" in import_advice("ModuleNotFoundError: No module named 'openseespy'")
    assert import_advice("ModuleNotFoundError: No module named 'sections'") is None
