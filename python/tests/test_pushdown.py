"""`dataset`, and what it and `scan` skip."""

import datetime as dt
import itertools
import math
import operator
import random
import shutil
import subprocess
import sys

import datafusion
import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pytest
from files import DATA, corpus
from polars.testing import assert_frame_equal

import qdata_arrow as qa

# Reading row 2 of its second column fails, which shows what a query did not read.
FAR = corpus("far_times.qd")


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """Three partitions with awkward values."""
    root = tmp_path_factory.mktemp("parts")
    values = {
        "n": [1, None, 3, -4, 5],
        "x": [0.5, math.nan, None, -0.0, math.inf],
        "text": ["a", "", None, "é", "b"],
        "kind": pa.array(["lo", "hi", None, "lo", "mid"]).dictionary_encode(),
        "day": [dt.date(2020, 1, day) if day else None for day in (1, 2, 0, 4, 5)],
        "at": pa.array([0, 10**9, None, 10**18, -1], pa.timestamp("ns", "America/New_York")),
        "ok": [True, False, None, True, False],
    }
    for folder in ("year=2023", "year=2024", "year=NA"):
        (root / folder).mkdir()
        qa.write(pa.table(values), root / folder / "x.qd")
    return root


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    """Seven zones, in which `int` counts from 1."""
    path = tmp_path_factory.mktemp("indexed") / "x.qd"
    shutil.copy(corpus("blocks_short_strings.qd"), path)
    shutil.copy(DATA / "index-v1.qdx", f"{path}.qdx")
    return path


CONDITIONS = [
    *(f"{column} IS {negation} NULL" for column in ("n", "x", "kind", "year") for negation in ("", "NOT")),
    *(
        f"{column} {operator} {value}"
        for column, value in [
            ("n", "3"),
            ("x", "0"),
            ("x", "'NaN'::double"),
            ("text", "'b'"),
            ("kind", "'lo'"),
            ("day", "'2020-01-02'"),
            ('"at"', "'1970-01-01 00:00:01+00'"),
            ("year", "2024"),
        ]
        for operator in ("=", "<>", "<", ">=")
    ),
    "n IN (1, 5) OR year = 2023",
    "kind IN ('hi', 'mid') AND ok",
    "text LIKE 'é%'",
]


def test_duckdb_gets_what_it_gets_from_the_same_table_in_memory(parts):
    with duckdb.connect() as database:
        database.register("files", qa.dataset(parts))
        database.register("memory", qa.read(parts, "pyarrow", string_views=False))
        for condition, columns in itertools.product(CONDITIONS, ["count(*)", "n, kind, year"]):
            ours, theirs = (
                database.sql(f"SELECT {columns} FROM {table} WHERE {condition} ORDER BY ALL").fetchall()
                for table in ("files", "memory")
            )
            assert ours == theirs, condition


def test_only_the_columns_of_a_query_are_read():
    far, context = qa.dataset(FAR), datafusion.SessionContext()
    context.register_dataset("far", far)
    assert duckdb.sql("SELECT sum(id) FROM far WHERE id > 1").fetchall() == [(5,)]
    assert context.sql("SELECT sum(id) AS n FROM far WHERE id > 1").to_pydict() == {"n": [5]}
    assert far.to_table(columns={"twice": pc.field("id") * 2}).to_pydict() == {"twice": [2, 4, 6]}
    assert far.count_rows() == 3
    with pytest.raises(pa.ArrowException, match=r"far_times\.qd"):
        far.to_table()


def test_it_has_the_methods_of_a_dataset(parts):
    files = qa.dataset(parts)
    recent = files.filter(pc.field("year") == 2024)
    assert isinstance(files, ds.Dataset)
    assert recent.count_rows(pc.field("n") > 0) == 3
    assert recent.head(2, columns=["n"]).to_pydict() == {"n": [1, None]}
    assert recent.take([4], columns=["text"]).to_pydict() == {"text": ["b"]}
    assert recent.sort_by("n").to_table()["n"].to_pylist() == [-4, 1, 3, 5, None]
    assert sum(len(fragment.to_table()) for fragment in files.get_fragments(pc.field("year") > 2023)) == 5
    assert files.to_table(columns=["n"], filter=pc.field(0) == 3).num_rows == 3


def test_a_partition_that_a_filter_rules_out_is_not_read(tmp_path):
    for year, source in [(2023, FAR), (2024, None)]:
        (tmp_path / f"year={year}").mkdir()
        target = tmp_path / f"year={year}" / "x.qd"
        shutil.copy(source, target) if source else qa.write(pa.table({"id": [9]}), target)
    files = qa.dataset(tmp_path)  # noqa: F841
    assert duckdb.sql("SELECT id, valid_to IS NULL FROM files WHERE year = 2024").fetchall() == [(9, True)]
    for keep in (pl.col("year") == 2024, pl.col("year") % 2 == 0, pl.col("year").is_in([2024, 2030])):
        for engine in ("in-memory", "streaming"):
            assert qa.scan(tmp_path).filter(keep).collect(engine=engine)["id"].to_list() == [9]


def test_an_index_skips_zones_and_changes_no_answer(indexed):
    from qdata_arrow import _arrow_filter, _polars_filter
    from qdata_arrow._arguments import open_source

    table, files, whole = open_source(indexed, {}).table(), qa.dataset(indexed), qa.read(indexed, "polars")
    last, every = [(6 << 16, 400_000)], [(0, 400_000)]
    number, quarter = pl.col("int"), pl.col("dbl")
    for predicate, rows in [
        (number > 399_000, last),
        (pl.lit(99_900) <= quarter, last),
        (number.is_between(399_000, 399_010) & pl.col("lgl"), last),
        (number.is_in([399_000, 399_010]), last),
        ((number < 0) | (quarter == 99_999.5), last),
        (number.is_null() | (pl.col("f") > "z"), []),
        (~(number > 399_000), None),
        (pl.col("lgl") | pl.lit(False), every),
        (number % 100_000 == 0, every),
        (pl.col("a").is_null(), every),
    ]:
        assert rows in (None, _polars_filter.rows_that_may_pass(table, predicate)), predicate
        assert_frame_equal(qa.scan(indexed).filter(predicate).collect(), whole.filter(predicate))

    number, text, in_memory = pc.field("int"), pc.field("a"), ds.dataset(files.to_table())
    for expression, rows in [
        (number > 399_000, last),
        ((pc.field("dbl") == 99_999.5) | (number < 0), last),
        (pc.field("f") > "z", []),
        (~(text > "z"), None),
        (text.is_null() | (text > "z"), every),
        ((text > "z").is_null(), every),
        (~text.isin(["z"]), every),
        (number.cast(pa.string()) < "2", every),
    ]:
        assert rows in (None, _arrow_filter.rows_that_may_pass(table, files.schema, expression)), expression
        assert files.to_table(["int"], expression) == in_memory.to_table(["int"], expression), expression


def test_random_filters_give_the_rows_that_each_engine_finds_in_memory(indexed, parts):
    constants = {
        indexed: {"int": [0, 65_536, 65_537, 399_000.5], "dbl": [0.0, 16_384.0, 99_999.5, math.nan], "f": ["b", "z"]},
        parts: {"year": [2023, 2024, 2023.5], "x": [0.0, math.inf, math.nan], "day": [dt.date(2020, 1, 2)]},
    }
    operators = [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
    dice = random.Random(24)

    def draw(columns, depth):
        """The same filter for polars and for pyarrow."""
        if depth and dice.random() < 0.6:
            joiner = dice.choice([operator.and_, operator.or_, lambda a, b: ~(a & b), lambda a, b: ~a | b])
            return tuple(map(joiner, draw(columns, depth - 1), draw(columns, depth - 1)))
        name, values = dice.choice(list(columns.items()))
        value, compare = dice.choice(values), dice.choice([*operators, "null", "in"])
        if compare == "null":
            return pl.col(name).is_null(), pc.field(name).is_null()
        if compare == "in":
            return pl.col(name).is_in(values[:2]), pc.field(name).isin([*values[:2], None])
        return compare(pl.col(name), value), compare(pc.field(name), value)

    for source, columns in constants.items():
        names = list(columns)
        lazy, files = qa.scan(source).select(names), qa.dataset(source)
        frame, table = lazy.collect(), files.to_table(names)
        for _ in range(25):
            for_polars, for_arrow = draw(columns, 2)
            assert_frame_equal(lazy.filter(for_polars).collect(), frame.filter(for_polars))
            assert files.count_rows(for_arrow) == table.filter(for_arrow).num_rows, for_arrow


def test_the_examples_of_the_readme_run(tmp_path):
    root = DATA.parents[1]
    shutil.copytree(root / "examples" / "data", tmp_path / "examples" / "data")
    examples = (root / "python" / "README.md").read_text().split("```python\n")[1:]
    script = "\n".join(example.split("```")[0] for example in examples)
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "virginica" in printed.stdout and (tmp_path / "iris.rds").exists()


def test_what_pyarrow_does_in_cpp_gives_the_rows(parts):
    ours, rows = qa.dataset(parts), qa.read(parts, "pyarrow", columns=["n", "year"])
    assert ds.Scanner.from_dataset(ours, columns=["n", "year"]).to_table() == rows
    assert ds.Scanner.from_dataset(ours.filter(pc.field("n") > 3)).count_rows() == 3
    assert ds.dataset([ours, ours]).count_rows() == 30
    keys = ds.dataset(pa.table({"n": pa.array([3], pa.int32())}))
    assert keys.join(ours, "n", join_type="left semi").count_rows() == 1


def test_a_filter_that_is_not_translated_is_left_to_polars(parts):
    whole = qa.scan(parts).collect()
    kind = pl.col("kind").cat
    for condition in (kind.starts_with("l"), kind.ends_with("i") | (pl.col("n") > 4), kind.len_chars() > 2):
        assert_frame_equal(qa.scan(parts).filter(condition).collect(), whole.filter(condition))


def test_an_enum_goes_by_level():
    file, levels = corpus("all_types.rds"), pl.Enum(["low", "mid", "high"])
    assert qa.read(file, "polars", enums=True).schema["ord"] == levels
    above = qa.scan(file, enums=True).filter(pl.col("ord") > "mid").select("ord").unique().collect()
    assert_frame_equal(above, pl.DataFrame({"ord": ["high"]}, {"ord": levels}))


def test_a_zone_that_polars_lacks_keeps_its_instants(tmp_path):
    qa.write(pa.table({"at": pa.array([0], pa.timestamp("ns", "+05:30"))}), tmp_path / "t.rds")
    with pytest.warns(qa.QdataWarning, match="05:30"):
        frames = [qa.read(tmp_path / "t.rds", "polars"), qa.scan(tmp_path / "t.rds").collect()]
    assert [frame.item() for frame in frames] == [dt.datetime(1970, 1, 1, tzinfo=dt.UTC)] * 2


def test_a_held_dataset_gives_no_rows_of_a_file_that_was_rewritten(tmp_path):
    qa.write(pa.table({"x": ["old"]}), tmp_path / "t.qd")
    qa.write(pa.table({"x": ["new"]}), tmp_path / "u.qd")
    held = qa.dataset(tmp_path / "t.qd")
    assert held.to_table()["x"].to_pylist() == ["old"]
    (tmp_path / "t.qd").write_bytes((tmp_path / "u.qd").read_bytes())
    with pytest.raises((pa.ArrowException, OSError), match="changed"):
        held.to_table()
