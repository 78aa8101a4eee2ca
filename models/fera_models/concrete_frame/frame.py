"""Pushover of a two-storey, two-bay reinforced concrete frame, after Barbato, Gu and Conte. Units: N, m, Pa.

A stand-in. The paper gives the height, the loads, the kinds of element and material, and the limit. The span, the
sections and the materials' statistics are assumptions, chosen to bend the limit state: the beams are heavily
reinforced and the concrete is of uneven quality, so steel governs where the concrete is good, and crushing where it is
poor. Concrete follows its envelope on unloading too.
"""

import fera.structures
import numpy as np
import openseespy.opensees as ops

BAY, STOREY = 6.0, 2.4
GRAVITY = 42.5e3  # on each metre of beam
COVER = 0.05  # to the centre of the bars
COLUMN = (0.33, 0.30, 1.5e-3, 1.5e-3)  # depth, width, top steel, bottom steel
BEAM = (0.35, 0.30, 3.9e-3, 1.0e-3)
ELEMENTS = 3  # a member
ROOF = 8  # the top of the middle column; joints run left to right, floor by floor
CORE, UNCONFINED, STEEL = 1, 2, 3


def pushover(P: float, fy: float, Es: float, b: float, **concrete: float) -> dict[str, float]:
    """The roof's lateral displacement in metres, with P at the roof and P/2 at the first floor.

    `concrete` holds fc, ec, fu, eu and Ec, each with the ending _core and _cover.
    """
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, part in ((CORE, "core"), (UNCONFINED, "cover")):
        strain, stress = envelope(*(concrete[f"{name}_{part}"] for name in ("fc", "ec", "fu", "eu", "Ec")))
        ops.uniaxialMaterial("ElasticMultiLinear", tag, "-strain", *strain, "-stress", *stress)
    ops.uniaxialMaterial("Steel02", STEEL, fy, Es, b, 18.0, 0.925, 0.15)
    beams = build()

    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormUnbalance", 1e-2, 30)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.eleLoad("-ele", *beams, "-type", "-beamUniform", -GRAVITY)
    fera.structures.analyze_static(1)
    ops.loadConst("-time", 0.0)
    ops.pattern("Plain", 2, 1)
    ops.load(4, P / 2, 0.0, 0.0)
    ops.load(7, P, 0.0, 0.0)
    fera.structures.analyze_static(8, algorithms=["NewtonLineSearch", "KrylovNewton"], halvings=4)
    return {"roof": ops.nodeDisp(ROOF, 1)}


def envelope(fc: float, ec: float, fu: float, eu: float, Ec: float) -> tuple[list[float], list[float]]:
    """Popovics' curve up to the peak (ec, fc), then a smooth fall to the residual (eu, fu). It bears no tension."""
    x = np.linspace(0, 1, 13)
    r = 1 / (1 - min(fc / ec / Ec, 0.95))
    strain = np.concatenate([[-1.0], x * ec, ec + x[1:] * max(eu - ec, ec / 2), [1.0]])
    falling = fc - max(fc - fu, 0) * (3 * x[1:] ** 2 - 2 * x[1:] ** 3)
    stress = np.concatenate([[0.0], fc * r * x / (r - 1 + x**r), falling, falling[-1:]])
    return (-strain[::-1]).tolist(), (-stress[::-1]).tolist()


def section(tag: int, depth: float, width: float, top: float, bottom: float) -> None:
    outer, inner = depth / 2, depth / 2 - COVER
    ops.section("Fiber", tag)
    ops.patch("rect", CORE, 12, 1, -inner, -width / 2, inner, width / 2)
    for low, high in ((-outer, -inner), (inner, outer)):
        ops.patch("rect", UNCONFINED, 3, 1, low, -width / 2, high, width / 2)
    ops.fiber(inner, 0.0, top, STEEL)
    ops.fiber(-inner, 0.0, bottom, STEEL)
    ops.beamIntegration("Legendre", tag, tag, 4)


def build() -> list[int]:
    """Returns the beams' elements."""
    section(1, *COLUMN)
    section(2, *BEAM)
    ops.geomTransf("Linear", 1)
    joints = {3 * floor + line + 1: np.array([BAY * line, STOREY * floor]) for floor in range(3) for line in range(3)}
    for joint, position in joints.items():
        ops.node(joint, *position)
    ops.fixY(0.0, 1, 1, 1)
    members = [(joint, joint + 3, 1) for joint in range(1, 7)] + [(joint, joint + 1, 2) for joint in (4, 5, 7, 8)]
    for member, (start, end, kind) in enumerate(members, 1):
        nodes = [start, *range(100 * member + 1, 100 * member + ELEMENTS), end]
        for k in range(1, ELEMENTS):
            ops.node(nodes[k], *(joints[start] + (joints[end] - joints[start]) * k / ELEMENTS))
        for k in range(ELEMENTS):
            ops.element("dispBeamColumn", 100 * member + k, nodes[k], nodes[k + 1], 1, kind)
    return [100 * member + k for member in range(7, 11) for k in range(ELEMENTS)]
