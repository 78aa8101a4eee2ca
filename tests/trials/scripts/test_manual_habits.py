"""A flat model in the habits of the OpenSees manuals gives what editing its constants by hand gives."""

import os
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import fera
from commands import command
from script_trials import contents, script_model, trials, write

FILES = {
    "units.py": """
        inch = 1.0
        kip = 1.0
        ft = 12*inch
        ksi = kip/inch**2
    """,
    "gravity.py": """
        from openseespy.opensees import *
        from units import *

        H = 12*ft
        fy = 60*ksi
        fc = -4.0*ksi
        Ec = 57*(-fc*1000)**0.5
        W = 300*kip

        wipe()
        model('basic', '-ndm', 2, '-ndf', 3)
        node(1, 0.0, 0.0)
        node(2, 0.0, H)
        fix(1, 1, 1, 1)
        uniaxialMaterial('Concrete01', 1, fc, 2*fc/Ec, 0.2*fc, -0.01)
        uniaxialMaterial('Steel01', 2, fy, 29000.0, 0.01)
        section('Fiber', 1)
        patch('rect', 1, 10, 1, -12.0, -8.0, 12.0, 8.0)
        layer('straight', 2, 3, 0.8, -10.0, -6.0, -10.0, 6.0)
        layer('straight', 2, 3, 0.8, 10.0, -6.0, 10.0, 6.0)
        geomTransf('PDelta', 1)
        beamIntegration('Lobatto', 1, 1, 4)
        element('dispBeamColumn', 1, 1, 2, 1, 1)
        timeSeries('Linear', 1)
        pattern('Plain', 1, 1)
        load(2, 0.0, -W, 0.0)
        system('BandGeneral'); constraints('Plain'); numberer('RCM')
        test('NormDispIncr', 1e-10, 10); algorithm('Newton'); integrator('LoadControl', 0.1); analysis('Static')
        analyze(10)
        loadConst('-time', 0.0)
    """,
    "push.py": """
        import os
        import matplotlib.pyplot as plt
        from openseespy.opensees import *
        import gravity

        V = 50.0
        if not os.path.exists('Data'):
            os.mkdir('Data')
        recorder('Node', '-file', 'Data/base.out', '-time', '-node', 1, '-dof', 3, 'reaction')
        pattern('Plain', 2, 1)
        load(2, V, 0.0, 0.0)
        integrator('LoadControl', 0.1)
        drifts = []
        ok = 0
        fallbacks = 0
        while ok == 0 and getTime() < 0.999:
            test('NormDispIncr', 1e-10, 3)
            ok = analyze(1)
            if ok != 0:
                fallbacks += 1
                test('NormDispIncr', 1e-10, 200)
                algorithm('KrylovNewton')
                ok = analyze(1)
                algorithm('Newton')
            drifts.append(nodeDisp(2, 1)/gravity.H)
        wipe()
        print('RESULT', ok, fallbacks, repr(max(drifts)))
        plt.plot(drifts)
        plt.show()
        exit()
    """,
}

RESPONSES = {
    "drift": "max(drifts)",
    "fallbacks": "fallbacks",
    "moment": {"file": "Data/base.out", "column": 2, "take": "peak"},
}


def by_hand(project, folder, fy, fc, V):
    shutil.copytree(project, folder)
    for name, edits in {"gravity.py": {"60*ksi": fy, "-4.0*ksi": fc}, "push.py": {"50.0": V}}.items():
        text = (folder / name).read_text()
        for old, new in edits.items():
            text = text.replace(f"= {old}\n", f"= {new!r}\n")
        (folder / name).write_text(text)
    launcher = "import fera, runpy; runpy.run_path('push.py', run_name='__main__')"  # fera finds OpenSeesPy its BLAS
    environment = os.environ | {"MPLBACKEND": "agg"}
    done = subprocess.run([sys.executable, "-c", launcher], cwd=folder, env=environment, capture_output=True, text=True)
    code, fallbacks, drift = map(float, done.stdout.partition("RESULT")[2].split())
    if code:
        return "not_converged"
    return {"drift": drift, "fallbacks": fallbacks, "moment": abs(np.loadtxt(folder / "Data/base.out")[:, 1]).max()}


def test_trials_give_what_editing_by_hand_gives(tmp_path):
    project = tmp_path / "project"
    write(project, FILES)
    before = contents(project)
    points = [(55.0, -3.5, 900.0), (66.0, -4.6, 44.0)]
    ends = trials(script_model(project, RESPONSES, ["fy", "fc", "V"], "push.py"), points)
    expected = [by_hand(project, tmp_path / f"copy-{number}", *point) for number, point in enumerate(points)]
    assert [ends[0][0], ends[1]] == expected
    assert "gave up" in ends[0][1] and ends[1]["fallbacks"] > 0
    assert contents(project) == before


def test_from_init_to_check(tmp_path):
    write(tmp_path / "model", FILES)
    command("init", "--from", "model/push.py", "study", cwd=tmp_path)
    path = tmp_path / "study" / "campaign.toml"
    text = path.read_text()
    assert "already exists" in command("init", "--from", "model/push.py", "study", cwd=tmp_path, code=2).stderr

    every_setting = "\n".join(line.removeprefix("# ") if " = " in line else line for line in text.splitlines())
    offered = tomllib.loads(every_setting)
    means = {name: table["mean"] for name, table in offered["inputs"].items()}
    assert {"fy": 60, "fc": -4, "H": 144, "V": 50, "Ec": pytest.approx(3604.997)}.items() <= means.items()
    assert "fallbacks" not in means
    assert offered["model"]["responses"] == {"peak_drifts": "max(map(abs, drifts))", "base": RESPONSES["moment"]}

    for name in ("fy", "V", "base", "peak_drifts"):
        text = text.replace(f"# {name} =", f"{name} =")
    path.write_text(text.replace("mean = 60.0", "mean = 60000.0").replace("mean = 50.0", "mean = 30.0"))
    printed = " ".join(command("check", path).stdout.split())
    assert "V lognormal 30 3 1 50 push.py:6" in printed
    assert "fy has a mean of 60000, but the script's own value is 60 (gravity.py:5: fy = 60*ksi)" in printed
    assert "V has a mean" not in printed
    assert "The input fy had no effect" in printed  # In those units the steel never yields.


def test_a_store_follows_the_scripts_files(open_campaign, tmp_path):
    project = tmp_path / "project"
    files = {"frame.py": "import p\ny = p.x * float(open('data/k.txt').read())", "p.py": "x = 1", "data/k.txt": "2"}
    write(project, files)
    method = fera.MonteCarlo(samples=5)

    def new_trials(folder=project):
        with open_campaign(script_model(folder, {"y": "y"}, audit=False)) as campaign:
            count = campaign.run(method).new_trials
            assert campaign.rerun(2) == {"y": 2 * campaign.trials.x.values[2]}
            return count

    assert new_trials() == 5
    write(project, {"p.py": "# a comment\nx = 1\n"})
    assert new_trials(shutil.copytree(project, tmp_path / "moved")) == 0
    for name, text in {"data/k.txt": "3", "p.py": "x = 1\nx *= 2"}.items():
        write(project, files | {name: text})
        with pytest.raises(fera.InputError, match=f"{name} has changed"):
            new_trials()
