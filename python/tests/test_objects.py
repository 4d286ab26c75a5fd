"""Objects that are not plain data frames; `tests/data/tables/make.R` has their values."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from files import DATA

import qdata_arrow

FILES = DATA / "tables" / "files"


def test_the_offered_call_runs_as_printed():
    with pytest.raises(qdata_arrow.QdataError) as caught:
        qdata_arrow.Table(FILES / "odd name's.RData")
    table = eval(str(caught.value).splitlines()[-1], {"qdata_arrow": qdata_arrow})
    assert pa.table(table)["mpg"].to_pylist() == [21, 21]


def test_read_gives_a_workspace_as_a_named_list_and_table_gives_its_one_frame():
    assert "second" in qdata_arrow.read(FILES / "years" / "2.rda").coords["names"]
    assert qdata_arrow.Table(FILES / "years" / "2.rda").schema.names == ["mpg", "cyl", "am"]


def test_the_wide_layout_and_a_star_give_frames():
    days = qdata_arrow.read(FILES / "days.rds", layout="wide")
    assert days["close"].tolist() == [4, 5, 6]
    assert days["time"][1] == pd.Timestamp("2024-02-29")
    groups = qdata_arrow.read(FILES / "groups.rds", object="*")
    assert groups["element"].value_counts().to_dict() == {"4": 11, "6": 7, "8": 14}


def test_a_sparse_matrix_is_its_entries():
    assert qdata_arrow.read(FILES / "named.rds")["value"].tolist() == [2, 5, 3, 7, 7, 1]


def test_labels_become_categories():
    assert qdata_arrow.read(FILES / "survey.rds", labels=True)["answer"].tolist()[:3] == ["no", "yes", "7"]


def test_a_period_reaches_every_backend():
    hours = 4 * 3600 * 10**9
    assert pd.Timestamp("2020-01-01") + qdata_arrow.read(FILES / "spans.rds")["period"][0] == pd.Timestamp(
        "2021-03-04 04:00"
    )
    expected = {"months": 14, "days": 3, "nanoseconds": hours}
    assert qdata_arrow.read(FILES / "spans.rds", backend="polars")["period"][0] == expected
    assert qdata_arrow.scan(FILES / "spans.rds").collect()["period"][0] == expected
    assert tuple(qdata_arrow.read(FILES / "spans.rds", object="period")[0]) == (14, 3, hours)


def test_geometry_is_geoarrow_with_its_crs():
    metadata = qdata_arrow.Table(FILES / "towns.rds", geometry="wkb").schema.field("geometry").metadata
    assert metadata[b"ARROW:extension:name"] == b"geoarrow.wkb"
    assert "WGS 84" in json.loads(metadata[b"ARROW:extension:metadata"])["crs"]


def test_the_older_qs_format():
    assert qdata_arrow.read(DATA / "qs" / "code.qs", object="small")["word"].tolist()[:2] == ["café", "日本"]
