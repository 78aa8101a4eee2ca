"""Prints the digests of results, and of the methods of fera's objects, any of which a notebook's function may hold.

Run as a script, by a release and then by the current code, in one folder.
"""

import dataclasses
import inspect
import json
import pathlib

import notebook_model

import fera
from fera.trials.identity.values import Digester

MODEL = """
import numpy, fera

def model(a, b, scale):
    y = scale * (a + b)
    return {"y": y, "fit": -((y - 2.2) ** 2) / 0.02, "path": fera.Series(numpy.outer(y, [1, 2]), time=[0, 1])}
"""
METHODS = [
    fera.MonteCarlo(samples=200),
    fera.MDRM(check=4),  # The first release never spent more, whereas the default now does on "fit".
    fera.FORM(),
    fera.SORM(),
    fera.DPRSSim(),
    fera.ImportanceSampling(target_cov=0.2),
    fera.SubsetSimulation(samples=100),
    fera.AKMCS(max_trials=60),
    fera.Auto(max_trials=300),
    fera.Fragility(intensity="scale", levels=[1.0, 1.1, 1.2]),
    fera.BUS(log_likelihood="fit", samples=100),
]


def analyse():
    """A result of each method, and those that the store holds."""
    pathlib.Path("model.py").write_text(MODEL)
    model = fera.Model("model.py:model", notebook_model.correlated, options={"scale": 1.0}, vectorized=True)
    with fera.Campaign(model, "results.zarr", workers=1, dashboard=False, progress=False) as campaign:
        if not campaign.results:
            # Sums depend on the order in which trials arrive, which is fixed only once they come from the store.
            for method in METHODS:
                campaign.run(method, "y > 2.3")
        results = [campaign.run(method, "y > 2.3") for method in METHODS]
        return results, campaign.results


def without_prose(result):
    """A release may reword its messages."""
    return dataclasses.replace(result, warnings=(), account=())


def public_methods(thing):
    """The plain methods of an object of fera's, inherited or not, by name."""
    cls = type(thing)
    if not cls.__module__.startswith("fera."):
        return {}
    names = [name for name in dir(cls) if not name.startswith("_") or name in ("__call__", "__post_init__")]
    members = {f"{cls.__name__}.{name}": inspect.getattr_static(cls, name) for name in names}
    return {name: member for name, member in members.items() if inspect.isfunction(member)}


def main():
    results, stored_results = analyse()
    things = {f"result of {result.method}": without_prose(result) for result in results}
    things |= {f"stored result of {result.method}": without_prose(result) for result in stored_results}

    objects = [*vars(notebook_model).values(), *notebook_model.distributions, *METHODS, *results]
    for result in results:
        objects += [result.fragility, result.posterior]
        for response in result.responses.values():
            objects += [response.curve, response.cuts, response.density]
    methods = {}
    for thing in objects:
        methods |= public_methods(thing)

    digest = Digester()
    digests = {
        "results": {name: digest(thing) for name, thing in things.items()},
        "methods": {name: digest(method) for name, method in methods.items()},
    }
    print(json.dumps(digests))


if __name__ == "__main__":
    main()
