"""Paths lead where the operating system goes, and keep their names where they can."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fera.core.paths import absolute, normalized


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """Each folder has the folders a and b, a link to a folder far away, and a link to its own a."""
    root = tmp_path_factory.mktemp("tree").resolve()
    for name in ("", "a", "b", "a/a", "a/b", "b/a", "b/b"):
        for inner in "ab":
            (root / name / inner).mkdir(exist_ok=True)
        (root / name / "far").symlink_to(root / "b" / "a")
        (root / name / "near").symlink_to("a")
    return root


@settings(derandomize=True, max_examples=300, deadline=None)
@given(parts=st.lists(st.sampled_from(["a", "b", "far", "near", "..", "."]), min_size=1, max_size=6))
def test_a_path_leads_where_the_system_goes(tree, parts):
    path = "/".join(parts)
    start = tree / "a"
    assert ".." not in absolute(path, start).split("/")
    if (start / path).exists():
        assert os.path.samefile(absolute(path, start), start / path)
        assert os.path.samefile(start / normalized(path, start), start / path)


def test_a_link_keeps_its_name_unless_it_is_left_for_another_folder(tree, monkeypatch):
    monkeypatch.chdir(tree)
    assert absolute("far/a/../m.py") == f"{tree}/far/m.py"
    assert absolute("far/near/../m.py") == f"{tree}/far/m.py"
    assert absolute("../m.py", "far") == f"{tree}/b/m.py"
    assert normalized("./a/../../m.py", tree / "far") == "../m.py"
    assert normalized("far/../m.py") == f"{tree}/b/m.py"
