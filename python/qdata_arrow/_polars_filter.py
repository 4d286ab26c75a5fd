"""Finds the rows that may pass a polars filter, by having polars test the bounds of each zone.

polars shows an expression's inputs but not its operator, so that is found by building the expression again.
"""

import itertools
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, TypeAlias

import polars as pl
import pyarrow as pa

from . import _native
from ._polars import to_frame
from ._zones import Rows, Zones, joined

Comparison: TypeAlias = Callable[[pl.Expr, pl.Expr], pl.Expr]
MIRRORED: dict[Comparison, Comparison] = {
    operator.lt: operator.gt,
    operator.le: operator.ge,
    operator.gt: operator.lt,
    operator.ge: operator.le,
    operator.eq: operator.eq,
}
CLOSED: list[Literal["both", "left", "right", "none"]] = ["both", "left", "right", "none"]


def rows_that_may_pass(table: _native.Table, predicate: pl.Expr) -> list[Rows]:
    """`predicate` looks at one row at a time, as does any that polars gives to a scan."""
    names = sorted(set(predicate.meta.root_names()))
    if not names or table.num_rows == 0:
        return [(0, table.num_rows)]
    zones = Zones.of(table, names)
    return joined(itertools.compress(zones.rows, _Bounds(zones).may_pass(predicate)))


def _is_constant(expr: pl.Expr) -> bool:
    return not expr.meta.root_names()


class _Bounds:
    """Each test gives a verdict for each zone, which is false only if no row of it passes."""

    def __init__(self, zones: Zones) -> None:
        self.min, self.max, self.nulls = (
            to_frame(pa.Table.from_batches([batch]), {}, batch.schema.names)
            for batch in (zones.min, zones.max, zones.null_counts)
        )
        self.rows = pl.Series([end - start for start, end in zones.rows], dtype=pl.UInt64)
        self.unknown = pl.repeat(True, len(zones.rows), eager=True)

    def may_pass(self, predicate: pl.Expr) -> pl.Series:
        verdicts = self.unknown
        for test in (self._by_operator, self._by_only_value):
            # What cannot be applied to bounds is still applied to the rows.
            with suppress(pl.exceptions.PolarsError):
                verdicts = verdicts & test(predicate).fill_null(True)
        return verdicts

    def _by_only_value(self, predicate: pl.Expr) -> pl.Series:
        """Any test can be tried on a zone that has one value in each column, as a partition has."""
        has_one = self.unknown
        for name in predicate.meta.root_names():
            # The two zeros are equal, but not the same.
            if self.min[name].dtype.is_float() or self.min[name].dtype.is_nested():
                return self.unknown
            has_one = has_one & (self.min[name] == self.max[name]) & (self.nulls[name] == 0)
        return ~has_one | self.min.select(predicate).to_series().fill_null(False)

    def _by_operator(self, predicate: pl.Expr) -> pl.Series:
        same, inputs = predicate.meta.eq, predicate.meta.pop()
        if not inputs:
            return self.unknown
        for subject, *others in itertools.permutations(inputs[:3]):
            if len(others) == 1 and same(subject & others[0]):
                return self.may_pass(subject) & self.may_pass(others[0])
            if len(others) == 1 and same(subject | others[0]):
                return self.may_pass(subject) | self.may_pass(others[0])
            if subject.meta.is_column() and all(map(_is_constant, others)):
                verdicts = self._of_column(same, subject, others)
                if verdicts is not None:
                    return verdicts
        return self.unknown

    def _of_column(self, same: Callable[[pl.Expr], bool], column: pl.Expr, values: list[pl.Expr]) -> pl.Series | None:
        nulls = self.nulls[column.meta.output_name()]
        match values:
            case [] if same(column.is_null()):
                return nulls > 0
            case [] if same(column.is_not_null()):
                return nulls < self.rows
            case [items] if same(column.is_in(items)):
                return self._between(column, items.list.min(), items.list.max())
            case [value]:
                for compare, mirrored in MIRRORED.items():
                    if same(compare(column, value)) or same(mirrored(value, column)):
                        return self._compared(column, compare, value)
            case [low, high] if any(same(column.is_between(low, high, closed)) for closed in CLOSED):
                return self._between(column, low, high)
        return None

    def _compared(self, column: pl.Expr, compare: Comparison, value: pl.Expr) -> pl.Series:
        if compare is operator.eq:
            return self._between(column, value, value)
        bounds = self.min if compare in (operator.lt, operator.le) else self.max
        return bounds.select(compare(column, value)).to_series()

    def _between(self, column: pl.Expr, low: pl.Expr, high: pl.Expr) -> pl.Series:
        return self._compared(column, operator.ge, low) & self._compared(column, operator.le, high)
