"""A transmission tower of 175 nodes and 246 elements, after Chatterjee, Adhikari and Friswell. Units: N, m, kg, s.

A stand-in: only those counts, and that it has three substructures, are published. Members are steel tubes whose
walls keep their proportion to the diameter, rigidly joined.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import fera.structures
import numpy as np
import openseespy.opensees as ops

LEVELS = [(0, 4.0), (7, 3.2), (13, 2.5), (18, 1.9), (22.5, 1.4), (26, 1.0), (29, 1.0), (32, 1.0)]  # height, half width
LEG, BRACE, WALL = 0.22, 0.12, 0.05  # diameters, and the wall's share of one
CONDUCTOR = 1000.0  # its mass at each arm's tip
PEAK, TIPS = 90, (91, 92, 93, 94)
JOINTS = {
    **{
        10 * level + corner: (x * half, y * half, float(height))
        for level, (height, half) in enumerate(LEVELS)
        for corner, (x, y) in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)], 1)
    },
    PEAK: (0.0, 0.0, 36.0),
    **dict(zip(TIPS, [(6.0, 0.0, 26.0), (-6.0, 0.0, 26.0), (5.0, 0.0, 29.0), (-5.0, 0.0, 29.0)], strict=True)),
}
LOADED = [(node, dof) for node in (PEAK, *TIPS) for dof in (1, 2, 3)]
LOADED += [(10 * level + 1, dof) for level in range(1, 6) for dof in (1, 2)]
LOADS = np.array([10, -20, -20] + [7.5, -15, -15] * 4 + [5, -10] * 5) * 1e3
FORCING = 2.6  # Hz, a quarter below the first mode
BAND = np.linspace(0.02, 10.0, 500)
TOP = [(node, dof) for node in (PEAK, *TIPS) for dof in (1, 2, 3)]


def respond(load: Sequence[float], shapes: str = "nominal", **properties: Sequence[float]) -> dict[str, Any]:
    """`shapes` is "nominal", "exact", or the file that learn.py writes."""
    return responses(reduction().at(properties, shapes=learned(shapes) if shapes.endswith(".npz") else shapes), load)


def responses(system: Any, load: Sequence[float]) -> dict[str, Any]:
    """The largest displacement of the peak and the arms' tips under the loads, and the peak's receptance."""
    return {
        "displacement": abs(system.response(FORCING, dict(zip(LOADED, LOADS * load, strict=True)), TOP)).max(),
        "receptance": fera.Series(system.frf(BAND, [(PEAK, 2)], [(PEAK, 2)])[0, 0], frequency=BAND),
    }


def mode_shapes(load: Sequence[float], **properties: Sequence[float]) -> dict[str, Any]:
    return reduction().mode_shapes(properties)


@fera.cached
def reduction() -> Any:
    return model().reduce(tolerance=1e-3, frequencies=BAND, dofs=LOADED)


learned = functools.cache(fera.structures.LearnedShapes.load)


def model(refine: int = 1) -> fera.structures.LinearModel:
    homes = np.repeat([member[0] for member in members()], [member[-1] * refine for member in members()])
    substructures = {name: np.flatnonzero(homes == name) + 1 for name in ("base", "body", "head")}
    nominal = {"density": 7850.0, "modulus": 200e9, "size": 1.0}
    return fera.structures.LinearModel.from_opensees(
        build, substructures, {name: np.full(len(homes), value) for name, value in nominal.items()}
    )


@functools.cache
def members() -> list[tuple[str, int, int, float, int]]:
    """Each one's substructure, ends, diameter and number of elements."""
    found = []
    for level in range(1, len(LEVELS)):
        home, top = "base" if level < 3 else "body" if level < 6 else "head", 10 * level
        for corner, beside in ((1, 2), (2, 3), (3, 4), (4, 1)):
            low, high = (corner, beside) if (level + corner) % 2 else (beside, corner)
            found += [(home, top - 10 + corner, top + corner, LEG, 2), (home, top + corner, top + beside, BRACE, 2)]
            found.append((home, top - 10 + low, top + high, BRACE, 3))
        if level in (1, 2, 5, 7):
            found.append((home, top + 1, top + 3, BRACE, 3 if level < 3 else 2))
    found += [("head", 70 + corner, PEAK, BRACE, 2) for corner in range(1, 5)]
    for tip, roots in zip(TIPS, [(51, 54, 61, 64), (52, 53, 62, 63), (61, 64, 71, 74), (62, 63, 72, 73)], strict=True):
        found += [("head", root, tip, BRACE, 2) for root in roots]
    return found


def build(density: Sequence[float], modulus: Sequence[float], size: Sequence[float]) -> None:
    """`size` multiplies each element's diameter. With more members in the properties, the mesh is finer."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 0.3, 0.5, 0.1)  # a direction in which no member lies
    for joint, place in JOINTS.items():
        ops.node(joint, *place)
        if not place[2]:
            ops.fix(joint, 1, 1, 1, 1, 1, 1)
    for tip in TIPS:
        ops.mass(tip, *[CONDUCTOR] * 3, 0.0, 0.0, 0.0)
    refine, tag = len(size) // 246, 0
    for _, start, end, diameter, count in members():
        pieces = count * refine
        nodes = [start, *range(100 + tag, 99 + tag + pieces), end]
        for k in range(1, pieces):
            ops.node(nodes[k], *(a + (b - a) * k / pieces for a, b in zip(JOINTS[start], JOINTS[end], strict=True)))
        for k in range(pieces):
            E, outer = modulus[tag], diameter * size[tag]
            area, inertia = math.pi * WALL * outer**2, math.pi * WALL * outer**4 / 8
            section = (area, E, E / 2.6, 2 * inertia, inertia, inertia, 1, "-mass", density[tag] * area, "-cMass")
            ops.element("elasticBeamColumn", tag := tag + 1, nodes[k], nodes[k + 1], *section)
    ops.rayleigh(0.0, 1e-3, 0.0, 0.0)
