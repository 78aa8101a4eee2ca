# The steel-frame example as a flat script: the same model and the same analysis. Units: N, m, Pa.
import openseespy.opensees as ops
from materials import E, b, fy

bay = 5.0
storey = 4.0
elements = 8
lateral_loads = {5: 133e3, 9: 267e3, 13: 400e3}

joints = {4 * floor + line + 1: (bay * line, storey * floor) for floor in range(4) for line in range(4)}
columns = [(4 * floor + line + 1, 4 * floor + line + 5) for line in range(4) for floor in range(3)]
beams = [(4 * floor + span + 1, 4 * floor + span + 2) for span in range(3) for floor in range(1, 4)]

ops.wipe()
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.geomTransf("Linear", 1)
for joint, (x, y) in joints.items():
    ops.node(joint, x, y)
    if y == 0:
        ops.fix(joint, 1, 1, 1)

for member, (start, end) in enumerate(columns + beams, 1):
    ops.uniaxialMaterial("Steel01", member, fy[member - 1], E[member - 1], b[member - 1])
    ops.section("WFSection2d", member, member, 0.25, 0.02, 0.25, 0.02, 10, 2)
    ops.beamIntegration("Legendre", member, member, 4)
    x0, y0 = joints[start]
    x1, y1 = joints[end]
    nodes = [start, *range(100 * member + 1, 100 * member + elements), end]
    for k in range(1, elements):
        ops.node(nodes[k], x0 + (x1 - x0) * k / elements, y0 + (y1 - y0) * k / elements)
    for k in range(elements):
        ops.element("dispBeamColumn", 100 * member + k, nodes[k], nodes[k + 1], 1, member)

ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
for joint, (x, y) in joints.items():
    if y > 0:
        gravity = 50e3 if x in (0, 3 * bay) else 100e3
        ops.load(joint, lateral_loads.get(joint, 0.0), -gravity, 0.0)

ops.constraints("Plain")
ops.numberer("RCM")
ops.system("BandSPD")
ops.test("NormUnbalance", 1e-2, 25)
ops.algorithm("NewtonLineSearch")
ops.integrator("LoadControl", 1.0)
ops.analysis("Static")
if ops.analyze(1) != 0:
    ops.algorithm("KrylovNewton")
    ops.analyze(1)
drift = ops.nodeDisp(13, 1)
