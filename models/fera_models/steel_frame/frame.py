"""Pushover of a three-bay, three-storey steel frame (Balomenos and Pandey). Units: N, m, Pa.

Joints 1-16 run left to right, floor by floor. Members 1-12 are the columns, bottom to top, line by line; 13-21 are
the beams, bottom to top, bay by bay. Member m has the material E[m - 1], fy[m - 1], b[m - 1].
"""

from collections.abc import Sequence
from typing import Any

import fera.structures
import openseespy.opensees as ops

BAY, STOREY = 5.0, 4.0
DEPTH, WIDTH, PLATE = 0.25, 0.25, 0.02
ELEMENTS = 8  # a member
LATERAL_LOADS = {5: 133e3, 9: 267e3, 13: 400e3}
ROOF = 13

JOINTS = {4 * floor + line + 1: (BAY * line, STOREY * floor) for floor in range(4) for line in range(4)}
COLUMNS = [(4 * floor + line + 1, 4 * floor + line + 5) for line in range(4) for floor in range(3)]
BEAMS = [(4 * floor + bay + 1, 4 * floor + bay + 2) for bay in range(3) for floor in range(1, 4)]


def pushover(E: Sequence[float], fy: Sequence[float], b: Sequence[float]) -> dict[str, float]:
    """The roof's lateral displacement in metres, under gravity and lateral loads."""
    return {"drift": push(E, fy, b, [])[0]}


def gradient(E: Sequence[float], fy: Sequence[float], b: Sequence[float], wanted: Sequence[str]) -> dict[str, Any]:
    """Its derivatives by direct differentiation. Steel01's are wrong for b, which fera finds out."""
    return {"drift": push(E, fy, b, wanted)[1]}


def push(E: Sequence[float], fy: Sequence[float], b: Sequence[float], wanted: Sequence[str]) -> tuple[float, Any]:
    build(E, fy, b)
    members = [range(100 * member, 100 * member + ELEMENTS) for member in range(1, len(E) + 1)]
    derivatives = fera.structures.DirectDifferentiation(
        {name: [(elements, name) for elements in members] for name in wanted}
    )
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    ops.test("NormUnbalance", 1e-2, 25)
    # One load step is three times as quick as ten and agrees to 0.01%, as hardly a fibre unloads. The line search
    # keeps Newton's method from cycling between yield states.
    fera.structures.analyze_static(1, algorithms=["NewtonLineSearch", "KrylovNewton"], derivatives=derivatives)
    return ops.nodeDisp(ROOF, 1), derivatives.displacement(ROOF, 1)


def build(E: Sequence[float], fy: Sequence[float], b: Sequence[float]) -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for joint, (x, y) in JOINTS.items():
        ops.node(joint, x, y)
        if y == 0:
            ops.fix(joint, 1, 1, 1)

    for member, (start, end) in enumerate(COLUMNS + BEAMS, 1):
        ops.uniaxialMaterial("Steel01", member, fy[member - 1], E[member - 1], b[member - 1])
        ops.section("WFSection2d", member, member, DEPTH, PLATE, WIDTH, PLATE, 10, 2)
        ops.beamIntegration("Legendre", member, member, 4)
        (x0, y0), (x1, y1) = JOINTS[start], JOINTS[end]
        nodes = [start, *range(100 * member + 1, 100 * member + ELEMENTS), end]
        for k in range(1, ELEMENTS):
            ops.node(nodes[k], x0 + (x1 - x0) * k / ELEMENTS, y0 + (y1 - y0) * k / ELEMENTS)
        for k in range(ELEMENTS):
            ops.element("dispBeamColumn", 100 * member + k, nodes[k], nodes[k + 1], 1, member)

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for joint, (x, y) in JOINTS.items():
        if y > 0:
            gravity = 50e3 if x in (0, 3 * BAY) else 100e3
            ops.load(joint, LATERAL_LOADS.get(joint, 0.0), -gravity, 0.0)
