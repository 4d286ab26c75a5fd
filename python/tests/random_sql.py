"""Seeded random queries over the tables in `tests/data/differential`. Each has exactly one right set of rows."""

import itertools
import random
from dataclasses import dataclass, field

COLUMNS = {"id": "int", "k": "int", "v": "int", "x": "real", "s": "text", "f": "text", "o": "level", "ok": "bool"}
COLUMNS |= {"d": "date"}
TYPES = ["int", "int", "int", "real", "text", "text", "level", "bool", "date"]
CONSTANTS = {
    "int": ["0", "1", "2", "3", "(-1)"],
    "real": ["0.25e0", "1e0", "(-1.5e0)", "0e0"],
    "text": ["'a'", "'b'", "'ab'", "''", "'z'"],
    "level": ["level 'low'", "level 'mid'", "level 'high'"],
    "bool": ["true", "false"],
    "date": ["date '2024-02-28'", "date '2024-03-01'"],
}
SQL_TYPES = {"int": "int", "real": "double", "text": "varchar", "bool": "boolean", "date": "date"}
COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">="]
JOINS = ["JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"]


@dataclass
class Scope:
    """The columns that an expression may name, each with its type."""

    own: list
    outer: list = field(default_factory=list)
    # Whether a subquery may stand here, and how deep it may go.
    depth: int = 0


class Queries:
    def __init__(self, seed, is_standard=False):
        """With `is_standard`, there is none of DuckDB's own syntax and functions."""
        self.is_standard = is_standard
        self.dice, self.numbers = random.Random(seed), itertools.count()
        self.pick = self.dice.choice

    def chance(self, share):
        return self.dice.random() < share

    def extras(self, *forms):
        return [] if self.is_standard else forms

    def name(self, start):
        return f"{start}{next(self.numbers)}"

    def query(self):
        """The text, and whether the order of its rows is fixed."""
        self.numbers = itertools.count()
        if self.chance(0.08):
            return self.all_of_a_join(), False
        if not self.is_standard and self.chance(0.05):
            return self.reshaped(), False
        types = [self.pick(TYPES) for _ in range(self.dice.randint(1, 3))]
        if self.chance(0.04):
            rows, order = self.body(types, [], 1), self.order(types, " ").replace(" ORDER BY", ",")
            return f"SELECT DISTINCT ON (c0) * FROM ({rows}) t ORDER BY c0{order}", True
        text = self.body(types, [], self.pick([0, 1, 1, 1, 2]))
        return (text + self.order(types), True) if self.chance(0.3) else (text, False)

    def order(self, types, limit=None):
        """By every column, so that ties cannot show."""
        directions = ["", " DESC", " NULLS FIRST", " DESC NULLS LAST"]
        keys = [f"c{at}{self.pick(directions)}" for at in self.dice.sample(range(len(types)), len(types))]
        keys += [self.pick(keys)] if self.chance(0.1) else []
        return f" ORDER BY {', '.join(keys)}{limit or self.pick(['', ' LIMIT 1', ' LIMIT 3', ' LIMIT 2 OFFSET 1'])}"

    def body(self, types, outer, depth):
        if self.chance(0.15):
            operator = self.pick(["UNION", "EXCEPT", "INTERSECT"]) + self.pick(["", " ALL", " ALL"])
            left, right = (self.select(types, outer, max(depth - 1, 0)) for _ in range(2))
            return f"{left} {operator} {right}"
        return self.select(types, outer, depth)

    def select(self, types, outer, depth, kind=None):
        tables, columns = self.tables(depth)
        scope, rest = Scope(columns, outer, depth), ""
        conditions = [self.value("bool", scope, 2) for _ in range(self.pick([0, 0, 1, 1, 2]))]
        if outer and self.chance(0.8):
            name, own = self.pick(outer)
            operator = self.pick(["=", "=", "=", "<", "<>"])
            conditions.append(f"{self.column(own, Scope(columns))} {operator} {name}")
        where = f" WHERE {' AND '.join(conditions)}" if conditions else ""
        match kind or self.pick(["rows"] * 5 + ["groups", "groups", "total", "window"]):
            case "total":
                values = [self.aggregate(own, Scope(columns)) for own in types]
            case "groups":
                keys = self.dice.sample(columns, min(len(columns), self.pick([1, 1, 2])))
                named = {own: name for name, own in keys}
                values = [named.pop(own, None) or self.aggregate(own, Scope(columns)) for own in types]
                names = ", ".join(dict.fromkeys(name for name, _ in keys))
                has_totals = not outer and self.chance(0.2)
                rest = f" GROUP BY {self.pick(['ROLLUP', 'CUBE'])} ({names})" if has_totals else f" GROUP BY {names}"
                if self.chance(0.3):
                    other = self.value("int", Scope([], outer, depth), 1)
                    rest += f" HAVING {self.aggregate('int', Scope(columns))} {self.pick(COMPARISONS)} {other}"
            case "window":
                values = [self.window(own, Scope(columns)) for own in types]
                rest = f" QUALIFY {self.window('int', Scope(columns), True)} <= 2" if self.chance(0.2) else ""
            case _:
                values = [self.value(own, scope, self.pick([0, 0, 1, 2])) for own in types]
        selected = ", ".join(f"{value} AS c{at}" for at, value in enumerate(values))
        distinct = "DISTINCT " if kind is None and self.chance(0.15) else ""
        return f"SELECT {distinct}{selected} FROM {tables}{where}{rest}"

    def table(self, depth):
        alias = self.name("t")
        if depth and self.chance(0.2):
            types = list(dict.fromkeys(TYPES))
            text = self.body(types, [], depth - 1) + (self.order(types, " LIMIT 4") if self.chance(0.3) else "")
            return f"({text}) {alias}", [(f"{alias}.c{at}", own) for at, own in enumerate(types)]
        return f"@{self.pick('aabbc')} {alias}", [(f"{alias}.{name}", own) for name, own in COLUMNS.items()]

    def lateral(self, before, depth):
        alias, types = self.name("t"), [self.pick(TYPES), "int"]
        text = self.body(types, before, depth - 1) + (self.order(types) if self.chance(0.3) else "")
        return f"LATERAL ({text}) {alias}", [(f"{alias}.c{at}", own) for at, own in enumerate(types)]

    def tables(self, depth):
        count = self.pick([1, 1, 1, 2, 2, 3])
        if count > 1 and self.chance(0.35):
            # A bare key stands for the merged column.
            keys = self.dice.sample(["k", "s", "f", "x", "o"], self.pick([1, 1, 2]))
            parts = [self.table(0) for _ in range(count)]
            text = parts[0][0] + "".join(
                f" {self.pick(JOINS)} {part} USING ({', '.join(keys)})" for part, _ in parts[1:]
            )
            return text, [column for _, own in parts for column in own] + [(key, COLUMNS[key]) for key in keys] * 6
        text, columns = self.table(depth)
        for _ in range(count - 1):
            if depth and not self.is_standard and self.chance(0.15):
                other, theirs = self.lateral(columns, depth)
                text, columns = f"{text} {self.pick(['JOIN', 'LEFT JOIN'])} {other} ON true", columns + theirs
                continue
            other, theirs = self.table(depth)
            own = self.pick(TYPES)
            operator = self.pick(["=", "=", "=", "<", "IS NOT DISTINCT FROM"])
            condition = f"({self.column(own, Scope(columns))} {operator} {self.column(own, Scope(theirs))})"
            if self.chance(0.08):
                text = f"{text} {self.pick(['SEMI', 'ANTI'])} JOIN {other} ON {condition}"
                continue
            if self.chance(0.08):
                columns = columns + theirs
                text += f" JOIN {other} ON {condition} AND {self.value('bool', Scope(columns, [], depth), 1)}"
                continue
            if self.chance(0.3):
                condition += f" {self.pick(['AND', 'AND', 'OR'])} {self.value('bool', Scope(columns + theirs), 1)}"
            text, columns = f"{text} {self.pick(JOINS)} {other} ON {condition}", columns + theirs
        return text, columns

    def reshaped(self):
        rows = self.body(["text", "int", "int"], [], 1)
        if self.chance(0.5):
            return f"SELECT * FROM ({rows}) t PIVOT ({self.pick(['sum', 'max', 'count'])}(c1) FOR c0 IN ('a', 'b'))"
        nulls = self.pick(["", "INCLUDE NULLS "])
        return f"SELECT * FROM ({rows}) t UNPIVOT {nulls}(amount FOR name IN (c1, c2))"

    def all_of_a_join(self):
        """`SELECT *` over tables that share only their keys."""
        keys, natural = self.dice.sample(["k", "s", "f", "d"], self.pick([1, 2])), self.chance(0.4)
        text = ""
        for alias in self.dice.sample(["p", "q", "r"], self.pick([2, 2, 3])):
            columns = self.dice.sample([*keys, f"id AS {alias}_id", f"x AS {alias}_x"], len(keys) + 2)
            table = f"(SELECT {', '.join(columns)} FROM @{self.pick('abc')}) {alias}"
            join = (
                f"NATURAL {self.pick(JOINS)} {table}"
                if natural
                else f"{self.pick(JOINS)} {table} USING ({', '.join(keys)})"
            )
            text = f"{text} {join}" if text else table
        return f"SELECT * FROM {text}{self.pick(['', '', f' WHERE {keys[0]} IS NOT NULL'])}"

    def column(self, own, scope):
        columns = scope.outer if scope.outer and self.chance(0.15) else scope.own
        names = [name for name, kind in columns if kind == own]
        return self.pick(names) if names else self.pick(CONSTANTS[own])

    def leaf(self, own, scope):
        # A constant has no levels, so an ordered value is always a column.
        if own == "level" or self.chance(0.75):
            return self.column(own, scope)
        return self.pick(CONSTANTS[own]) if self.chance(0.9) else f"CAST(NULL AS {SQL_TYPES[own]})"

    def value(self, own, scope, size):
        if size == 0:
            return self.leaf(own, scope)
        if own == "bool":
            return f"({self.condition(scope, size)})"
        if scope.depth and self.chance(0.2):
            return self.scalar(own, scope)

        def part(kind=own):
            return self.value(kind, scope, size - 1)

        forms = [
            lambda: f"coalesce({part()}, {part()})",
            lambda: f"nullif({part()}, {part()})",
            lambda: f"{self.pick(['least', 'greatest'])}({part()}, {part()})",
            lambda: f"CASE {part('int')} WHEN {part('int')} THEN {part()} END",
            lambda: f"CASE WHEN {self.value('bool', scope, size)} THEN {part()} ELSE {part()} END",
            part,
        ]
        forms += {
            "int": [
                lambda: f"({part()} {self.pick('+-*')} {part()})",
                lambda: f"({part()} {self.pick(['/', '%', '//'])} nullif({part()}, 0))",
                lambda: f"CAST(length({part('text')}) AS int)",
                *self.extras(
                    lambda: f"CAST(len({part('text')}) AS int)", lambda: f"if({part('bool')}, {part()}, {part()})"
                ),
            ],
            "real": [lambda: f"({part()} {self.pick('+-*')} {part('int')})", lambda: f"(2 * {part('int')} ^ 2)"],
            "text": [
                lambda: f"upper({part()})",
                lambda: f"({part()} || {part()})",
                *self.extras(lambda: f"regexp_extract({part()}, '[a-b]+')"),
            ],
        }.get(own, [])
        return self.pick(forms)()

    def condition(self, scope, size):
        own = self.pick(TYPES)
        if not any(kind == own for _, kind in scope.own):
            own = "int"

        def part(kind=own):
            return self.value(kind, scope, size - 1)

        def constants():
            return ", ".join(self.pick([*CONSTANTS[own], "NULL"]) for _ in range(self.dice.randint(1, 4)))

        negation = self.pick(["", "NOT "])
        if scope.depth and self.chance(0.45):
            return self.pick(
                [
                    lambda: f"{negation}EXISTS ({self.subquery('int', scope)})",
                    lambda: f"{part()} {negation}IN ({self.subquery(own, scope)})",
                    *self.extras(lambda: self.pair_in(scope)),
                    lambda: (
                        f"{part()} {self.pick(COMPARISONS)} {self.pick(['ANY', 'ALL'])} ({self.subquery(own, scope)})"
                    ),
                    lambda: f"{part()} {self.pick(COMPARISONS)} {self.scalar(own, scope)}",
                ]
            )()
        return self.pick(
            [
                lambda: f"{part()} {self.pick(COMPARISONS)} {part()}",
                lambda: f"{part()} {self.pick(COMPARISONS)} {self.pick(CONSTANTS[own])}",
                lambda: f"{part()} IS {negation}NULL",
                lambda: f"{part()} IS {negation}DISTINCT FROM {part()}",
                lambda: f"{part()} {negation}IN ({constants()})",
                lambda: f"{part()} {negation}BETWEEN {part()} AND {part()}",
                lambda: f"{part('text')} {negation}LIKE '{self.pick(['a%', '%b', 'a', '_', '%'])}'",
                lambda: f"{part('bool')} {self.pick(['AND', 'OR', 'OR'])} {part('bool')}",
                lambda: f"NOT {part('bool')}",
                lambda: f"{part('bool')} IS {negation}{self.pick(['TRUE', 'FALSE'])}",
            ]
        )()

    def pair_in(self, scope):
        """DuckDB takes the NULLs in a tuple for equal, which the standard does not, so there are none."""
        pair = ", ".join(f"coalesce({self.column('int', scope)}, 0)" for _ in range(2))
        rows = self.body(["int", "int"], [], scope.depth - 1)
        return f"({pair}) IN (SELECT coalesce(c0, 0) a, coalesce(c1, 0) b FROM ({rows}) {self.name('t')})"

    def visible_inside(self, scope):
        """A bare name would be taken for one of the subquery's own columns."""
        return [column for column in scope.own + scope.outer if "." in column[0]] if self.chance(0.65) else []

    def subquery(self, own, scope):
        text = self.body([own], self.visible_inside(scope), scope.depth - 1)
        return text + self.order([own]) if self.chance(0.2) else text

    def scalar(self, own, scope):
        outer = self.visible_inside(scope)
        if self.chance(0.3):
            return f"({self.select([own], outer, scope.depth - 1)}{self.order([own], ' LIMIT 1')})"
        return f"({self.select([own], outer, scope.depth - 1, 'total')})"

    def aggregate(self, own, scope, in_window=False):
        def of(kind):
            return self.value(kind, scope, self.pick([0, 0, 0, 1]))

        forms = {
            "int": [
                lambda: "count(*)",
                lambda: f"count({'' if in_window else self.pick(['', 'DISTINCT '])}{of(self.pick(TYPES))})",
                lambda: f"sum({of('int')})",
                *self.extras(lambda: f"quantile_disc({of('int')}, 0.375)"),
            ],
            "real": [
                lambda: f"sum({of('real')})",
                lambda: f"median({of('real')})",
                lambda: f"avg({of('int')})",
                lambda: f"quantile_cont({of('real')}, 0.375)",
            ],
        }.get(own, [])
        call = self.pick([*forms, lambda: f"{self.pick(['min', 'max'])}({of(own)})"])()
        return f"{call} FILTER (WHERE {of('bool')})" if self.chance(0.15) else call

    def window(self, own, scope, is_call=False):
        """Only calls whose values do not depend on the order of ties."""
        if not is_call and self.chance(0.3):
            return self.column(own, scope)
        partition = f"PARTITION BY {self.column(self.pick(TYPES), scope)}" if self.chance(0.7) else ""
        order = f" ORDER BY {self.column(self.pick(TYPES), scope)}{self.pick(['', ' DESC', ' NULLS FIRST'])}"
        if own == "int" and self.chance(0.4):
            return f"CAST({self.pick(['rank', 'dense_rank'])}() OVER ({partition}{order}) AS int)"
        if self.chance(0.2):
            # Ordered by the value itself, ties have the same one.
            value = self.column(own, scope)
            function = self.pick(["first_value", "last_value"])
            return f"{function}({value}) OVER ({partition} ORDER BY {value}{self.pick(['', ' DESC'])})"
        frames = ["", order, order, f"{order} RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"]
        frames += [f"{order} GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING"]
        return f"{self.aggregate(own, scope, True)} OVER ({partition}{self.pick(frames)})"
