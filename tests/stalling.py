"""Models whose trials stall: by rule, and in OpenSees itself."""

import numpy as np
from scipy import special

import fera
from calibration_families import hashed
from fera.core.arrays import TrialStatus
from fera.protocol.trials import Outcomes
from plain import PlainTrials

PATCH_WIDTH = 0.03
"""In standard deviations. A real solver's stalls survive a move of 0.001, and half of them one of 0.01."""


def at_points(function, share, salt=0):
    """The function, with NaN at that share of all points."""
    return lambda x: np.where(hashed(x, salt) < share, np.nan, function(x))


def in_patches(function, share, salt=0):
    """With NaN in that share of the squares of a grid over the first two standard normal variables."""
    return lambda x: np.where(hashed(np.floor(x[:, :2] / PATCH_WIDTH + 0.5), salt) < share, np.nan, function(x))


class CrashingTrials(PlainTrials):
    """NaN means a crash, from the request of this number on."""

    def __init__(self, function, first_request=0):
        super().__init__(function)
        self.first_request = first_request

    def submit(self, request, tags):
        super().submit(request, tags)
        if len(self.requests) > self.first_request:
            last = self.waiting.pop()
            status = np.where(last.finished, TrialStatus.ok, TrialStatus.crashed)
            self.waiting.append(Outcomes(last.tags, status, last.responses))


CANTILEVER_COVS = {"load": 0.2, "length": 0.02, "modulus": 0.08, "width": 0.03, "depth": 0.04}
CANTILEVER_POWERS = np.array([1, 3, -1, -1, -3])
CANTILEVER_INPUTS = fera.Inputs({name: fera.Lognormal(mean=1, cov=cov) for name, cov in CANTILEVER_COVS.items()})


def cantilever_margin(pf):
    """A limit on a cantilever's deflection, less that deflection. It is lognormal, so pf is exact."""
    log_variances = np.log1p(np.square(list(CANTILEVER_COVS.values())))
    log_mean = -CANTILEVER_POWERS @ log_variances / 2
    log_std = np.sqrt(CANTILEVER_POWERS**2 @ log_variances)
    limit = np.exp(log_mean - log_std * special.ndtri(pf))
    return lambda x: limit - np.prod(x**CANTILEVER_POWERS, axis=1)


COLUMN_INPUTS = fera.Inputs(
    {
        "fc": fera.Lognormal(mean=30e6, cov=0.15),
        "fy": fera.Lognormal(mean=420e6, cov=0.08),
        "mass": fera.Lognormal(mean=40e3, cov=0.1),
        "pga": fera.Lognormal(mean=0.2, cov=0.3),
    }
)
HEIGHT = 3.0
GRAVITY = 9.81
TIME_STEP = 0.02


def shaking():
    """Three seconds of two sine waves that swell and fade."""
    times = np.arange(0, 3, TIME_STEP)
    envelope = np.sin(np.pi * times / 3)
    return envelope**2 * np.sin(2 * np.pi * 1.6 * times) + 0.5 * envelope * np.sin(2 * np.pi * 3.7 * times + 1)


def build_column(ops, fc, fy, mass):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, HEIGHT)
    ops.fix(1, 1, 1, 1)
    ops.mass(2, mass, mass, 0.0)
    ops.uniaxialMaterial("Concrete01", 1, -fc, -0.002, -0.2 * fc, -0.006)
    ops.uniaxialMaterial("Steel01", 2, fy, 200e9, 0.01)
    ops.section("Fiber", 1)
    ops.patch("rect", 1, 8, 1, -0.2, -0.2, 0.2, 0.2)
    ops.fiber(-0.16, 0.0, 1.5e-3, 2)
    ops.fiber(0.16, 0.0, 1.5e-3, 2)
    ops.geomTransf("PDelta", 1)
    ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)


def shaken_column(fc, fy, mass, pga, tolerance=1e-10, iterations=50):
    """The peak drift of a reinforced concrete cantilever. With few iterations, Newton's method often stalls."""
    import openseespy.opensees as ops

    build_column(ops, fc, fy, mass)
    ops.system("BandGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", tolerance, iterations)
    ops.algorithm("Newton")

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, 0.0, -GRAVITY * mass, 0.0)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    if ops.analyze(1) != 0:
        return np.nan
    ops.loadConst("-time", 0.0)

    motion = shaking()
    ops.timeSeries("Path", 2, "-dt", TIME_STEP, "-values", *motion, "-factor", GRAVITY * pga)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    ops.rayleigh(0.6, 0.0, 0.0, 0.0)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    peak = 0.0
    for _ in motion:
        if ops.analyze(1, TIME_STEP) != 0:
            return np.nan
        peak = max(peak, abs(ops.nodeDisp(2, 1)))
    return peak / HEIGHT
