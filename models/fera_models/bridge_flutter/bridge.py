"""Flutter of a suspension bridge of 290 + 1160 + 402 m, after Guo et al. Units: kg, m, s, N.

A stand-in. The paper gives the spans, the girder, its masses and two frequencies, but neither the cables nor the
flutter derivatives. The cables' sag, area and spacing are chosen to give those frequencies, 0.1686 and 0.3594 Hz, and
the deck is a flat plate. The main span alone is suspended, and the masses include the cables'.
"""

import math

import fera.structures
import numpy as np
import openseespy.opensees as ops

LEFT, SPAN, RIGHT = 290.0, 1160.0, 402.0
SAG, SHORTEST_HANGER = SPAN / 14, 4.0
CABLE_AREA, CABLE_SPACING = 0.4248, 24.779
HANGER_AREA = 0.02
PANELS = 20
WIDTH = 34.7
SHAPE_FACTOR = 0.7  # gives the paper's 59.8 m/s


def margin(wind: float, gust: float, model_error: float, damping: float, **structure: float) -> dict[str, float]:
    """Equation 30: R, the critical speed over the gust's, by the two-mode solver and by the empirical formula."""
    vertical, torsional = frequencies(**structure)
    deck = fera.structures.Deck(
        width=WIDTH,
        mass=structure["mass"],
        inertia=structure["inertia"],
        vertical_frequency=vertical,
        torsional_frequency=torsional,
        damping=damping,
    )
    speed = fera.structures.flutter_speed(deck, fera.structures.flat_plate()).speed
    empirical = fera.structures.empirical_flutter_speed(deck, SHAPE_FACTOR)
    return {
        "R": model_error * speed / (wind * gust),
        "R_formula": model_error * empirical / (wind * gust),
        "speed": speed,
        "f_vertical": vertical,
        "f_torsional": torsional,
    }


def frequencies(**structure: float) -> tuple[float, float]:
    """In Hz, of the first symmetric vertical and torsional modes."""
    build(**structure)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    squares = ops.eigen(16)
    half_wave, found = np.sin(np.linspace(0, math.pi, PANELS + 1)), []
    for dof in (3, 4):
        shapes = [[ops.nodeEigenvector(100 + k, mode, dof) for k in range(PANELS + 1)] for mode in range(1, 17)]
        overlap = abs(shapes @ half_wave)
        first = np.argmax(overlap > overlap.max() / 4)
        # ARPACK's last digits depend on what the process solved before, and a trial must not.
        found.append(round(math.sqrt(squares[first]) / (2 * math.pi), 8))
    return found[0], found[1]


def build(mass: float, inertia: float, E: float, A: float, I_vertical: float, I_lateral: float, J: float) -> None:
    """A spine with rigid arms, hung from two cables. Their initial stresses balance the weight, and stiffen them."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 0.0, 0.0, 1.0)
    ops.uniaxialMaterial("Elastic", 1, E)
    panel, weight = SPAN / PANELS, mass * fera.structures.G / 2
    pull = weight * SPAN**2 / (8 * SAG)

    def tie(tag: int, start: int, end: int, area: float, force: float | None = None) -> None:
        """By default, with the force whose horizontal part is the cable's."""
        chord = np.subtract(ops.nodeCoord(end), ops.nodeCoord(start))
        ops.uniaxialMaterial("InitStressMaterial", tag, 1, (force or pull * math.hypot(*chord) / chord[0]) / area)
        ops.element("corotTruss", tag, start, end, area, tag)

    for k in range(PANELS + 1):
        ops.node(100 + k, k * panel, 0.0, 0.0)
        if 0 < k < PANELS:
            ops.mass(100 + k, *[mass * panel] * 3, inertia * panel, 0.0, 0.0)
        else:
            ops.fix(100 + k, int(k == 0), 1, 1, 1, 0, 0)
        if k:
            ops.element("elasticBeamColumn", 100 + k, 99 + k, 100 + k, A, E, E / 2.6, J, I_vertical, I_lateral, 1)

    for cable, y in ((1000, CABLE_SPACING / 2), (2000, -CABLE_SPACING / 2)):
        for k in range(PANELS + 1):
            ops.node(cable + k, k * panel, y, SHORTEST_HANGER + SAG * (2 * k / PANELS - 1) ** 2)
            saddle = int(k in (0, PANELS))  # a tower bends freely along the bridge
            ops.fix(cable + k, 0, saddle, saddle, 1, 1, 1)
            if k:
                tie(cable + k, cable + k - 1, cable + k, CABLE_AREA)
            if not saddle:
                ops.node(cable + 500 + k, k * panel, y, 0.0)
                ops.rigidLink("beam", 100 + k, cable + 500 + k)
                tie(cable + 500 + k, cable + 500 + k, cable + k, HANGER_AREA, weight * panel)
        for anchor, x in ((cable + 900, -LEFT), (cable + 901, SPAN + RIGHT)):
            ops.node(anchor, x, y, 0.0)
            ops.fix(anchor, 1, 1, 1, 1, 1, 1)
        tie(cable + 900, cable + 900, cable, CABLE_AREA)
        tie(cable + 901, cable + PANELS, cable + 901, CABLE_AREA)
