"""Random queries get the same rows from `qdata sql` on R's files as from DuckDB on R's Parquet of the same tables.

For a longer search, run this file: `python test_differential.py BINARY FIRST_SEED SEEDS`.
"""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
from files import command_line
from judge import comparable, error_of, for_duckdb, for_qdata, judge, our_answers
from random_sql import Queries

QUERIES_PER_SEED = 100
# In standard SQL, each of these gives a query that hangs in DataFusion alone; see `join_barriers.rs`.
HANGING_SEEDS = [1093, 1108]
SEEDS = [0, 1, 2, 3, *HANGING_SEEDS]
# The places where a query may stand. Each must give the same rows.
PLACES = [
    "{}",
    "{}",
    "CREATE OR REPLACE VIEW stored AS {}; SELECT * FROM stored; DROP VIEW stored",
    "WITH stored AS ({}) SELECT * FROM stored",
    "CREATE TABLE kept AS {}; SELECT * FROM kept; DROP TABLE kept",
    "PREPARE later AS {}; EXECUTE later; DEALLOCATE later",
]

# DuckDB also takes a key twice there, which `docs/sql.md` says that we refuse.
REPEATED_KEY = "name it only once in a ROLLUP or CUBE"


def differences(binary, seed):
    """A report of each query on which the two differ, and the number that DuckDB answered."""
    queries, database, cases = Queries(seed, seed in HANGING_SEEDS), judge(), []
    for _ in range(QUERIES_PER_SEED):
        (query, is_ordered), place = queries.query(), queries.pick(PLACES)
        script = place.format(for_qdata(query, queries.pick(["rds", "rds", "rds", "parquet"])))
        try:
            rows = database.sql(for_duckdb(query)).fetchall()
        except (duckdb.NotImplementedException, duckdb.BinderException):
            continue
        # The order of a query inside another need not show.
        is_ordered &= place == "{}"
        cases.append((script, is_ordered, comparable(rows, is_ordered)))
    reports = []
    for (script, is_ordered, theirs), ours in zip(
        cases, our_answers(binary, [case[0] for case in cases], seed), strict=True
    ):
        if isinstance(ours, str):
            if REPEATED_KEY not in ours or not re.search("ROLLUP|CUBE", script):
                reports.append(f"{script}\n    seed {seed}: {ours.strip()[:400]}")
        elif (ours := comparable(ours, is_ordered)) != theirs:
            reports.append(f"{script}\n    seed {seed}: gave {str(ours)[:200]}\n    DuckDB gives {str(theirs)[:200]}")
    return reports, len(cases)


def search(binary, seeds):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(lambda seed: differences(binary, seed), seeds))
    return [report for reports, _ in outcomes for report in reports], sum(count for _, count in outcomes)


def test_random_queries_get_the_answers_of_duckdb():
    reports, count = search(command_line(), SEEDS)
    assert not reports, "\n".join(reports)
    assert count > 5 * QUERIES_PER_SEED


def test_a_key_that_a_rollup_repeats_is_refused_with_a_remedy():
    assert REPEATED_KEY in error_of("SELECT count(*) FROM @a t GROUP BY ROLLUP (k, t.k)")


if __name__ == "__main__":
    first, number = int(sys.argv[2]), int(sys.argv[3])
    found, judged = search(Path(sys.argv[1]).resolve(), range(first, first + number))
    print(*sorted(found, key=len), f"{len(found)} of {judged} queries differ", sep="\n")
    sys.exit(bool(found))
