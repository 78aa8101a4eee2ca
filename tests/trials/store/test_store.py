import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import fera
from fera.core.names import MAX_NAMES
from fera.trials.store.columns import Column
from fera.trials.store.files import append_json_lines, read_json_lines
from fera.trials.store.index import Index
from fera.trials.store.snapshot import read_snapshot
from fera.trials.store.writer import Rows, Writer


def rows(x, group=0):
    count = len(x)
    return Rows(
        values={"x": x, "y": x.sum(axis=1)},
        status=np.zeros(count),
        duration=np.ones(count),
        retry_of=np.full(count, -1),
        source="test",
        group=group,
        outputs={},
    )


def new_store(path, width=2):
    writer = Writer(path)
    writer.add_columns({"x": (width,)}, "input")
    writer.add_columns({"y": ()}, "response")
    return writer


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.sampled_from([(), (1,), (3,), (2, 3)]), st.randoms())
def test_zarr_reads_what_a_column_wrote_across_chunks_and_shards(appends, shape, random):
    values = np.random.default_rng(0).normal(size=(sum(appends), *shape))
    with tempfile.TemporaryDirectory() as folder:
        column = Column(Path(folder), np.dtype("<f8"), shape, chunk_rows=4, shard_rows=16, attributes={})
        done = 0
        for count in appends:
            column.write(done, np.full((random.randint(1, 30), *shape), 7.0))  # left by a writer that was killed
            column.write(done, values[done : done + count])
            done += count
        (Path(folder) / "zarr.json").write_text(json.dumps(column.metadata(done)))
        assert (zarr.open_array(folder, mode="r")[:] == values).all()
        some = np.array(random.choices(range(done), k=10))
        assert (column.take(some) == values[some]).all()


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(1, 3000), st.integers(0, 6), st.booleans()), min_size=1, max_size=6))
def test_committed_trials_are_found_and_others_never_appear(appends):
    rng = np.random.default_rng(0)
    kept = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "s"
        new_store(path).close()
        for count, group, committed in appends:
            writer = Writer(path)
            x = rng.normal(size=(count, 2))
            writer.append(rows(x, group))
            if committed:
                kept.append((x, group))
                writer.close()
            else:
                writer.snapshot()  # the rows reach the files, and the count does not
                writer._lock.release()
        everything = np.vstack([np.empty((0, 2)), *(x for x, _ in kept)])
        assert np.array_equal(xarray.open_zarr(path).x.values, everything)
        index = Index(read_snapshot(path), ["x"])
        for x, group in kept:
            assert (everything[index.find(x, group, {})] == x).all()
            assert (index.find(np.nextafter(x, 9), group, {}) == -1).all()


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_opens_it_without_a_warning(tmp_path, consolidated, recwarn):
    with contextlib.closing(new_store(tmp_path / "s")) as writer:
        writer.append(rows(np.ones((5, 2))))
    trials = xarray.open_zarr(tmp_path / "s", consolidated=consolidated)
    assert trials.x.dims == ("trial", "x_dim_0")
    assert trials.y.values.tolist() == [2] * 5
    assert trials.attrs["fera_format"] == 2
    assert trials.status.attrs["flag_meanings"] == "ok not_converged error crashed timed_out"
    assert not recwarn.list


def test_a_million_trials_make_few_files_even_with_the_most_inputs(tmp_path):
    with contextlib.closing(new_store(tmp_path / "long")) as writer:
        for _ in range(10):
            writer.append(rows(np.ones((100_000, 2))))
            writer.commit()
    files = sum(path.is_file() for path in (tmp_path / "long").rglob("*"))
    assert files == 2 * 9 + 3  # two a variable, as for a single trial
    assert xarray.open_zarr(tmp_path / "long").y.sum().values == 2e6
    assert files + 2 * MAX_NAMES < 2000
    assert 1e6 / Column.plan(tmp_path, "float64", (20_000,)).shard_rows < 100


@pytest.mark.parametrize("content", ["thesis.tex", "fera/notes.txt", "zarr.json", ".zgroup"])
def test_a_folder_that_is_not_a_store_is_left_alone(tmp_path, content):
    (tmp_path / content).parent.mkdir(exist_ok=True)
    (tmp_path / content).write_text("{}")
    before = sorted(tmp_path.rglob("*"))
    for path in (tmp_path, tmp_path / content):
        with pytest.raises(fera.InputError, match="not a fera store"):
            Writer(path)
    assert sorted(tmp_path.rglob("*")) == before
    assert (tmp_path / content).read_text() == "{}"


def test_a_second_writer_is_refused_and_a_copy_is_free(tmp_path):
    with contextlib.closing(new_store(tmp_path / "s")):
        with pytest.raises(fera.StoreError, match=f"process {os.getpid()}"):
            Writer(tmp_path / "s")
        Writer(shutil.copytree(tmp_path / "s", tmp_path / "copy")).close()
    Writer(tmp_path / "s").close()


def test_a_writer_on_another_machine_counts_until_it_falls_silent(tmp_path):
    new_store(tmp_path).close()
    lock = tmp_path / "fera" / "lock"
    lock.write_text(json.dumps({"host": "elsewhere", "pid": 1, "started": 0, "inode": lock.stat().st_ino}))
    with pytest.raises(fera.StoreError, match="elsewhere"):
        Writer(tmp_path)
    os.utime(lock, (0, 0))
    Writer(tmp_path).close()


def test_damage_and_a_newer_format_are_refused(tmp_path):
    with contextlib.closing(new_store(tmp_path)) as writer:
        writer.append(rows(np.ones((5, 2))))
    (tmp_path / "y" / "c.0").unlink()
    with pytest.raises(fera.StoreError, match="missing or cut short"):
        Writer(tmp_path)
    root = tmp_path / "zarr.json"
    root.write_text(root.read_text().replace('"fera_format": 2', '"fera_format": 3'))
    with pytest.raises(fera.StoreError, match="Upgrade fera"):
        Writer(tmp_path)


def test_a_number_too_large_for_its_column_is_not_wrapped_round(tmp_path):
    with contextlib.closing(new_store(tmp_path)) as writer, pytest.raises(OverflowError):
        writer.append(rows(np.ones((1, 2)), group=2**63))
    assert read_snapshot(tmp_path).rows == 0


def test_a_torn_line_spoils_no_other(tmp_path):
    (tmp_path / "log").write_text('{"a": 1}\n{"a": ')
    append_json_lines(tmp_path / "log", [{"a": 3}])
    assert list(read_json_lines(tmp_path / "log")) == [{"a": 1}, {"a": 3}]
