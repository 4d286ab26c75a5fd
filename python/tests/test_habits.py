"""DuckDB's short spellings and its functions give its answers."""

import itertools

import pytest
from judge import assert_answers_of_duckdb, error_of

SPELLINGS = [
    "SELECT (2 ** k) ** 2 AS a, 2 * k ** 2 AS b, count(*) OVER ()*2 AS c FROM @a",
    "SELECT 1_000 + k AS a, 1_000_000.5 AS b, 2 _x FROM @a",
    "SELECT count(*) FILTER (k > 1) AS a, sum(v) FILTER (WHERE ok) AS b, mode(k) FILTER (k = 2) AS c FROM @a",
    "SELECT id FROM @a WHERE k IN [1, 3] AND s NOT IN ['a', 'b']",
    "SELECT id, k ISNULL, k + v NOTNULL AS b FROM @a WHERE (s) NOTNULL",
    "SELECT [1, 2, 3][2:] AS a, [k, v, 3][:2] AS b, {'p': k}.p AS c FROM @a",
    """SELECT '{"a": 1}'::json ->> 'a' AS a""",
    "SELECT struct_pack(p := k, s) AS a, struct_extract(struct_pack(p := k), 'p') AS b FROM @a",
    "SELECT mode() WITHIN GROUP (ORDER BY k) AS a, percentile_disc(0.4) WITHIN GROUP (ORDER BY v) AS b FROM @c",
    "SELECT quantile_cont(x, [0.25, 0.5]) AS a, quantile_disc(v, [0.1, 0.9]) AS b FROM @a",
    "SELECT k, max(v, 2) AS a, min(s, 3) AS b, arg_max(s, id, 2) AS c, min_by(v, id, 2) AS d FROM @a GROUP BY k",
    "SELECT k, ok, grouping_id(k, ok) AS g, count(*) AS n FROM @a GROUP BY CUBE (k, ok)",
    "SELECT strptime(t, ['%d/%m/%Y', '%Y.%m.%d'])::date AS a FROM (VALUES ('09/03/2024'), ('2024.03.10')) u(t)",
    "SELECT mod(v, 3) AS a, days_in_month(d) AS b, yearweek(d - 60) AS c, decade(d) AS e FROM @a",
    "SELECT list_aggregate([k, v, id], 'sum') AS a, list_stddev_samp([k, v, id]) AS b FROM @a",
    "SELECT list_reverse_sort([id % 3, 2, id]) AS a, list_string_agg([s, 'x']) AS b FROM @a",
    "SELECT round_even(x * 2 + 0.5, 0) AS a, round_even(x, 1) AS b, round_even(id * 25e0, -2) AS c FROM @a",
]
LAMBDAS = [
    "SELECT list_transform([1, 2], lambda e: e * k + 1) AS a FROM @a",
    "SELECT list_transform([k, v], lambda k: k + v) AS a FROM @a",
    "SELECT list_filter([k, v, id], lambda e: e > 1 AND e IS NOT NULL) AS a FROM @a",
    "SELECT list_filter([k, v, id], lambda e: e IN (1, 2)) AS a FROM @a",
    "SELECT list_transform([[k], [v, 1]], lambda e: list_transform(e, lambda e: e + 1)) AS a FROM @a",
    "SELECT list_transform([{'p': k}], lambda e: e.p) AS a FROM @a",
    "SELECT [upper(e) || '!' FOR e IN string_split(s, 'a') IF e <> ''] AS a FROM @a",
    "SELECT [e + 1 FOR e IN [k, v]] AS a FROM @a",
    "SELECT list_transform([k, v], lambda e: [e, e + id]) AS a FROM @a",
]
COLUMNS = [
    "SELECT max(COLUMNS(*)) FROM (SELECT k, v, s FROM @a)",
    "SELECT count(COLUMNS(* EXCLUDE (id, k))) FROM @a",
    "SELECT id, COLUMNS('^[kv]$') * 2 FROM @a",
    r"""SELECT k, sum(COLUMNS('^(v|x)$')) AS "total_\1" FROM @a GROUP BY k""",
    "SELECT COLUMNS(['v', 'K']) FROM @a",
    "SELECT id FROM @a WHERE COLUMNS(['k', 'v', 's']) IS NOT NULL",
    "SELECT coalesce(COLUMNS(['k', 'v']), 0) + COLUMNS(['k', 'v']) FROM @a",
    "SELECT * RENAME (k AS key, v AS value) FROM @a WHERE k > 1",
    "SELECT t.* EXCLUDE (d) REPLACE (t.x * 2 AS x) RENAME (k AS key) FROM @a t JOIN @b u ON t.id = u.id",
    "FROM (SELECT id, k, v FROM @a) UNPIVOT (amount FOR name IN (COLUMNS(* EXCLUDE (id))))",
    "UNPIVOT (SELECT id, k, v FROM @a) ON COLUMNS('[kv]') INTO NAME name VALUE amount",
]


@pytest.mark.parametrize("queries", [SPELLINGS, LAMBDAS, COLUMNS], ids=["spellings", "lambdas", "columns"])
def test_short_forms_mean_what_they_do_in_duckdb(queries):
    assert_answers_of_duckdb(queries)


def test_an_arrow_makes_a_lambda_as_the_word_does():
    ours = [query.replace("lambda e:", "e ->").replace("lambda k:", "k ->") for query in LAMBDAS]
    assert_answers_of_duckdb(ours, LAMBDAS)


def test_a_column_keeps_a_name_that_duckdb_reserves():
    query = "SELECT {0}, coalesce(k, {0}) AS a FROM (SELECT k, v AS {0} FROM @a) WHERE {0} > 0"
    names = ["lambda", "isnull", "notnull"]
    assert_answers_of_duckdb([query.format(name) for name in names], [query.format(f'"{name}"') for name in names])


def calls(function, placeholders, value):
    items = [f"{function}('<{placeholder}>', {value}) AS c{at}" for at, placeholder in enumerate(placeholders)]
    return f"SELECT {', '.join(items)} FROM @a"


def test_templates_are_filled_as_in_duckdb():
    wholes, numbers = ["v * 1234567", "id"], ["x", "x * 1234567.891", "x / 123456"]
    flags = ["", "12", "-12", "012", "+", "+012"]
    styles = ["", "12", "<12", "*^13", "012", "+"]
    assert_answers_of_duckdb(
        [calls("printf", [f"%{flag}d" for flag in [*flags, ","]], value) for value in wholes]
        + [calls("printf", ["%x", "%04X", "%o", "%d%%"], "id * 37"), calls("printf", ["%2$s %1$s"], "s, f")]
        + [
            calls("printf", [f"%{flag}{kind}" for flag in flags for kind in ["f", ".1f", "e", ".3g"]], value)
            for value in numbers
        ]
        + [calls("printf", ["%s", "%4s", "%-4s", "%.1s"], value) for value in ["s", "f", "d"]]
        + [calls("format", [f"{{:{style}d}}" for style in styles] + ["{}", "{:,}"], value) for value in wholes]
        + [calls("format", [f"{{:{style}.2f}}" for style in styles] + ["{}", "{:.2e}"], value) for value in numbers]
        + [calls("format", ["{1} {0}", "{{{}}} {}", "{:>4}{:4}"], "s, ok")]
    )


def test_spans_on_the_calendar_are_those_of_duckdb():
    times = "(SELECT timestamp '1999-11-30 23:10:00' + to_hours(id * id * 1117) AS t FROM @a)"
    widths = ["15 minutes", "5 hours", "1 day", "1 week", "10 days", "1 month", "3 months", "2 years"]
    starts = itertools.product(widths, ["t", "t::date", "t, timestamp '2001-05-01'"])
    buckets = [
        f"strftime(time_bucket(interval '{width}', {time}), '%Y-%m-%d %H:%M') AS c{at}"
        for at, (width, time) in enumerate(starts)
    ]
    later = "strftime(timestamp '2000-01-01' + age(p.t, q.t), '%Y-%m-%d %H:%M')"
    assert_answers_of_duckdb(
        [f"SELECT {', '.join(buckets)} FROM {times}", f"SELECT {later} AS a FROM {times} p, {times} q"]
    )


@pytest.mark.parametrize(
    ("query", "remedy"),
    [
        ("FROM @a USING SAMPLE 3", "TABLESAMPLE (10 ROWS)"),
        ("FROM @a POSITIONAL JOIN @b", "row_number()"),
        ("FROM @a t ASOF JOIN @b u ON t.d >= u.d", "JOIN LATERAL"),
        ("WITH t AS MATERIALIZED (FROM @a) FROM t", "CREATE TEMP TABLE"),
        ("SELECT histogram(k) FROM @a", "GROUP BY x"),
        ("SELECT s[1:2] FROM @a", "substr("),
        ("SELECT s[1] FROM @a", "substr("),
        ("SELECT list(k ORDER BY id) OVER () FROM @a", "goes after OVER"),
        ("FROM @a, unnest([k, v]) WITH ORDINALITY", "AS position"),
        ("SELECT COLUMNS('none') FROM @a", "chooses no column"),
        ("SELECT COLUMNS(['idd']) FROM @a", "did you mean id?"),
        ("SELECT COLUMNS(*) FROM @a JOIN @b USING (k)", "put the join in a subquery"),
        ("SELECT printf('%d', s) FROM @a", "does not fit the type"),
        ("SELECT printf('5%')", "write it twice"),
        ("SELECT format('{} {}', 1)", "more placeholders than there are values"),
        ("SELECT printf('%99999999999d', 1)", "at most 10000"),
        ("SELECT time_bucket(interval '0 days', d) FROM @a", "positive interval"),
    ],
)
def test_a_refusal_says_what_to_do(query, remedy):
    assert remedy in error_of(query)
