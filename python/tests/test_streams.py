"""`scan` and `Table`."""

import duckdb
import polars as pl
import pyarrow as pa
import pytest
from files import corpus
from polars.testing import assert_frame_equal

import qdata_arrow as qa

LONG = corpus("blocks_short_strings.qd")
# Reading row 2 of its second column fails, which shows what a query did not read.
FAR = corpus("far_times.qd")


@pytest.fixture(params=["in-memory", "streaming"])
def collect(request):
    return lambda query: query.collect(engine=request.param)


@pytest.mark.parametrize("name", ["all_types", "classed", "shaped_columns", "factors", "no_rows", "odd_names"])
def test_a_scan_gives_what_read_gives(collect, name):
    path = corpus(f"{name}.qd")
    assert_frame_equal(collect(qa.scan(path)), qa.read(path, "polars"))


def test_projection_and_head_are_pushed_down(collect):
    assert collect(qa.scan(FAR).select("id"))["id"].to_list() == [1, 2, 3]
    assert collect(qa.scan(FAR).head(1))["valid_to"][0].year == 2024
    assert collect(qa.scan(FAR).head(0)).shape == (0, 2)
    with pytest.raises(Exception, match=r"far_times\.qd.*time_unit"):
        collect(qa.scan(FAR))


def test_filters_are_pushed_down_and_keep_their_place_beside_head(collect):
    late = pl.col("int") > 399_997
    query = qa.scan(LONG).filter(late).select("dbl")
    assert "SELECTION" in query.explain()
    assert collect(query)["dbl"].to_list() == [99_999.5, 99_999.75, 100_000]
    assert collect(qa.scan(LONG).filter(late).head(2))["int"].to_list() == [399_998, 399_999]
    assert collect(qa.scan(LONG).head(399_998).filter(late))["int"].to_list() == [399_998]
    assert collect(qa.scan(LONG).select(pl.len())).item() == 400_000


def test_list_columns_are_typed_in_a_scan():
    schema = qa.scan(corpus("list_columns.qd")).collect_schema()
    assert (schema["ints"], schema["bytes"], schema["mixed"]) == (pl.List(pl.Int32), pl.Binary, pl.String)


def test_factors_of_two_files_join(collect):
    first, second = qa.scan(corpus("parts/year=2022/p.qd")), qa.scan(corpus("parts/year=2023/p.qdata"))
    assert collect(first.join(second, on="kind").select("id", "id_right")).rows() == [(1, 4)]


def test_a_sink(tmp_path):
    qa.scan(LONG).filter(pl.col("f") == "a").select("int").sink_parquet(tmp_path / "a.parquet")
    assert pl.read_parquet(tmp_path / "a.parquet")["int"].to_list() == list(range(26, 400_001, 26))


def test_duckdb_queries_a_table_again_and_again():
    with duckdb.connect() as database:
        database.register("long", qa.Table(LONG))
        assert database.sql("SELECT sum(int), count(a) FROM long").fetchall() == [(80_000_200_000, 400_000 - 4123)]
        count = sum(i % 26 == 0 and i % 1000 == 26 and i % 97 != 0 for i in range(1, 400_001))
        assert database.sql("SELECT count(*) FROM long WHERE f = 'a' AND a = 'k26'").fetchall() == [(count,)]


def test_a_table_streams_its_columns_in_batches():
    table = qa.Table(LONG, columns=["int", "f"])
    assert (table.num_rows, table.schema.names) == (400_000, ["int", "f"])
    sizes = [len(batch) for batch in pa.RecordBatchReader.from_stream(table)]
    assert len(sizes) > 1 and sum(sizes) == 400_000


def test_an_error_in_a_stream_names_the_file():
    with pytest.raises(pa.ArrowException, match=r"far_times\.qd"):
        pa.table(qa.Table(FAR))
