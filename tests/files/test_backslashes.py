"""A Windows path in double quotes gets advice, also where it is valid TOML."""

import pytest

import fera
from fera.files.toml import read_toml


def read(folder, text):
    (folder / "records").mkdir()
    (folder / "records/northridge.at2").touch()
    (folder / "campaign.toml").write_text(text)
    return read_toml(folder / "campaign.toml")


@pytest.mark.parametrize(
    ("line", "key"),
    [
        (r'model.function = "models\frame.py:fit"', "model.function"),
        (r'model.script = "C:\beams\tower.tcl"', "model.script"),
        (r'model.files = ["a.txt", "data\north.txt"]', "model.files"),
        (r'model.responses = { u = { file = "out\roof.out" } }', "model.responses.u.file"),
        (r'analysis = [{ data = "tests\boring.csv" }]', "analysis.data"),
        (r'python = "env\bin"', "python"),
        (r'model.options = { record = "records\northridge.at2" }', "model.options.record"),
        (r'model.command = ["solver", "records\northridge.at2"]', "model.command"),
    ],
)
def test_a_swallowed_backslash_is_named(tmp_path, line, key):
    with pytest.raises(fera.InputError, match=rf"{key} has .*use / or put the text in single quotes") as raised:
        read(tmp_path, line)
    assert str(raised.value).isprintable()


def test_tabs_and_line_ends_that_are_meant_are_kept(tmp_path):
    text = r"""
        description = "Frame B\nSecond line"
        model.function = 'models\frame.py:fit'
        model.files = ["data\\north.txt"]
        model.options = { data = "1\t2", separator = "\t" }
    """
    table = read(tmp_path, text)
    assert table["description"] == "Frame B\nSecond line"
    assert table["model"]["options"] == {"data": "1\t2", "separator": "\t"}
    assert table["model"]["files"] == [r"data\north.txt"]
