"""Data frames. The expected values are those of `make_corpus.R`."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from files import corpus
from numpy.testing import assert_array_equal

import qdata_arrow as qa

NEW_YORK = ZoneInfo("America/New_York")
TEXT = ["a", "", None, "NA", "héllo 世界 😀"]
DATES = [date(2024, 2, 29), None, date(1969, 12, 31), date(1, 1, 1), date(9999, 12, 31)]
FORMATS = ["all_types.qd", "all_types.qs2", "all_types.rds", "all_types.ascii.rds"]


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize("name", FORMATS)
def test_the_pandas_columns(name):
    frame = qa.read(corpus(name))
    assert frame.dtypes.to_dict() == {
        "chr": pd.StringDtype("pyarrow"),
        "lgl": pd.BooleanDtype(),
        "int": pd.Int32Dtype(),
        "dbl": np.float64,
        "cplx": np.complex128,
        "raw": np.uint8,
        "fct": pd.CategoricalDtype(["c", "b", "a", "unused"]),
        "ord": pd.CategoricalDtype(["low", "mid", "high"], ordered=True),
        "date": np.dtype("datetime64[s]"),
        "time": pd.DatetimeTZDtype("ns", "America/New_York"),
        "diff": np.dtype("timedelta64[ns]"),
    }
    assert frame.index.equals(pd.RangeIndex(5))
    assert values(frame["chr"]) == TEXT
    assert values(frame["lgl"]) == [True, False, None, True, False]
    assert values(frame["int"]) == [1, None, -(2**31) + 1, 2**31 - 1, 0]
    assert values(frame["dbl"]) == [1.5, None, None, np.inf, 0]
    assert values(frame["cplx"]) == [1 + 2j, None, None, None, 0]
    assert values(frame["raw"]) == [0, 1, 127, 128, 255]
    assert values(frame["fct"]) == ["b", "a", None, "b", "c"]
    assert list(frame["fct"].cat.categories) == ["c", "b", "a", "unused"]
    assert frame["date"].to_numpy().astype("datetime64[D]").tolist() == DATES
    assert frame["time"][4] == datetime(2024, 1, 1, 0, 0, 0, 123000, NEW_YORK)
    assert values(frame["diff"])[:3] == [timedelta(hours=1.5), None, timedelta(hours=-2)]


@pytest.mark.parametrize("name", FORMATS)
def test_the_polars_columns(name):
    frame = qa.read(corpus(name), "polars")
    assert dict(frame.schema) == {
        "chr": pl.String,
        "lgl": pl.Boolean,
        "int": pl.Int32,
        "dbl": pl.Float64,
        "cplx": pl.Struct({"real": pl.Float64, "imag": pl.Float64}),
        "raw": pl.UInt8,
        "fct": pl.Categorical,
        "ord": pl.Categorical,
        "date": pl.Date,
        "time": pl.Datetime("ns", "America/New_York"),
        "diff": pl.Duration("ns"),
    }
    assert frame["chr"].to_list() == TEXT
    assert frame["dbl"].is_nan().to_list() == [False, None, True, False, False]
    assert frame["cplx"].to_list()[:2] == [{"real": 1, "imag": 2}, None]
    assert frame["ord"].to_list() == ["low", "high", "mid", None, "low"]
    assert frame["date"].to_list() == DATES
    assert frame["time"][1] == datetime(2024, 3, 10, 3, tzinfo=NEW_YORK)


def test_dates_are_nanoseconds_where_those_hold_them():
    dates = qa.read(corpus("dates.qd"))
    assert set(dates.dtypes) == {np.dtype("datetime64[ns]")}
    assert values(dates["integer"])[:3] == [datetime(2020, 1, 1), None, datetime(1960, 5, 5)]


def test_a_time_without_a_zone_has_none():
    with pytest.warns(qa.QdataWarning, match='"PDT" is unknown'):
        in_pandas, in_polars = qa.read(corpus("times.qd")), qa.read(corpus("times.qd"), "polars")
    assert in_pandas["no_zone"].dtype == np.dtype("datetime64[ns]")
    assert in_polars.schema["no_zone"] == pl.Datetime("ns")


def test_only_character_row_names_and_only_in_pandas():
    assert qa.read(corpus("row_names.qd")).index.tolist() == ["first", "second", "third"]
    assert qa.read(corpus("subset_rows.qd")).index.equals(pd.RangeIndex(3))
    assert qa.read(corpus("row_names.qd"), "polars").columns == ["x"]
    assert qa.read(corpus("row_names.qd"), "polars", row_names="id")["id"].to_list() == ["first", "second", "third"]


@pytest.mark.parametrize(("backend", "dtype"), [("pandas", object), ("polars", pl.Object)])
@pytest.mark.parametrize("name", ["list_columns.qd", "list_columns.rds"])
def test_list_columns_are_objects(name, backend, dtype):
    frame = qa.read(corpus(name), backend)
    assert list(frame.columns) == ["ints", "numbers", "text", "dates", "bytes", "frames", "mixed", "nothing"]
    assert all(own == dtype for own in frame.dtypes)
    assert [None if cell is None else cell.tolist() for cell in frame["ints"]] == [[1, 2], None, [], [None]]
    assert list(frame["frames"][0]["a"]) == ["x"]
    assert frame["mixed"][2].sel(names="d").item().tolist() == [date(2020, 1, 1)]
    assert qa.read(corpus(name), backend, columns=["bytes"])["bytes"][0].tolist() == [1, 2, 3]


def test_pyarrow_has_the_types_of_sql():
    table = qa.read(corpus("list_columns.qd"), "pyarrow")
    assert table["numbers"].to_pylist() == [[1], [2.5], [None, 3], None]
    assert qa.read(corpus("all_types.qd"), "pyarrow").schema.field("ord").type == pa.dictionary(
        pa.int32(), pa.string(), ordered=True
    )


def test_frames_and_matrices_as_columns():
    frame = qa.read(corpus("shaped_columns.qd"))
    assert frame["inner"][1] == {"a": 2, "f": "y"}
    assert [row.tolist() for row in frame["matrix"]] == [[1, 4], [2, 5], [3, None]]
    assert qa.read(corpus("shaped_columns.qd"), "polars").row(2)[:2] == ({"a": 3, "f": "x"}, [3, None])


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_tibbles_data_tables_and_empty_frames(backend):
    shapes = {"keyed": (3, 2), "grouped": (3, 2), "no_rows": (0, 4), "no_columns": (3, 0), "factors": (3, 4)}
    if backend == "polars":
        # Older versions of polars cannot hold rows without a column.
        shapes["no_columns"] = pl.DataFrame({"a": [1, 2, 3]}).drop("a").shape
    assert {name: qa.read(corpus(f"{name}.qd"), backend).shape for name in shapes} == shapes


def test_classes_from_packages():
    frame = qa.read(corpus("classed.qd"))
    assert (frame["int64"].dtype, values(frame["int64"])) == (pd.Int64Dtype(), [1000, None, 2**63 - 1, -1])
    assert frame["nano"][2].value == 1700000000123456789
    assert str(qa.read(corpus("classed.qd"), "polars")["itime"][0]) == str(frame["itime"][0]) == "17:27:28"


@pytest.mark.parametrize("backend", ["pandas", "polars"])
def test_many_batches(backend):
    frame = qa.read(corpus("blocks_short_strings.qd"), backend, columns=["f", "dbl", "a"])
    rows = range(1, 400_001)
    assert list(frame.columns) == ["f", "dbl", "a"]
    assert_array_equal(frame["dbl"], np.array(rows) / 4)
    assert frame["f"].to_list() == [chr(97 + i % 26) for i in rows]
    assert values(frame["a"].to_list()) == [None if i % 97 == 0 else f"k{i % 1000}" for i in rows]


def test_polars_takes_the_batches_without_joining_them():
    frame = qa.read(corpus("blocks_short_strings.qd"), "polars", columns=["f", "dbl"])
    assert frame["dbl"].n_chunks() > 1
    # The factor is in other pieces, and its rows must still line up.
    assert frame.filter(pl.col("dbl") > 99_999.5).rows() == [(chr(97 + i % 26), i / 4) for i in (399_999, 400_000)]


@pytest.mark.parametrize("name", ["all_types.qd", "blocks_short_strings.qd"])
def test_a_pandas_frame_takes_assignments(name):
    frame = qa.read(corpus(name))
    for position in range(frame.shape[1]):
        frame.iloc[0, position] = frame.iloc[3, position]
    assert values(frame.iloc[0]) == values(frame.iloc[3])


def test_a_folder_is_one_frame():
    frame = qa.read(corpus("parts"), columns=["year", "amount"])
    assert values(frame["year"]) == [2022, 2022, 2023, 2023, 2024]
    assert values(frame["amount"]) == [5, 6, 7.5, None, 9]
