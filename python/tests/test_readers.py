"""What we write, as pyarrow, pandas, polars and DuckDB read it. The values are those of `tests/data/writing/make.R`."""

import datetime as dt
import json
import math
import shutil
import subprocess

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq
import pytest
from files import DATA, command_line

import qdata_arrow as qa

SIZES, ARMS = ["S", "M", "L", "XL"], ["c", "b", "a"]
TAGS_LOST = pytest.mark.filterwarnings("ignore:.*tagged NAs")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(DATA / "writing", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return subprocess.run([command_line(), *arguments], capture_output=True, text=True, check=True)


def by_convert(source, target):
    run("convert", source, target)


def by_copy(source, target):
    run("sql", f"COPY (FROM '{source}') TO '{target}'")


def by_python(source, target):
    qa.write(qa.Table(source), target)


each_route = pytest.mark.parametrize("write", [by_convert, by_copy, by_python])


@TAGS_LOST
@each_route
@pytest.mark.parametrize("extension", ["parquet", "arrow"])
def test_text_and_factors(write, extension):
    name = f"x.{extension}"
    write("people.rds", name)
    table = pq.read_table(name) if extension == "parquet" else feather.read_table(name)
    assert table.schema.field("note").type == pa.string()
    frame = table.to_pandas()
    assert frame["size"].dtype == pd.CategoricalDtype(SIZES, ordered=True)
    assert list(frame["arm"].cat.categories) == ARMS
    expected = [("a", "XL", "b"), ("", "M", "a"), (None, "S", "b"), ("d", "M", None)]
    in_polars = pl.read_parquet(name) if extension == "parquet" else pl.read_ipc(name)
    assert in_polars.select("note", "size", "arm").rows() == expected
    source = repr(name) if extension == "parquet" else "table_"
    assert duckdb.from_arrow(table).query("table_", f"SELECT note, size, arm FROM {source}").fetchall() == expected


@pytest.mark.parametrize("compression", ["zstd", "snappy", "gzip", "lz4_raw", "none"])
def test_a_long_factor_in_several_row_groups(compression):
    options = f"compression '{compression}', max_row_group_size 45001"
    run("sql", f"COPY (FROM 'many_levels.rds') TO 'x.parquet' OPTIONS ({options})")
    labels = [None if row % 11 == 0 else f"L{5001 - 7 * row % 5000}" for row in range(70000)]
    file = pq.ParquetFile("x.parquet")
    assert file.num_row_groups == 2
    column = file.read()["f"]
    assert column.to_pylist() == labels
    assert list(column.to_pandas().cat.categories) == [f"L{level}" for level in range(5001, 0, -1)]
    assert pl.read_parquet("x.parquet")["f"].to_list() == labels
    assert duckdb.sql("FROM 'x.parquet'").fetchall() == [(label,) for label in labels]
    assert duckdb.sql("SELECT count(*) FROM 'x.parquet' WHERE f = 'L2'").fetchall() == [(labels.count("L2"),)]
    statistics, first = file.metadata.row_group(0).column(0).statistics, labels[:45001]
    present = [label for label in first if label]
    assert (statistics.min, statistics.max, statistics.null_count) == (min(present), max(present), first.count(None))


@pytest.mark.parametrize("name", ["x.parquet", "x.arrow"])
def test_levels_that_later_batches_add(name):
    chunks = [pa.array(labels, pa.string()).dictionary_encode() for labels in [[None], ["b"], ["c", "b", "a"]]]
    qa.write(pa.table({"f": pa.chunked_array(chunks)}), name)
    column = (pq.read_table(name) if name == "x.parquet" else feather.read_table(name))["f"]
    assert column.to_pylist() == [None, "b", "c", "b", "a"]


@each_route
def test_text_formats_tell_missing_from_empty_and_nan(write):
    write("people.rds", "x.csv")
    write("people.rds", "x.ndjson")
    notes, numbers = zip(
        *duckdb.sql("SELECT note, x FROM read_csv('x.csv', allow_quoted_nulls = false)").fetchall(), strict=True
    )
    assert notes == ("a", "", None, "d")
    assert math.isnan(numbers[0]) and numbers[1:] == (math.inf, None, 1)
    with open("x.ndjson") as lines:
        assert [(row["note"], row["x"]) for row in map(json.loads, lines)] == [
            ("a", "NaN"),
            ("", "Infinity"),
            (None, None),
            ("d", 1),
        ]


def test_copy_keeps_the_options_of_csv():
    options = "delimiter ';', has_header false, null_value 'NA', date_format '%d.%m.%Y', compression 'gzip'"
    run("sql", f"COPY (SELECT note, day FROM 'people.rds') TO 'out' STORED AS CSV OPTIONS ({options})")
    rows = duckdb.sql("FROM read_csv('out/*.csv.gz', sep = ';', header = false, nullstr = 'NA', all_varchar = true)")
    assert rows.fetchall() == [("a", "01.03.2024"), ("", "02.03.2024"), (None, "03.03.2024"), ("d", "04.03.2024")]


@each_route
def test_types_that_parquet_lacks(write):
    write("clocks.rds", "x.parquet")
    expected = (dt.time(12, 30), {"months": 2, "days": 3, "nanoseconds": 0})
    assert duckdb.sql("FROM 'x.parquet'").fetchall() == [expected]
    assert pl.read_parquet("x.parquet").rows() == [expected]


@pytest.mark.parametrize("extension", ["parquet", "csv", "ndjson"])
def test_repeated_names_take_suffixes(extension):
    run("sql", f"COPY (SELECT a.day, b.day FROM 'people.rds' a, 'people.rds' b) TO 'x.{extension}'")
    assert duckdb.sql(f"FROM 'x.{extension}'").columns == ["day", "day_2"]


def test_partitions_and_inserts():
    run("sql", "COPY (SELECT note, size, arm FROM 'people.rds') TO 'parts' STORED AS PARQUET PARTITIONED BY (arm)")
    rows = duckdb.sql("SELECT arm, size FROM 'parts/*/*.parquet' ORDER BY ALL").fetchall()
    assert rows == [("a", "M"), ("b", "S"), ("b", "XL"), (None, "M")]
    table = "CREATE EXTERNAL TABLE t (note varchar) STORED AS PARQUET LOCATION 'log/'"
    run("sql", f"{table}; INSERT INTO t VALUES ('a'); INSERT INTO t VALUES ('a')")
    assert pq.read_table("log") == pa.table({"note": ["a", "a"]})


def test_geoparquet():
    run("convert", "shapes.rds", "x.parquet")
    assert duckdb.sql("SELECT shape::varchar FROM 'x.parquet'").fetchall() == [
        ("POINT (400000 100000)",),
        ("LINESTRING (1 3, 2 4)",),
    ]
    description = json.loads(pq.read_metadata("x.parquet").metadata[b"geo"])
    crs = description["columns"][description["primary_column"]]["crs"]
    assert (crs["type"], crs["id"]) == ("ProjectedCRS", {"authority": "EPSG", "code": 27700})
    assert [parameter["value"] for parameter in crs["conversion"]["parameters"]] == [
        49,
        -2,
        0.9996012717,
        400000,
        -100000,
    ]


def test_parquet_of_the_last_release_and_of_r_keeps_its_labels():
    for source in ["old.parquet", "by_r_arrow.parquet"]:
        run("convert", source, "x.rds")
        assert qa.read("x.rds", labels=True)["sex"].tolist()[:3] == ["Male", "Female", "Male"]
    run("convert", "old.parquet", "x.arrow")
    assert feather.read_table("x.arrow").to_pandas()["size"].dtype == pd.CategoricalDtype(SIZES, ordered=True)


def test_several_parquet_files_join_their_levels():
    pd.DataFrame({"f": pd.Categorical(["z"], ["z", "unused"]), "n": [1]}).to_parquet("a.parquet")
    pd.DataFrame({"f": pd.Categorical(["m"]), "n": [2.5]}).to_parquet("b.parquet")
    run("convert", "b.parquet", "a.parquet", "x.parquet")
    frame = pd.read_parquet("x.parquet")
    assert frame.to_dict("list") == {"f": ["m", "z"], "n": [2.5, 1]}
    assert list(frame["f"].cat.categories) == ["m", "z", "unused"]


def test_losing_the_tags_of_nas_is_said():
    assert "tagged NAs" in run("convert", "people.rds", "x.parquet").stderr
    outer = "SELECT b.sex FROM 'clocks.rds' a LEFT JOIN 'people.rds' b ON b.note = 'd'"
    assert "tagged NAs" in run("sql", f"COPY ({outer}) TO 'x.rds'").stderr
    assert run("sql", "COPY (SELECT sex FROM 'people.rds' ORDER BY note) TO 'x.rds'").stderr == ""
    assert qa.read("x.rds", labels=True)["sex"].tolist() == ["Female", "Male", "Refused", "Male"]


def test_a_round_trip_through_pandas_keeps_dates_labels_and_row_names():
    frame = qa.read("people.rds")
    qa.write(frame[frame["size"] > "S"], "x.rds")
    assert qa.Table("x.rds").schema.names == list(frame.columns)
    assert qa.Table("x.rds").schema.field("day").type == pa.date32()
    assert qa.read("x.rds", labels=True)["sex"].dropna().to_dict() == {"w": "Male", "x": "Female"}
    qa.write(frame.assign(day=frame["day"] + pd.Timedelta(hours=1), sex="?"), "x.rds")
    assert qa.read("x.rds", labels=True).loc["w", ["day", "sex"]].tolist() == [pd.Timestamp("2024-03-01 01:00"), "?"]


def test_a_pandas_index():
    frame = pd.DataFrame({"id": ["a", "b", "b"], "n": [1, 2, 3]})
    for indexed, columns in [(frame[frame.n > 1], ["id", "n"]), (frame.set_index("n"), ["n", "id"])]:
        qa.write(indexed, "x.parquet")
        assert pq.read_schema("x.parquet").names == columns
    with pytest.warns(qa.QdataWarning, match="cannot repeat"):
        qa.write(frame.set_index("id").rename_axis(None), "x.rds")
    assert qa.read("x.rds")["row_names"].tolist() == ["a", "b", "b"]


def test_python_refuses_a_format_that_it_cannot_write_and_a_loss_of_its_input():
    with pytest.raises(qa.QdataError, match=r"x\.xlsx: this format cannot be written"):
        qa.write(pa.table({"x": [1]}), "x.xlsx")
    with pytest.raises(qa.QdataError, match="would lose its row names"):
        qa.write(qa.Table("people.rds"), "people.rds")
