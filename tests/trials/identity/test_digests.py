"""A digest changes with what a model does, and with nothing else."""

import json
import os
import subprocess
import sys

import pytest

from fera.trials.identity.files import digest_source, digest_sources, digests_match, ignoring_layout, merged
from fera.trials.identity.values import Digester
from releases import check_out, each_release, run_python

MODEL = """
{doc}
import dataclasses

@dataclasses.dataclass
class Section:
    {doc}
    depth: float = 2.0
    def area(self):
        {doc}
        return self.depth * 0.5

def nothing():
    {doc}
    pass

def model(x):
    {doc}
    class Local:
        {doc}
        k = 3
    def inner():
        {doc}
        return Section().area()
    try:
        for _ in range(2):
            x = x + inner() if x > 1 else None
    except TypeError:
        return nothing()
    return Local.k * x
"""
DOCSTRINGS = ["", '"""The drift."""', '"""Other\n words."""']


def digest_of_cell(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return Digester(for_store=True)(namespace["model"])


def digest_of_file(source):
    return digest_source(source.encode())


each_place = pytest.mark.parametrize("digest", [digest_of_cell, digest_of_file])


@each_place
def test_a_docstring_may_be_added_edited_or_removed(digest):
    digests = [digest(MODEL.format(doc=docstring)) for docstring in DOCSTRINGS]
    assert all(digests_match(first, second) for first in digests for second in digests)


@each_place
@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("0.5", "0.25"), ("2.0", "2"), ("k = 3", "k = 4"), ("x > 1", "x >= 1"), ("x + inner", "x - inner")],
        *[("TypeError", "KeyError"), ("pass", "return 'text'"), ("    return Local", "        return Local")],
    ],
)
def test_any_other_edit_is_a_change(digest, old, new):
    source = MODEL.format(doc=DOCSTRINGS[1])
    assert not digests_match(digest(source), digest(source.replace(old, new)))


@each_place
@pytest.mark.parametrize(
    "source",
    [
        "def model():\n    '1.5'\n    return float(model.__doc__)",
        "def a():\n    '1.5'\ndef model():\n    return float(getattr(a, '__doc__'))",
        "from inspect import getdoc\ndef a():\n    '1.5'\ndef model():\n    return float(getdoc(a))",
        "'1.5'\ndef model():\n    return float(__doc__)",
        "def model():\n    '1.5'\n    return float('1.5')",
    ],
)
def test_a_docstring_that_is_read_counts(digest, source):
    assert not digests_match(digest(source), digest(source.replace("1.5", "2.5")))


def test_a_docstring_that_another_file_reads_counts():
    reader = b"import table\nK = float(table.__doc__)"
    assert not digests_match(digest_sources([b"'1.5'", reader])[0], digest_sources([b"'2.5'", reader])[0])
    assert digests_match(digest_sources([b"'1.5'", b"import table"])[0], digest_sources([b"'2.5'"])[0])


@each_release
def test_a_releases_digests_are_accepted_and_name_the_same_folders(release, tmp_path):
    source = MODEL.format(doc=DOCSTRINGS[1])
    script = (
        "import sys\n"
        "from fera.trials.identity.files import digest_source\n"
        "from fera.trials.identity.values import Digester\n"
        "namespace = {'__name__': '__main__'}\n"
        "exec(sys.argv[1], namespace)\n"
        "print(digest_source(sys.argv[1].encode()), Digester()(namespace['model']))\n"
    )
    source = source.replace("@dataclasses.dataclass", "")
    released = run_python("-c", script, source, cwd=tmp_path, source=check_out(release, tmp_path)).split()
    for stored, digest in zip(released, [digest_of_file, digest_of_cell], strict=True):
        assert digests_match(stored, digest(source))
        resumed = merged(stored, digest(source))
        assert ignoring_layout(stored) == ignoring_layout(digest(source)) == ignoring_layout(resumed)
        assert digests_match(resumed, digest(source.replace("The drift", "The sway")))


OBJECTS = """
import json, logging, random, re, sys
import numpy as np, pandas as pd
from matplotlib.figure import Figure
from scipy import interpolate, sparse, spatial, stats
import fera
from fera.trials.identity.values import Digester

def objects(k):
    x = np.linspace(0, 1, 6)
    model = fera.Model(lambda a: a, {"a": fera.Normal(mean=k, std=1)})
    return {
        "frozen": (stats.norm(0, k), lambda d: d.rvs()),
        "discrete": (stats.poisson(k), lambda d: d.rvs()),
        "method": ([stats.norm, stats.expon][k - 1].cdf, lambda cdf: cdf(0)),
        "multivariate": (stats.multivariate_normal([0, k]), lambda d: d.rvs()),
        "seeded": (stats.multivariate_normal([0, 1], seed=k), repr),
        "new style": (stats.Normal(mu=0, sigma=k), lambda d: (d.moment(3), d.cdf(0), d.support())),
        "shifted": (stats.Normal() + k, lambda d: d.mean()),
        "made": (stats.make_distribution(stats.gamma)(a=k), lambda d: (d.mean(), d.sample(2))),
        "numpy's": ([np.random.normal, np.random.uniform][k - 1], lambda draw: draw()),
        "random's": ([random.gauss, random.uniform][k - 1], lambda draw: draw(0, 1)),
        "generator": (np.random.default_rng(k), repr),
        "table": (pd.DataFrame({"a": x, "s": "t"}).assign(b=k * x), lambda t: t._consolidate_inplace()),
        "spline": (interpolate.UnivariateSpline(x, k * x), lambda f: f(0.3)),
        "triangles": (interpolate.LinearNDInterpolator(np.c_[x, x**2], k * x), lambda f: f(0.4, 0.3)),
        "tree": (spatial.KDTree(k * np.arange(99.0)[:, None]), lambda tree: tree.query([0])),
        "sparse": (sparse.csr_array(k * np.eye(2)), lambda matrix: matrix.has_canonical_format),
        "logger": (logging.getLogger(str(k)), lambda logger: logger.info("")),
        "pattern": (re.compile(str(k)), lambda pattern: pattern.match("")),
        "axes": ([k, Figure().subplots()], lambda pair: pair[1].plot(x)),
        "campaign": (fera.Campaign(model, "store.zarr", workers=1), lambda campaign: campaign.results),
    }

digests = {name: [Digester(for_store=True)(thing)] for name, (thing, _) in objects(2).items()}
for name, (thing, use) in objects(1).items():
    if sys.argv[1] == "used":
        use(thing)
    digests[name].append(Digester(for_store=True)(thing))
print(json.dumps(digests))
"""


def test_a_librarys_object_is_the_same_in_another_process_and_after_use(tmp_path):
    def digests(state, hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", OBJECTS, state]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    new = digests("new", "1")
    used = digests("used", "2")
    assert [name for name in new if not digests_match(new[name][1], used[name][1])] == []
    assert [name for name, (changed, unchanged) in new.items() if digests_match(changed, unchanged)] == []
