"""Nonlinear time history of the steel frame of Balomenos and Pandey. Units: N, m, Pa, s.

A stand-in: the paper gives no masses, damping or scale factor. Here the gravity loads are the masses, and damping is
5% in the first two modes. Each member is one force-based element with five sections, which is exact while it is
elastic, and many times quicker than eight displacement-based ones. Joints and members are numbered as in steel-frame.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import fera.structures
import numpy as np
import openseespy.opensees as ops

G = fera.structures.G
PERIODS = (0.76, 0.24)  # of the first two modes, at the means
DAMPING = 0.05
ROOF = 13


def shake(
    E: Sequence[float],
    fy: Sequence[float],
    b: Sequence[float],
    record: int | str = 1,
    intensity: float = 1.2,
    dt: float = 0.02,
    history: bool = True,
) -> dict[str, Any]:
    """The roof's peak displacement in metres, and its history.

    `record` is a file, or the seed of a synthetic motion. It is scaled to `intensity`, the spectral acceleration in g
    at the first period. Records of different lengths cannot share a store of histories: set `history` to false.
    """
    motion = ground_motion(record, intensity)
    build(E, fy, b)
    solver()
    fera.structures.analyze_static(1)
    ops.loadConst("-time", 0.0)
    ops.wipeAnalysis()

    first, second = (2 * math.pi / period for period in PERIODS)
    ops.rayleigh(2 * DAMPING * first * second / (first + second), 0.0, 0.0, 2 * DAMPING / (first + second))
    ops.timeSeries("Path", 2, "-dt", motion.dt, "-values", *motion.acceleration.tolist())
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    solver()
    roof = fera.structures.analyze_transient(motion.duration, dt, record=lambda: ops.nodeDisp(ROOF, 1))
    responses: dict[str, Any] = {"drift": abs(roof).max()}
    if history:
        responses["roof"] = fera.Series(roof, time=dt * np.arange(len(roof)))
    return responses


@functools.lru_cache
def ground_motion(record: int | str, intensity: float) -> fera.structures.GroundMotion:
    if isinstance(record, str):
        motion = fera.structures.read_record(record)
    else:
        motion = fera.structures.synthetic_motion(record, duration=12)
    return motion.scaled(sa=intensity * G, period=PERIODS[0])


def build(E: Sequence[float], fy: Sequence[float], b: Sequence[float]) -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for joint in range(1, 17):
        floor, line = divmod(joint - 1, 4)
        weight = 50e3 if line in (0, 3) else 100e3
        ops.node(joint, 5.0 * line, 4.0 * floor)
        if floor:
            ops.mass(joint, weight / G, weight / G, 0.0)
            ops.load(joint, 0.0, -weight, 0.0)
    ops.fixY(0.0, 1, 1, 1)
    columns = [(joint, joint + 4) for line in range(1, 5) for joint in range(line, 13, 4)]
    beams = [(joint, joint + 1) for bay in range(5, 8) for joint in range(bay, 17, 4)]
    for member, (ends, modulus, strength, hardening) in enumerate(zip(columns + beams, E, fy, b, strict=True), 1):
        ops.uniaxialMaterial("Steel01", member, strength, modulus, hardening)
        ops.section("WFSection2d", member, member, 0.25, 0.02, 0.25, 0.02, 10, 2)
        ops.beamIntegration("Lobatto", member, member, 5)
        ops.element("forceBeamColumn", member, *ends, 1, member)


def solver() -> None:
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    ops.test("NormUnbalance", 1.0, 15)
