"""A file of times and values gives OpenSees its whole series."""

import numpy as np
import pytest

from fera.trials.engines.path_series import with_pairs_in_place_of_file


@pytest.mark.parametrize(("time", "flags"), [(18.5, ()), (50.0, ("-useLast",))])
def test_the_series_lasts_as_long_as_its_file(tmp_path, time, flags):
    import openseespy.opensees as ops

    times = np.arange(21.0)
    np.savetxt(tmp_path / "pairs.txt", np.column_stack([times, times**2]))
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    arguments = ("Path", 1, "-file", str(tmp_path / "pairs.txt"), "-factor", 2.0, *flags)
    ops.timeSeries(*with_pairs_in_place_of_file(arguments))
    ops.pattern("Plain", 1, 1)
    ops.node(1, 0.0)
    ops.node(2, 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, 1.0)
    ops.element("Truss", 1, 1, 2, 1.0, 1)
    ops.load(2, 1.0)
    ops.integrator("LoadControl", time)
    ops.analysis("Static")
    ops.analyze(1)
    assert ops.nodeDisp(2, 1) == pytest.approx(2 * np.interp(time, times, times**2))
    ops.wipe()


def test_other_series_are_left_alone():
    for arguments in [("Linear", 1), ("Path", 1, "-file", "no such file"), ("Path", 1, "-dt", 0.1, "-filePath", "a")]:
        assert with_pairs_in_place_of_file(arguments) == arguments
