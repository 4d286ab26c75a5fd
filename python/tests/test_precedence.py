"""Expressions without parentheses mean what they do in DuckDB."""

import itertools
import random

from judge import assert_answers_of_duckdb


class Expressions:
    """Each method is one level of DuckDB's grammar, so the types fit only if the operators bind as they do there."""

    def __init__(self, seed):
        self.pick = random.Random(seed).choice

    def chain(self, operand, operators):
        return operand() + "".join(f" {self.pick(operators)} {operand()}" for _ in range(self.pick([0, 0, 1, 2])))

    def number(self):
        def product():
            return self.chain(lambda: self.pick(["k", "v", "2", "- k"]), ["*"]) + self.pick(["", "", " % 3", " // 2"])

        return self.chain(product, ["+", "-"])

    def text(self):
        first = self.pick(["s", "'a'", """'{"p": {"q": "a"}}' ->> '$.p.q'"""])
        return first + self.pick(["", f" || {self.number()}", f" || {self.number()} || s"])

    def membership(self):
        negation = self.pick(["", "NOT "])
        return self.pick(
            [
                "ok",
                f"{self.number()} {negation}IN (1, 2)",
                f"{self.number()} {negation}IN (SELECT id FROM @c)",
                f"{self.number()} {negation}BETWEEN {self.number()} AND {self.number()}",
                f"{self.text()} {negation}LIKE 'a' || '%'",
            ]
        )

    def comparison(self):
        side = self.pick([self.membership, self.membership, self.number, self.text])
        # DuckDB's `->>` is looser than a comparison on its left.
        right = "s" if side == self.text else side()
        compared = f"{side()} {self.pick(['=', '<>', '<', '>='])} {right}"
        return self.pick([compared, compared, self.membership()])

    def test(self):
        ending = self.pick(["", "", " IS NULL", " IS NOT TRUE", f" IS DISTINCT FROM {self.comparison()}"])
        return self.pick(["", "", "NOT "]) + self.comparison() + ending

    def condition(self):
        return self.chain(self.test, ["AND", "OR"])


def test_random_expressions_bind_as_in_duckdb():
    expressions = Expressions(0)
    assert_answers_of_duckdb([f"SELECT id, {expressions.condition()} AS c FROM @a" for _ in range(120)])


def test_is_distinct_from_binds_more_tightly_than_and_or_and_not():
    terms = ["ok", "NOT ok IS DISTINCT FROM (k > 2)", "k IS NOT DISTINCT FROM v", "(v > 1) IS DISTINCT FROM ok"]
    joins = list(itertools.product(["AND", "OR"], repeat=2))
    queries = []
    for first, second, third in itertools.product(terms, repeat=3):
        items = [f"{first} {one} {second} {other} {third} AS {one}_{other}" for one, other in joins]
        queries.append(f"SELECT id, {', '.join(items)} FROM @a")
    assert_answers_of_duckdb(queries)
