import contextlib
import shutil
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fera
from commands import classic_opensees
from fera.core.arrays import TrialStatus
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner

BAR = """\
model basic -ndm 1 -ndf 1
node 1 0; node 2 1; fix 1 1
uniaxialMaterial ElasticPP 1 1000. 0.01
element truss 1 1 2 1.0 1
timeSeries Linear 1
pattern Plain 1 1 { load 2 $P }
system BandGeneral; constraints Plain; numberer Plain
test NormDispIncr 1e-9 10; algorithm Newton; integrator LoadControl 0.1; analysis Static
"""
"""It stretches by P / 1000, and no step converges once the load is above 10."""


@pytest.fixture(params=["package", pytest.param("classic", marks=pytest.mark.slow)])
def engine(request):
    """A model's `interpreter`: the one of `pip install opensees`, or the `OpenSees` program."""
    return [sys.executable, "-m", "opensees"] if request.param == "package" else [classic_opensees()]


@pytest.fixture
def write(tmp_path):
    """Writes the user's files. Each project has the bar, ready to be sourced."""

    def written(text, name="frame.tcl"):
        path = tmp_path / "project" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).encode())
        return path

    written(BAR, "bar.tcl")
    return written


@pytest.fixture
def column(tmp_path):
    """The main script of a model in the habits of the OpenSees manuals."""
    return shutil.copytree(Path(__file__).parent / "column", tmp_path / "column") / "quake.tcl"


@pytest.fixture
def in_process(engine):
    """Runs one trial for each point in a model's process, as a worker does."""

    def run(script, responses, points, **settings):
        inputs = {name: fera.Normal(mean=1, std=1) for name in points[0]}
        job, _ = pack(fera.Model(script=script, responses=responses, inputs=inputs, interpreter=engine, **settings))
        trials = []
        with contextlib.closing(BatchRunner(job)) as runner:
            for point in points:
                batch = runner.run(np.array([list(point.values())], dtype=float), seconds=0, options={})
                (piece,) = batch.pieces
                values = {name: rows[0] for name, rows in piece.responses.items()}
                trials.append(SimpleNamespace(status=TrialStatus(piece.status).name, values=values, piece=piece))
        return trials

    return run


@pytest.fixture
def trial(tmp_path, engine):
    """Runs one trial from this process, judged as any other, and gives its responses. The values are options."""
    from fera.trials.process.judging import judged
    from fera.trials.scripts.reading import script_of
    from fera.trials.scripts.runner import ScriptRunner

    def run(script, responses, values, *, gave_up="not-converged", **settings):
        settings.setdefault("interpreter", engine)
        first = next(iter(values))
        options = {name: value for name, value in values.items() if name != first}
        inputs = {first: fera.Normal(mean=1, std=1)}
        model = fera.Model(script=script, responses=responses, inputs=inputs, options=options, **settings)
        scratch = tmp_path / "scratch"
        scratch.mkdir(exist_ok=True)
        runner = ScriptRunner(script_of(model), str(scratch))
        return judged(gave_up, lambda: runner(**values))[0]

    return run
