"""DuckDB judges `qdata sql`. A query names a table of `tests/data/differential` as `@a`, `@b` or `@c`."""

import datetime as dt
import itertools
import json
import re
import subprocess

import duckdb
from files import DATA, command_line

TABLES = DATA / "differential"
SWITCHES = ["prune", "answer_from_index", "factor_codes", "filter_per_level", "scan_filters", "join_keys"]
SWITCHES += ["dense_grouping", "distinct_keys", "join_sides"]

# Each documented difference from DuckDB, as the setting that removes it. `docs/r-users.md` has them.
DIFFERENCES = {
    "integers divide to an integer": "SET integer_division = true",
    "NULL sorts last, but first with DESC": "SET default_null_order = 'nulls_last_on_asc_first_on_desc'",
    "an ordered factor goes by its levels": "CREATE TYPE level AS ENUM ('low', 'mid', 'high')",
}


def judge():
    database = duckdb.connect(config={"threads": 1})
    for setting in DIFFERENCES.values():
        database.execute(setting)
    for name in "abc":
        file = str(TABLES / f"{name}.parquet")
        database.execute(f"CREATE TABLE {name} AS SELECT * REPLACE (o::level AS o) FROM read_parquet(?)", [file])
    return database


def for_duckdb(query):
    return query.replace("@", "")


def for_qdata(query, extension):
    """Beside an ordered factor, plain text is a level."""
    return re.sub(r"@(\w)", rf"'\1.{extension}'", query).replace("level '", "'")


def comparable(rows, is_ordered):
    def plain(value):
        if isinstance(value, dt.date):
            return value.isoformat()
        if isinstance(value, list | dict):
            return [plain(item) for item in (value.items() if isinstance(value, dict) else value)]
        if isinstance(value, tuple):
            return tuple(map(plain, value))
        return value if value is None or isinstance(value, str | bool) else round(float(value), 9) + 0.0

    rows = [plain(tuple(row)) for row in rows]
    return rows if is_ordered else sorted(rows, key=repr)


def our_answers(binary, scripts, seed):
    """The rows of each script, or its error. One process runs them, and a new one goes on after an error."""
    setting = f"SET qdata.{SWITCHES[seed % len(SWITCHES)]} = {'false' if seed % 2 else 'true'};"
    answers = []
    while rest := scripts[len(answers) :]:
        text = setting + "".join(f"{script}; SELECT true AS ended;\n" for script in rest)
        command = [binary, "sql", "--format", "ndjson", "--threads", str(1 + seed % 3)]
        ran = subprocess.run(command, input=text, cwd=TABLES, capture_output=True, text=True, timeout=300)
        *parts, _ = ran.stdout.split('{"ended":true}\n')
        answers += [[json.loads(line).values() for line in part.splitlines()] for part in parts]
        if len(parts) < len(rest):
            answers.append(re.sub(r"(?m)^warning: .*\n", "", ran.stderr))
    return answers


def error_of(query):
    [answer] = our_answers(command_line(), [for_qdata(query, "rds")], 0)
    assert isinstance(answer, str), query
    return answer


def assert_answers_of_duckdb(queries, as_in_duckdb=None):
    """`as_in_duckdb` has the same queries, where DuckDB spells them in another way."""
    database = judge()
    answers = our_answers(command_line(), [for_qdata(query, "rds") for query in queries], 0)
    faults = []
    for query, answer in zip(as_in_duckdb or queries, answers, strict=True):
        theirs = comparable(database.sql(for_duckdb(query)).fetchall(), False)
        if isinstance(answer, str):
            faults.append(f"{query}\n    {answer}")
        elif (ours := comparable(answer, False)) != theirs:
            row, right = next(pair for pair in itertools.zip_longest(ours, theirs) if pair[0] != pair[1])
            faults.append(f"{query}\n    gave {row}\n    DuckDB gives {right}")
    assert not faults, "\n".join(faults)
