"""Shapes of query that the random ones seldom have, judged by DuckDB in the same way."""

import itertools
import random

from files import command_line
from test_differential import comparable, for_duckdb, for_qdata, judge, our_answers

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
]


def assert_answers_of_duckdb(queries):
    database = judge()
    answers = our_answers(command_line(), [for_qdata(query, "rds") for query in queries], 0)
    for query, answer in zip(queries, answers, strict=True):
        assert not isinstance(answer, str), f"{query}: {answer}"
        assert comparable(answer, False) == comparable(database.sql(for_duckdb(query)).fetchall(), False), query


def correlated_queries(seed, count):
    pick = random.Random(seed).choice

    def compared(left, right):
        return f"{left}.{pick(KEYS)} {pick(OPERATORS)} {right}.{pick(KEYS)}"

    for shape in itertools.islice(itertools.cycle(SHAPES), count):
        tables = pick([f"@b p JOIN @c q ON {compared('p', 'q')}", "@b p, @a q", "@a p LEFT JOIN @b q USING (k)"])
        condition = pick(["{0} AND {1}", "{0} OR {1}", "{1}"]).format(compared("p", "t"), compared("q", "t"))
        yield shape.format(value=f"{pick('pq')}.{pick(KEYS)}", rows=f"{tables} WHERE {condition}")


def test_a_subquery_tells_apart_the_columns_of_one_name_in_its_tables():
    assert_answers_of_duckdb(list(correlated_queries(0, 54)))


def test_is_distinct_from_binds_more_tightly_than_and_or_and_not():
    terms = ["ok", "NOT ok IS DISTINCT FROM (k > 2)", "k IS NOT DISTINCT FROM v", "(v > 1) IS DISTINCT FROM ok"]
    joins = list(itertools.product(["AND", "OR"], repeat=2))
    queries = []
    for first, second, third in itertools.product(terms, repeat=3):
        items = [f"{first} {one} {second} {other} {third} AS {one}_{other}" for one, other in joins]
        queries.append(f"SELECT id, {', '.join(items)} FROM @a")
    assert_answers_of_duckdb(queries)
