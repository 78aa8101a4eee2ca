"""Mid-span deflection of a simply supported Warren truss: 24 m in six bays, 2 m high. Units: N, m, Pa."""

from collections.abc import Sequence

import fera.structures
import openseespy.opensees as ops

NODES = 13  # zigzagging from the left support; the even ones are on top
MID_SPAN = 7


def deflection(E1: float, E2: float, A1: float, A2: float, P: Sequence[float]) -> dict[str, float]:
    """E1 and A1 are the chords', E2 and A2 the diagonals'. P acts down on the six top nodes."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node in range(1, NODES + 1):
        ops.node(node, 2.0 * (node - 1), 0.0 if node % 2 else 2.0)
    ops.fix(1, 1, 1)
    ops.fix(NODES, 0, 1)
    for material, (modulus, area, reach) in enumerate([(E1, A1, 2), (E2, A2, 1)], 1):
        ops.uniaxialMaterial("Elastic", material, modulus)
        for node in range(1, NODES + 1 - reach):
            ops.element("Truss", 100 * material + node, node, node + reach, area, material)

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node, load in zip(range(2, NODES, 2), P, strict=True):
        ops.load(node, 0.0, -load)

    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandSPD")
    fera.structures.analyze_static(1, algorithms="Linear", halvings=0)
    return {"deflection": -ops.nodeDisp(MID_SPAN, 2)}
