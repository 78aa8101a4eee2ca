"""Running a script's trials in a real model process, without Dask or a store."""

import contextlib
import textwrap

import numpy as np

import fera
from fera.trials.packing import pack
from fera.trials.process.batches import BatchRunner

ANY = fera.Normal(mean=1, std=1)


def write(folder, files):
    for name, text in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else textwrap.dedent(text).lstrip("\n").encode())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def trials(model, points, options=None):
    """For each point, the responses if it finished, and otherwise its status and its output."""
    job, _ = pack(model)
    with contextlib.closing(BatchRunner(job)) as runner:
        batch = runner.run(np.array(points, dtype=float).reshape(len(points), -1), 300, options or {})
    ends = []
    for piece in batch.pieces:
        for row in range(len(piece.duration)):
            responses = {name: values[row].tolist() for name, values in piece.responses.items()}
            ends.append(responses or (piece.status.name, piece.output))
    return ends


def script_model(folder, responses, inputs=("x",), script="frame.py", **settings):
    inputs = inputs if isinstance(inputs, dict) else dict.fromkeys(inputs, ANY)
    return fera.Model(script=script, inputs=inputs, responses=responses, folder=folder, **settings)
