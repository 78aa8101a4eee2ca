"""The whole bridge in OpenSees. `python full.py` writes measurements.csv from it, with noise."""

import math
from typing import Any

import fera.structures
import numpy as np
import openseespy.opensees as ops
from bridge import ABUTMENTS, BEARING, DT, FRICTION, SENSORS, ground
from structure import BEARINGS, FINE, Mesh, build


def analyse(
    moduli: dict[str, float], friction: float, shaking: dict[int, Any], mesh: Mesh = FINE, solver: tuple[Any, ...] = ()
) -> tuple[Any, Any]:
    """The sensors' accelerations and the abutments' displacements, from time zero."""
    build(mesh=mesh, **moduli)
    add_bearings(FRICTION * friction)
    for dof, values in shaking.items():
        ops.timeSeries("Path", 10 + dof, "-dt", DT, "-values", *values.tolist(), "-useLast")
        ops.pattern("UniformExcitation", 10 + dof, dof, "-accel", 10 + dof)
    system, *algorithm = solver or ("SparseSYM", "KrylovNewton")
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system(system)
    ops.test("NormDispIncr", 1e-6, 100)
    ops.algorithm(*algorithm)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    heat, power, loads = np.zeros(4), np.zeros(4), np.full((2, 4), BEARING["weight"])
    rows = [[0.0] * len(SENSORS + ABUTMENTS)]
    for step in range(1, len(shaking[1])):
        load = np.maximum(2 * loads[1] - loads[0], 1.0)
        warmed = ((heat + DT * power) / BEARING["reference_heat"]) ** BEARING["heat_exponent"]
        press(load * np.exp(-load / BEARING["reference_load"] - warmed))
        if ops.analyze(1, DT):
            raise fera.NotConverged(f"no equilibrium at step {step}")
        lifts = np.array([ops.nodeDisp(node, 3) for node in BEARINGS])
        loads = np.array([loads[1], np.maximum(BEARING["weight"] - BEARING["vertical_stiffness"] * lifts, 0)])
        now = loads[1] * [math.hypot(*ops.nodeVel(node)[:2]) ** 2 for node in BEARINGS]
        heat, power = heat + DT * (power + now) / 2, now
        sensed = [ops.nodeAccel(node, dof) + shaking[dof][step] for node, dof in SENSORS]
        rows.append(sensed + [ops.nodeDisp(*place) for place in ABUTMENTS])
    table = np.transpose(rows)
    return table[: len(SENSORS)], table[len(SENSORS) :]


def add_bearings(friction: float) -> None:
    """OpenSees has no friction model with this heating. So each bearing is a frictionless pendulum that carries the
    load, beside a flat slider that is pressed down, step by step, with the load times the losses of friction.
    """
    fast, rate = friction * BEARING["fast_ratio"], 1 / BEARING["reference_velocity"]
    ops.frictionModel("Coulomb", 1, 1e-9)
    ops.frictionModel("VelDependent", 2, friction, fast, rate)
    ops.uniaxialMaterial("Elastic", 51, BEARING["vertical_stiffness"])
    ops.uniaxialMaterial("InitStrainMaterial", 52, 51, -BEARING["weight"] / BEARING["vertical_stiffness"])
    ops.uniaxialMaterial("Elastic", 53, 0.0)
    rest = ("-T", 53, "-My", 53, "-Mz", 53, "-orient", 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)
    pendulum = BEARING["weight"] / BEARING["radius"]
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node in BEARINGS:
        seat, slider = 20 + node, 30 + node
        ops.node(seat, *ops.nodeCoord(node))
        ops.node(slider, *ops.nodeCoord(node))
        ops.fix(seat, 1, 1, 1, 1, 1, 1)
        ops.fix(slider, 0, 0, 0, 1, 1, 1)
        ops.equalDOF(node, slider, 1, 2)
        ops.load(node, 0.0, 0.0, -BEARING["weight"], 0.0, 0.0, 0.0)
        ops.element("singleFPBearing", seat, seat, node, 1, BEARING["radius"], 4 * pendulum, "-P", 52, *rest)
        ops.element("flatSliderBearing", slider, seat, slider, 2, BEARING["stiffness"] - pendulum, "-P", 52, *rest)
    ops.pattern("Plain", 2, 1)


def press(loads: Any) -> None:
    ops.remove("loadPattern", 2)
    ops.pattern("Plain", 2, 1)
    for node, load in zip(BEARINGS, loads, strict=True):
        ops.load(30 + node, 0.0, 0.0, -load, 0.0, 0.0, 0.0)


def write_measurements(path: str, accelerations: Any) -> float:
    """With white noise of a tenth of their RMS, which is returned."""
    noise = 0.1 * float(np.sqrt(np.mean(accelerations[:, 1:] ** 2)))
    noisy = accelerations[:, 1:].T + noise * np.random.default_rng(0).standard_normal(accelerations[:, 1:].T.shape)
    header = ",".join(["time (s)", *(f"span {span} {way} (m/s2)" for span in range(1, 6) for way in "xy")])
    table = np.column_stack([DT * np.arange(1, len(noisy) + 1), noisy])
    np.savetxt(path, table, ["%.2f"] + ["%.3f"] * len(SENSORS), ",", header=header, comments="")
    return noise


if __name__ == "__main__":
    print("The noise is", write_measurements("measurements.csv", analyse({}, 1.0, ground(1))[0]), "m/s2")
