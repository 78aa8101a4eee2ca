"""The eight-storey frame of Chatterjee, Adhikari and Friswell, a substructure a storey. Units: N, m, kg, s.

A stand-in: the paper gives neither the bays' width, the storeys' height nor any frequency, so those are assumptions.
"""

import functools
from collections.abc import Sequence
from typing import Any

import fera.structures
import numpy as np
import openseespy.opensees as ops

BAY, STOREY, STOREYS = 5.0, 3.0, 8
NOMINAL = {"density": 2700.0, "modulus": 200e9, "width": 0.3}
LOADS = np.array([5, 10, 10, 15, 15, 15, 20, 20]) * 1e3
FORCING = 2.5  # Hz, a quarter below the first mode
BAND = np.linspace(0.1, 50.0, 500)
FLOORS = [(10 * floor + 1, 1) for floor in range(1, STOREYS + 1)]  # where the loads act
SWAYS = [(10 * floor + line, 1) for floor in range(1, STOREYS + 1) for line in range(1, 5)]


def respond(load: Sequence[float], shapes: str = "nominal", **properties: Sequence[float]) -> dict[str, Any]:
    """`shapes` is "nominal", "exact", or the file that learn.py writes."""
    return responses(reduction().at(properties, shapes=learned(shapes) if shapes.endswith(".npz") else shapes), load)


def responses(system: Any, load: Sequence[float]) -> dict[str, Any]:
    """Drift ratios and the largest displacement under the loads, and the roof's receptance."""
    sway = system.response(FORCING, dict(zip(FLOORS, LOADS * load, strict=True)), SWAYS).reshape(STOREYS, -1)
    return {
        "overall": abs(sway[-1].mean()) / (STOREYS * STOREY),
        "interstorey": abs(np.diff(sway, axis=0, prepend=0)).max() / STOREY,
        "displacement": abs(sway).max(),
        "receptance": fera.Series(system.frf(BAND, FLOORS[-1:], FLOORS[-1:])[0, 0], frequency=BAND),
    }


def mode_shapes(load: Sequence[float], **properties: Sequence[float]) -> dict[str, Any]:
    return reduction().mode_shapes(properties)


@fera.cached
def reduction() -> Any:
    return model().reduce(tolerance=1e-3, frequencies=BAND, dofs=SWAYS)


learned = functools.cache(fera.structures.LearnedShapes.load)


def model(refine: int = 1) -> fera.structures.LinearModel:
    each = 20 * refine
    storeys = {f"storey {floor + 1}": range(floor * each + 1, (floor + 1) * each + 1) for floor in range(STOREYS)}
    nominal = {name: np.full(STOREYS * each, value) for name, value in NOMINAL.items()}
    return fera.structures.LinearModel.from_opensees(build, storeys, nominal)


def build(density: Sequence[float], modulus: Sequence[float], width: Sequence[float]) -> None:
    """Two elements a column and four a beam, or a multiple of that if the properties have more members."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for floor, line in np.ndindex(STOREYS + 1, 4):
        ops.node(10 * floor + line + 1, BAY * line, STOREY * floor)
        if not floor:
            ops.fix(line + 1, 1, 1, 1)
    refine, tag = len(width) // 160, 0
    for first in range(11, 10 * STOREYS + 2, 10):
        columns = [(joint - 10, joint, 2 * refine) for joint in range(first, first + 4)]
        for start, end, pieces in columns + [(joint, joint + 1, 4 * refine) for joint in range(first, first + 3)]:
            nodes = [start, *range(100 + tag, 99 + tag + pieces), end]
            (x0, y0), (x1, y1) = ops.nodeCoord(start), ops.nodeCoord(end)
            for k in range(1, pieces):
                ops.node(nodes[k], x0 + (x1 - x0) * k / pieces, y0 + (y1 - y0) * k / pieces)
            for k in range(pieces):
                area = width[tag] ** 2
                section = (area, modulus[tag], area**2 / 12, 1, "-mass", density[tag] * area, "-cMass")
                ops.element("elasticBeamColumn", tag := tag + 1, nodes[k], nodes[k + 1], *section)
    ops.rayleigh(0.0, 1e-3, 0.0, 0.0)
