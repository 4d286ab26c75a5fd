"""Writing, checked with the reader that R's own files test."""

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from files import corpus
from polars.testing import assert_frame_equal

import qdata_arrow as qa


@pytest.mark.parametrize(("name", "magic"), [("x.qd", b"\x0b\x0e\x0a\xcd"), ("x.rds", b"\x1f\x8b")])
def test_the_name_chooses_the_format(tmp_path, name, magic):
    original = qa.read(corpus("all_types.qd"), "polars")
    for frame in [original, qa.Table(corpus("all_types.qd"))]:
        qa.write(frame, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(magic)
        assert_frame_equal(qa.read(tmp_path / name, "polars"), original)


def test_pandas_and_duckdb_frames(tmp_path):
    path = tmp_path / "x.qd"
    qa.write(pd.DataFrame({"n": [1, 2], "f": pd.Categorical(["b", None], ["b", "a"])}), path, narrow_integers=True)
    assert qa.read(path).dtypes.to_dict() == {"n": pd.Int32Dtype(), "f": pd.CategoricalDtype(["b", "a"])}
    qa.write(duckdb.sql("SELECT range AS n FROM range(300000)"), str(path))
    assert qa.read(path, "polars")["n"].to_list() == list(range(300_000))


def test_a_write_over_its_own_input(tmp_path):
    path = tmp_path / "x.qd"
    qa.write(pl.DataFrame({"x": [1.5, None]}), path)
    qa.write(qa.Table(path), path)
    assert qa.read(path, "polars")["x"].to_list() == [1.5, None]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "x.qd"
    path.write_bytes(b"old")
    with pytest.raises(qa.QdataError, match=r'x\.qd: column "text", row 2'):
        qa.write(pa.table({"text": ["a", "b\0"]}), path)
    with pytest.raises(qa.QdataError, match=r"x\.qd.*compress_level"):
        qa.write(pa.table({"x": [1]}), path, compress_level=99)
    with pytest.raises(TypeError, match="__arrow_c_stream__"):
        qa.write([1, 2], path)
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("x.qd", b"old")]
