"""Shapes of query that the random ones seldom have, judged by DuckDB in the same way."""

import itertools
import random

from judge import assert_answers_of_duckdb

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
