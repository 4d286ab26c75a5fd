"""The DuckDB extension. R wrote the expected tables, and DuckDB's answer over a copy in memory judges each filter."""

import json
import re
import shutil
import subprocess
import sys
import threading

import duckdb
import pyarrow as pa
import pytest
from examples import Reader
from files import DATA, command_line, corpus

import qdata_arrow as qa

ROOT = DATA.parent.parent
CASES = json.loads((DATA / "cases.json").read_text())
ROWS = 300_000


@pytest.fixture(scope="module")
def extension():
    command = [sys.executable, ROOT / "scripts/build_duckdb.py", "--profile", "dev"]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


@pytest.fixture
def database(extension):
    with duckdb.connect(config={"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}) as database:
        database.load_extension(extension)
        yield database


@pytest.fixture(scope="module")
def indexed(tmp_path_factory):
    """Each column has its awkward values in one zone alone."""
    path = tmp_path_factory.mktemp("indexed") / "t.qd"
    rows = duckdb.sql(f"""
        SELECT i::int AS i, CASE i WHEN 70000 THEN 'NaN'::double WHEN 140000 THEN NULL ELSE i / 10 END AS x,
            'k' || lpad(i::text, 6, '0') AS s, date '2000-01-01' + (i // 1000)::int AS d,
            timestamp '2000-01-01' + to_seconds(i) AS t, i > 290000 AS b
        FROM range({ROWS}) t(i)""").to_arrow_table()
    qa.write(rows, path)
    subprocess.run([command_line(), "index", path], check=True, capture_output=True)
    return path, rows


def call(case):
    options = case.get("options") or {}
    return f"read_qdata(?{''.join(f', {name} := ?' for name in options)})", [
        str(DATA / case["file"]),
        *options.values(),
    ]


def comparable(database, table, parameters=None):
    """As text, in which NaN equals itself."""
    return database.execute(f"SELECT COLUMNS(*)::varchar FROM {table}", parameters).fetchall()


def test_every_file_gives_the_values_of_r(database):
    for case in CASES:
        if "error" in case:
            with pytest.raises(duckdb.Error) as raised:
                comparable(database, *call(case))
            assert all(re.search(word, str(raised.value), re.IGNORECASE) for word in case["error"]), case
            continue
        expected = pa.ipc.open_file(DATA / case["expected"]).read_all()
        if expected.num_columns and not any(isinstance(kind, pa.JsonType) for kind in expected.schema.types):
            database.register("expected", expected)
            assert comparable(database, *call(case)) == comparable(database, "expected"), case


def test_an_ordered_factor_sorts_by_level(database):
    rows = database.sql(
        f"SELECT DISTINCT ord, typeof(ord) FROM '{corpus('all_types.rds')}' WHERE ord NOTNULL ORDER BY 1"
    )
    assert rows.fetchall() == [(level, "ENUM('low', 'mid', 'high')") for level in ("low", "mid", "high")]


def test_filters_give_the_rows_that_they_give_in_memory(database, indexed):
    path, rows = indexed
    database.register("arrow", rows)
    database.execute(f"CREATE TABLE copy AS FROM arrow; CREATE VIEW file AS FROM '{path}'")
    tests = [
        "x > 29000",
        "x >= 'NaN'",
        "x < 5",
        "x IS NULL",
        "x BETWEEN 1 AND 2",
        "x <> 7000",
        "i > 65535 AND i < 131072",
    ]
    tests += ["i IN (3, 200000)", "i IN (3, NULL)", "s LIKE 'k1999%'", "s = 'K000007' COLLATE nocase", "b", "i / 2 = 9"]
    tests += ["d = '2000-03-07'", "t < '2000-01-01 00:00:09'", "t::date = '2000-01-02'", "i = 1 OR s > 'k29'"]
    for test in tests:
        for condition in (test, f"NOT ({test})", f"({test}) IS NOT TRUE"):
            ours, theirs = (f"SELECT count(*), sum(i) FROM {table} WHERE {condition}" for table in ("file", "copy"))
            assert database.sql(ours).fetchall() == database.sql(theirs).fetchall(), condition
    # One scan that is used twice must not keep the filter of its other use.
    for kind in ("", "NOT MATERIALIZED"):
        twice = f"WITH t AS {kind} (FROM file) SELECT i FROM t WHERE i = 1 UNION ALL SELECT i FROM t WHERE i = 200000"
        assert sorted(database.sql(twice).fetchall()) == [(1,), (200000,)]
    database.execute("PREPARE one AS SELECT i FROM file WHERE i = $1")
    assert [database.sql(f"EXECUTE one({i})").fetchall() for i in (1, 200000)] == [[(1,)], [(200000,)]]


def test_a_query_reads_only_its_columns_and_zones(database, indexed):
    # Reading this file's second column fails.
    far = f"'{corpus('far_times.qd')}'"
    database.sql(f"SELECT #1 FROM {far}").fetchall()
    with pytest.raises(duckdb.Error, match="time_unit"):
        database.sql(f"SELECT #2 FROM {far}").fetchall()
    counted = f"FROM '{indexed[0]}' WHERE i = 200000 OR i = 200002"
    plan = json.loads(database.sql(f"EXPLAIN (ANALYZE, FORMAT json) {counted}").fetchall()[0][1])
    assert 65536 in map(int, re.findall(r": (\d+)", json.dumps(plan))), plan


def test_rows_keep_their_order_on_many_threads(database, indexed):
    database.execute("SET threads = 4")
    assert database.sql(f"SELECT i FROM '{indexed[0]}'").to_arrow_table()["i"].to_pylist() == list(range(ROWS))


def test_an_interrupt_stops_a_scan(database, indexed):
    timer = threading.Timer(0.5, database.interrupt)
    timer.start()
    with pytest.raises(duckdb.InterruptException):
        database.execute("SELECT max(s) FROM read_qdata(?) WHERE hash(s) = 5", [[str(indexed[0])] * 5000]).fetchall()


def test_a_remedy_is_a_query_that_runs(database):
    with pytest.raises(duckdb.InvalidInputException, match="object := ") as raised:
        database.sql(f"FROM '{ROOT / 'examples/data/work.RData'}'")
    remedy = re.search(r"FROM read_qdata\(.*\)", str(raised.value))[0]
    assert database.sql(remedy).fetchall()


def test_a_warning_reaches_the_log(database, tmp_path):
    shutil.copy(corpus("all_types.qd"), tmp_path / "t.qd")
    (tmp_path / "t.qd.qdx").write_text("not an index")
    database.execute(f"CALL enable_logging(); SELECT count(*) FROM '{tmp_path / 't.qd'}'").fetchall()
    assert database.sql(
        "FROM duckdb_logs WHERE log_level = 'WARNING' AND message LIKE '%ignoring the index%'"
    ).fetchall()


def test_it_reads_nothing_that_the_settings_forbid(database, tmp_path):
    for folder in ("open", "linked", "closed"):
        (tmp_path / folder).mkdir()
        shutil.copy(corpus("all_types.rds"), tmp_path / folder / "t.rds")
    (tmp_path / "linked/u.rds").symlink_to(tmp_path / "closed/t.rds")
    database.execute(f"SET allowed_directories = ['{tmp_path}/open', '{tmp_path}/linked']")
    database.execute("SET enable_external_access = false")
    for name in ("open", "open/t.rds", "open/*.rds"):
        assert database.sql(f"SELECT count(*) FROM read_qdata('{tmp_path}/{name}')").fetchall() == [(5,)]
    forbidden = [
        "closed",
        "closed/t.rds",
        "closed/none.rds",
        "*/t.rds",
        "open/../closed/t.rds",
        "linked",
        "linked/u.rds",
    ]
    for name in [*(f"{tmp_path}/{name}" for name in forbidden), f"file://{tmp_path}/closed/t.rds"]:
        for function in ("read_qdata", "list_tables"):
            with pytest.raises(duckdb.PermissionException):
                database.sql(f"FROM {function}('{name}')")


def test_the_example_of_the_manual_runs_in_the_shell(extension, tmp_path):
    example = re.search(r"```sql\n(.*?)```", (ROOT / "docs/duckdb.md").read_text(), re.DOTALL)[1]
    script = example.replace("./qdata.duckdb_extension", extension)
    command = [shutil.which("duckdb"), "-unsigned", "-bail", "-csv", "-init", "/dev/null", "-c", script]
    ran = subprocess.run(command, cwd=ROOT / "examples/data", env={"HOME": tmp_path}, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "setosa,1.462" in ran.stdout
    assert "work.RData,passengers,ts,144" in ran.stdout


def test_the_tutorial_runs_in_the_shell(extension, tmp_path):
    shutil.copy(extension, tmp_path)
    shell = [shutil.which("duckdb"), "-unsigned", "-csv"]
    Reader(tmp_path, {"HOME": tmp_path}).run_code("docs/tutorial.md#The same in DuckDB", "sql", shell)
