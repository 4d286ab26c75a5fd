"""Shapes of query that the random ones seldom have, judged by DuckDB in the same way."""

import itertools
import random

from judge import assert_answers_of_duckdb, error_of

KEYS = ["id", "k", "v"]
OPERATORS = ["=", "=", "<", ">=", "<>", "IS DISTINCT FROM"]
SHAPES = [
    "SELECT id FROM @a t WHERE EXISTS (SELECT {value} FROM {rows})",
    "SELECT id FROM @a t WHERE NOT EXISTS (SELECT {value} AS k FROM {rows})",
    "SELECT id FROM @a t WHERE t.k IN (SELECT {value} FROM {rows})",
    "SELECT id FROM @a t WHERE t.v NOT IN (SELECT {value} FROM {rows})",
    "SELECT id, (SELECT max({value}) FROM {rows}) m FROM @a t",
    "SELECT t.id, l.n FROM @a t, LATERAL (SELECT {value} n FROM {rows}) l",
    "SELECT t.id, l.n FROM @a t, LATERAL (SELECT count({value}) FROM {rows}) l(n)",
    "SELECT t.id, l.n FROM @a t JOIN LATERAL (SELECT DISTINCT {value} n FROM {rows}) l ON l.n > t.k",
    "SELECT t.id, l.n FROM @a t LEFT JOIN LATERAL (SELECT {value} n FROM {rows} ORDER BY 1 LIMIT 2) l ON true",
    "SELECT t.id, l.n FROM @a t, LATERAL (SELECT {value} n FROM {rows}) l LEFT JOIN @c u ON u.id = l.n",
    "SELECT t.id, l.n FROM @a t, @c u JOIN LATERAL (SELECT max({value}) n FROM {rows}) l ON u.id = l.n",
    "SELECT t.id, l.n FROM @a t, (SELECT {value} n FROM {rows}) l",
    "SELECT t.id, l.n FROM @a t, LATERAL (SELECT DISTINCT ON (p.k) {value} n FROM {rows} ORDER BY p.k, n) l",
    "SELECT t.id, l.n FROM @a t, LATERAL (SELECT unnest([{value}, t.k]) n FROM {rows}) l",
]
# DuckDB takes a subquery in the ON of an inner join only, so each outer join is also written without one.
CONDITIONS = [
    "t.k = u.k AND u.v = (SELECT max(p.v) FROM @b p WHERE p.k = u.k)",
    "t.k = u.k AND t.v IN (SELECT p.v FROM @c p)",
    "t.k = u.k AND u.v NOT IN (SELECT p.v FROM @b p WHERE p.k = t.k)",
    "u.id = (SELECT min(p.id) FROM @b p WHERE p.k > t.k)",
    "t.v = u.v OR EXISTS (SELECT 1 FROM @c p WHERE p.k = t.k AND p.id = u.id)",
    "t.k < (SELECT count(*) FROM @c p WHERE p.k <> t.k AND p.id < u.k)",
]


def correlated_queries(seed, count):
    pick = random.Random(seed).choice

    def compared(left, right):
        return f"{left}.{pick(KEYS)} {pick(OPERATORS)} {right}.{pick(KEYS)}"

    for shape in itertools.islice(itertools.cycle(SHAPES), count):
        tables = pick([f"@b p JOIN @c q ON {compared('p', 'q')}", "@b p, @a q", "@a p LEFT JOIN @b q USING (k)"])
        condition = pick(["{0} AND {1}", "{0} OR {1}", "{1}"]).format(compared("p", "t"), compared("q", "t"))
        yield shape.format(value=f"{pick('pq')}.{pick(KEYS)}", rows=f"{tables} WHERE {condition}")


def test_a_subquery_tells_apart_the_columns_of_one_name_in_its_tables():
    assert_answers_of_duckdb(list(correlated_queries(0, 60)))


def test_the_on_of_a_join_takes_a_subquery():
    ours, theirs = [], []
    for condition in CONDITIONS:
        pairs = f"(SELECT t.id AS one, u.id AS other FROM @a t, @b u WHERE {condition})"
        for join, selected, rows in [
            ("JOIN", "t.id AS one, u.id AS other", f"FROM {pairs}"),
            ("LEFT JOIN", "t.id AS one, u.id AS other", f"SELECT id, other FROM @a LEFT JOIN {pairs} ON id = one"),
            ("RIGHT JOIN", "t.id AS one, u.id AS other", f"SELECT one, id FROM @b LEFT JOIN {pairs} ON id = other"),
            ("SEMI JOIN", "t.id", f"SELECT DISTINCT one FROM {pairs}"),
            ("ANTI JOIN", "t.id", f"SELECT id FROM @a EXCEPT SELECT one FROM {pairs}"),
        ]:
            ours.append(f"SELECT {selected} FROM @a t {join} @b u ON {condition}")
            theirs.append(rows)
    assert_answers_of_duckdb(ours, theirs)


def test_the_outer_columns_reach_an_order_a_list_and_a_series():
    assert_answers_of_duckdb(
        [
            "SELECT id FROM @a t ORDER BY (SELECT count(*) FROM @b p WHERE p.k > t.v), id LIMIT 5",
            "SELECT t.id, l.n FROM @a t, LATERAL (VALUES (t.k), (t.v + 1)) l(n)",
            "SELECT t.id, l.n FROM @a t, generate_series(1, t.k) l(n)",
            "SELECT id, (SELECT sum(n) FROM unnest([k, v]) l(n)) AS total FROM @a t",
            "SELECT id, (SELECT sum(n) FROM (SELECT unnest([t.k, 2]) AS n)) AS total FROM @a t",
            "SELECT id, (SELECT max(n) FROM (VALUES (t.k), (t.v)) l(n)) AS most FROM @a t",
            "SELECT id, (SELECT count(*) FROM (SELECT k FROM @b p WHERE p.k > t.k)) AS n FROM @a t",
            "SELECT id, (SELECT sum(n) FROM generate_series(1, t.k) l(n)) AS total FROM @a t",
            "SELECT id FROM @a t WHERE EXISTS (FROM unnest([K, v]) l(n) JOIN @b p ON p.id = l.n WHERE p.k > 1)",
            "WITH w AS (FROM @b) SELECT [k, (SELECT count(*) FROM w)] AS a FROM @a",
        ]
    )


def test_the_first_row_in_an_order_has_any_type_and_any_keys():
    values = ["p.v", "p.x", "p.s", "p.d", "p.f", "p.ok", "p.v + t.k"]
    orders = ["p.v DESC", "p.o", "p.o DESC", "p.s, p.x DESC", "abs(p.v - t.v) NULLS FIRST", "t.k", "p.d, p.d", "1 DESC"]
    query = "SELECT id, (SELECT {} FROM @b p WHERE p.k <= t.k ORDER BY {}, p.id LIMIT 1) AS a FROM @a t"
    assert_answers_of_duckdb([query.format(*pair) for pair in itertools.product(values, orders)])


def test_a_window_is_ordered_by_a_distance():
    keys = ["abs(v - id)", "abs(v - k) DESC", "abs(x - v)", "round(x * v)", "-abs(v + k)"]
    calls = ["rank() OVER (PARTITION BY k ORDER BY {})", "sum(id) OVER (ORDER BY {} RANGE 1 PRECEDING)"]
    calls += ["list(id ORDER BY {}, id)"]
    assert_answers_of_duckdb([f"SELECT {call.format(key)} AS a FROM @a" for call in calls for key in keys])


def test_unnest_joins_as_any_table_does():
    lists = "(SELECT id, k, CASE WHEN v > 1 THEN range(v) WHEN k > 1 THEN [] END AS items FROM @a) t"
    assert_answers_of_duckdb(
        [
            f"SELECT t.id, l.n FROM {lists} LEFT JOIN unnest(t.items) l(n) ON true",
            f"SELECT t.id, N FROM {lists} LEFT JOIN unnest(Items) l(n) ON n > k",
            f"SELECT t.id, n FROM {lists} JOIN unnest(items) l(n) ON n > k",
            f"SELECT p.id, n FROM @b p LEFT JOIN {lists} ON p.id = t.k CROSS JOIN unnest(items) l(n)",
            f"SELECT t.id, n, m FROM {lists}, unnest(items) l(n) LEFT JOIN unnest(range(n)) u(m) ON true",
            f"SELECT t.id, n, m FROM {lists} LEFT JOIN unnest(items) l(n) ON true, unnest([n, k]) u(m)",
            "SELECT t.id, l.n FROM @a t RIGHT JOIN unnest([1, 2, 99]) l(n) ON n = id",
            "SELECT t.id, n FROM @a t FULL JOIN unnest([1, 2, 99]) l(n) ON n = id",
            "SELECT t.id, n FROM @a t JOIN @b p ON t.k = p.id, unnest([t.v, p.v]) l(n)",
        ]
    )


def test_a_subquery_that_no_join_can_answer_is_refused():
    totals = "SELECT count(*) AS n FROM @b p WHERE p.k = t.k GROUP BY ROLLUP (p.v)"
    assert "ROLLUP" in error_of(f"SELECT t.id, l.n FROM @a t, LATERAL ({totals}) l")
    assert "both sides" in error_of(f"SELECT t.id FROM @a t FULL JOIN @b u ON {CONDITIONS[-1]}")
    assert "only the outer query's columns" in error_of("SELECT (SELECT sum(t.v) FROM @b LIMIT 1) FROM @a t")
