"""The bridge on its four sliding bearings under a ground motion, by a reduced model. Units: N, m, kg, s.

The bearings' constants are assumptions. Motion is measured from rest under the weight, which they carry in part.
"""

import functools
import math
from typing import Any

import fera.structures
import numpy as np
from structure import BEARINGS, FINE, MIDSPANS, SCALED, Mesh, build

DT, STEPS, PEAK, ANGLE = 0.01, 2000, 5.0, math.radians(50)
NOISE = 0.09  # in m/s², a tenth of the measured accelerations' RMS
FRICTION = 0.08
BEARING: dict[str, Any] = {
    "radius": 2.2,
    "weight": 1.0e6,
    "stiffness": 1e8,
    "vertical_stiffness": 2e9,
    "fast_ratio": 1.4,
    "reference_velocity": 0.02,
    "reference_load": 1.2e7,
    "reference_heat": 3e6,
    "heat_exponent": 0.5,
}
SENSORS = [(node, dof) for node in MIDSPANS for dof in (1, 2)]
ABUTMENTS = [(BEARINGS[0], 1), (BEARINGS[-1], 1)]


def shake(
    deck: float, piers: float, piles: float, friction: float, noise: float, record: int | str = 1
) -> dict[str, Any]:
    """Each input is 1 for the true bridge. `record` is a file, or the seed of a synthetic motion."""
    motion = simulate(reduction(), {"deck": deck, "piers": piers, "piles": piles}, friction, ground(record))
    return {
        "acceleration": fera.Series(motion.acceleration[: len(SENSORS), 1:], time=motion.time[1:]),
        "abutments": fera.Series(motion.displacement[len(SENSORS) :, 1:], time=motion.time[1:]),
        "slide": abs(motion.displacement[len(SENSORS) :]).max(),
        "sigma": NOISE * noise,
    }


def simulate(reduced: Any, moduli: dict[str, float], friction: float, shaking: Any) -> Any:
    bearings = [fera.structures.sliding_bearing(node, friction=FRICTION * friction, **BEARING) for node in BEARINGS]
    return reduced.at(moduli).simulate(DT, SENSORS + ABUTMENTS, ground=shaking, devices=bearings)


@fera.cached
def reduction(mesh: Mesh = FINE, cutoff: float = 30.0, interface_modes: int = 100) -> Any:
    model = fera.structures.LinearModel.from_opensees(functools.partial(build, mesh=mesh), build(mesh=mesh))
    keep = [(node, dof) for node in BEARINGS for dof in (1, 2, 3)]
    return model.scaled_by(stiffness=SCALED).reduce(cutoff=cutoff, interface_modes=interface_modes, keep=keep)


@functools.cache
def ground(record: int | str) -> dict[int, Any]:
    """Along and across the bridge, from rest."""
    given = fera.structures.read_record(record) if isinstance(record, str) else fera.structures.synthetic_motion(record)
    values = np.interp(DT * np.arange(STEPS + 1), given.time, given.scaled(pga=PEAK).acceleration, right=0.0)
    values[0] = 0.0
    return {1: values * math.cos(ANGLE), 2: values * math.sin(ANGLE)}
