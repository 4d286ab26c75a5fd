"""Vectors and lists. The expected values are those of `make_extra.R` and `make_corpus.R`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from files import corpus, extra
from numpy.testing import assert_array_equal

import qdata_arrow as qa

TEXT = np.dtypes.StringDType(na_object=None)


@pytest.fixture(params=["values.qd", "values.rds"])
def value(request):
    return lambda name, **options: qa.read(extra(request.param), object=name, **options)


def labelled(name, **options):
    return qa.read(extra("labels.qd"), object=name, **options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raw", np.array([1, 255], np.uint8)),
        ("chr", np.array(["a", None], TEXT)),
        ("lgl", np.array([True, False])),
        ("int", np.array([1, 2], np.int32)),
        ("dbl", np.array([1.5, np.nan])),
        ("cplx", np.array([1 + 2j, complex(np.nan, np.nan)])),
        ("fct", np.array(["x", None], TEXT)),
        ("date", np.array(["2020-01-01", "NaT"], "datetime64[D]")),
        ("time", np.array(["1970-01-01T00:00:01.5", "NaT"], "datetime64[ns]")),
        ("diff", np.array([60 * 10**9, "NaT"], "timedelta64[ns]")),
        ("matrix", np.array([[1, 3, 5], [2, 4, 6]], np.int32)),
        ("dim_and_names", np.array([[1, 3], [2, 4]], np.int32)),
    ],
)
def test_a_plain_array(value, name, expected):
    actual = value(name)
    assert type(actual) is np.ndarray
    assert actual.dtype == expected.dtype
    assert repr(actual.tolist()) == repr(expected.tolist())


def test_null_is_none(value):
    assert value("null") is None


@pytest.mark.parametrize(
    ("name", "dtype", "expected"),
    [
        ("lgl_na", np.bool_, [True, None]),
        ("int_na", np.int32, [1, None]),
        ("int64", np.int64, [2**53 + 1, None]),
        ("masked", np.int32, [[1, 3], [None, 4]]),
    ],
)
def test_na_is_masked_where_the_type_has_no_nan(value, name, dtype, expected):
    actual = value(name)
    assert isinstance(actual, np.ma.MaskedArray)
    assert (actual.dtype, actual.tolist()) == (dtype, expected)


def test_numbers_are_not_copied(value):
    assert not value("int").flags.owndata


def test_times_of_day_and_posixlt():
    assert_array_equal(labelled("itime"), np.array([62, "NaT"], "timedelta64[s]"), strict=True)
    assert_array_equal(labelled("lt"), np.array([0, "NaT"], "datetime64[ns]"), strict=True)


def test_names_make_one_labelled_axis(value):
    xr.testing.assert_identical(value("named"), xr.DataArray([1.0, 2.0], coords={"names": ["a", "b"]}))
    assert_array_equal(value("named_na"), [1, np.nan])
    assert (labelled("text").dtype, labelled("text").values.tolist()) == (TEXT, ["x", None])
    assert labelled("int64").values.tolist() == [2**53 + 1, None]
    assert qa.read(corpus("named_vector.qd"))["names"].values.tolist() == ["a", "b", "a"]


def test_dimnames_label_the_axes_that_have_them():
    expected = xr.DataArray([[1, 3, 5], [2, 4, 6]], dims=["__DIM_0__", "__DIM_1__"], coords={"__DIM_0__": ["r1", "r2"]})
    xr.testing.assert_identical(qa.read(corpus("matrix.qd")), expected)
    assert qa.read(corpus("table.qd")).sel(sex="m", smoker="y") == 0

    array = qa.read(corpus("array.qd"))
    assert array.dims == ("A", "A_2", "value")
    assert array["A"].values[0] == "a" and pd.isna(array["A"].values[1])
    assert_array_equal(array, (np.arange(1, 13) / 2).reshape((2, 3, 2), order="F"))


@pytest.mark.parametrize(
    ("name", "dims"),
    [
        ("thrice", ("A", "A_2", "A_3")),
        ("missing", ("__DIM_0__", "__DIM_1__", "C")),
        ("collision", ("__DIM_1__", "__DIM_1___2", "C")),
    ],
)
def test_axis_names_exist_and_are_unique(name, dims):
    assert labelled(name).dims == dims


def test_a_list_is_an_object_array_at_any_depth(value):
    outer = value("unnamed")
    assert (type(outer), outer.dtype, outer.shape) == (np.ndarray, object, (2,))
    assert outer[0].tolist() == [1]
    assert (outer[1].dtype, outer[1][0].tolist()) == (object, ["a"])


def test_a_list_takes_dim_names_and_dimnames(value):
    matrix = value("list_matrix")
    assert (matrix.shape, matrix[1, 0].tolist(), matrix[0, 1].tolist(), matrix[1, 1]) == ((2, 2), ["a"], [True], None)

    named = qa.read(corpus("plain_list.qd"))
    assert (named.dims, named.dtype, named.sel(names="a").item().tolist()) == (("names",), object, [1, 2])
    assert labelled("list_matrix").sel(__DIM_0__="r", __DIM_1__="y").item().tolist() == ["a"]


def test_frames_in_a_list_follow_the_backend():
    first, second = labelled("frames")
    assert isinstance(first, pd.DataFrame)
    assert (first["l"][0].tolist(), first["l"][1], second["x"].tolist()) == (["a"], None, [3])
    assert labelled("frames", backend="polars")[0].schema == {"x": pl.Int32, "l": pl.Object}
    assert labelled("frames", backend="pyarrow")[0]["l"].to_pylist() == [["a"], None]
    assert qa.read(extra("values.qd")).sel(names="frame").item().index.tolist() == ["p", "q"]


def test_code_becomes_none_with_a_warning():
    with pytest.warns(qa.QdataWarning, match="has no value in Python"):
        code = qa.read(extra("code.rds"))
    assert code.sel(names="compiled").item() is None
    assert code.sel(names="sales").item()["id"].tolist() == [1, 2, 3]
