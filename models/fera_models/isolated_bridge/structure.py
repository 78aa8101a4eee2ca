"""The linear part of the bridge of Jerez, Jensen, Beer and Figueroa, in sixteen substructures. Units: N, m, kg, s.

A stand-in. The paper gives the length, piers, piles, soil springs, concrete and damping. The spans, the deck's section
(a slab on three girders), the pile caps and the frequencies of the damping are assumptions.
"""

import collections
import itertools
import math
from dataclasses import dataclass

import fera  # noqa: F401  (lets OpenSees import)
import numpy as np
import openseespy.opensees as ops

SPANS, WIDTH, SLAB = (35.0, 43.0, 43.0, 43.0, 35.0), 10.0, 0.25
GIRDER = (1.0, 0.35, 1.1, 0.03)  # area, J, and the inertias for vertical and sideways bending, with the slab's offset
CROSSBEAM = (2.0, 0.8, 1.5, 0.2)
CAP = (3.0, 0.8, 0.6, 1.0)
HEIGHT, PIER, DEPTH, PILE, PILE_SPACING = 8.0, 1.6, 35.0, 0.6, 3.0
E, POISSON, DENSITY = 2e10, 0.2, 2500.0
SOIL = (5.6e6, 1.1e8)  # a spring at the surface, and at the tips
DAMPING, DAMPED_AT = 0.03, (2 * math.pi * 0.7, 2 * math.pi * 7.0)
SCALED = {
    "deck": [f"deck {k}" for k in range(1, 6)],
    "piers": [f"pier {k}" for k in range(1, 5)],
    "piles": [f"piles {k}" for k in range(1, 5)],
}
BEARINGS = (1, 2, 3, 4)  # the deck's nodes on them, two at each abutment
MIDSPANS = (11, 12, 13, 14, 15)


@dataclass(frozen=True)
class Mesh:
    along: int = 28
    """Shells along a span: an even number."""
    across: int = 6
    """An even number."""
    between_springs: int = 5
    """Elements of a pile."""
    springs: int = 10
    """On a pile."""


FINE, COARSE = Mesh(), Mesh(2, 2, 1, 4)


def build(deck: float = 1.0, piers: float = 1.0, piles: float = 1.0, mesh: Mesh = FINE) -> dict[str, list[int]]:
    """The arguments multiply the elastic moduli. Returns the elements of each substructure."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 0.0, 0.0, 1.0)
    ops.geomTransf("Linear", 2, 1.0, 0.0, 0.0)
    ops.section("ElasticMembranePlateSection", 1, deck * E, POISSON, SLAB, DENSITY)
    tags, homes = itertools.count(100), collections.defaultdict(list)

    def node(x: float, y: float, z: float, tag: int | None = None) -> int:
        ops.node(tag := tag or next(tags), float(x), float(y), float(z))
        return tag

    def element(home: str, kind: str, *arguments: object) -> None:
        homes[home].append(tag := next(tags))
        ops.element(kind, tag, *arguments)

    def beams(home: str, nodes: list[int], section: tuple[float, ...], factor: float, upright: bool = False) -> None:
        moduli, mass = (factor * E, factor * E / (2 + 2 * POISSON)), ("-mass", DENSITY * section[0])
        for ends in itertools.pairwise(nodes):
            element(home, "elasticBeamColumn", *ends, section[0], *moduli, *section[1:], 1 + upright, *mass)

    supports, middle, last = np.cumsum([0, *SPANS]), mesh.across // 2, 5 * mesh.along
    named = dict(zip(itertools.product((0, last), (0, mesh.across)), BEARINGS, strict=True))
    named |= {(span * mesh.along + mesh.along // 2, middle): tag for span, tag in enumerate(MIDSPANS)}
    grid = [
        [node(x, WIDTH * (j / mesh.across - 0.5), 0, named.get((i, j))) for j in range(mesh.across + 1)]
        for i, x in enumerate(np.interp(np.arange(last + 1) / mesh.along, range(6), supports))
    ]
    for span, home in enumerate(SCALED["deck"]):
        rows = grid[span * mesh.along : (span + 1) * mesh.along + 1]
        for (near, far), j in itertools.product(itertools.pairwise(rows), range(mesh.across)):
            element(home, "ShellMITC4", near[j], far[j], far[j + 1], near[j + 1], 1)
        for j in (0, middle, mesh.across):
            beams(home, [row[j] for row in rows], GIRDER, deck)
        for row in [rows[0], rows[mesh.along // 2], rows[-1]][span > 0 :]:
            beams(home, row, CROSSBEAM, deck)

    depths = np.linspace(0, DEPTH, (mesh.springs - 1) * mesh.between_springs + 1)
    for level, depth in enumerate(depths[:: mesh.between_springs], 1):
        ops.uniaxialMaterial("Elastic", level, float(np.interp(depth, [0, DEPTH], SOIL)))
    for number, x in enumerate(supports[1:-1], 1):
        shaft = [grid[number * mesh.along][middle], *(node(x, 0, -HEIGHT * k / 4) for k in range(1, 5))]
        beams(f"pier {number}", shaft, circle(PIER), piers, upright=True)
        for dx, y in itertools.product((-PILE_SPACING / 2, PILE_SPACING / 2), repeat=2):
            pile = [node(x + dx, y, -HEIGHT - depth) for depth in depths]
            ops.fix(pile[-1], 0, 0, 1, 0, 0, 0)
            beams(f"piles {number}", [shaft[-1], pile[0]], CAP, piles)
            beams(f"piles {number}", pile, circle(PILE), piles, upright=True)
            for level, held in enumerate(pile[:: mesh.between_springs], 1):
                ops.fix(anchor := node(*ops.nodeCoord(held)), 1, 1, 1, 1, 1, 1)
                layer = f"soil {1 + 3 * (level - 1) // mesh.springs}"
                element(layer, "zeroLength", anchor, held, "-mat", level, level, "-dir", 1, 2, "-doRayleigh", 1)
    low, high = DAMPED_AT
    ops.rayleigh(2 * DAMPING * low * high / (low + high), 0.0, 2 * DAMPING / (low + high), 0.0)
    return homes


def circle(diameter: float) -> tuple[float, ...]:
    inertia = math.pi * diameter**4 / 64
    return math.pi * diameter**2 / 4, 2 * inertia, inertia, inertia
