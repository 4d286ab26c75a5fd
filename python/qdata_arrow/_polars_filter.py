"""Translates a polars filter to the core's, which finds the rows that may pass it.

polars shows an expression's inputs but not its operator, so that is found by building the expression again.
"""

import itertools
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import polars as pl
import pyarrow as pa

from . import _native
from ._native import Predicate
from ._polars import to_frame
from ._predicate import SWAPPED, Rows, by_partition, compare, is_in

# The comparisons with the lower and the upper end, for each value of `closed`.
ENDS: dict[Literal["both", "left", "right", "none"], tuple[str, str]] = {
    "both": ("ge", "le"),
    "left": ("ge", "lt"),
    "right": ("gt", "le"),
    "none": ("gt", "lt"),
}


def rows_that_may_pass(table: _native.Table, condition: pl.Expr, enums: frozenset[str] = frozenset()) -> list[Rows]:
    """`condition` looks at one row at a time, as does any that polars gives to a scan."""
    # An `Enum` compares by level, and the core by label.
    is_by_level = not enums.isdisjoint(condition.meta.root_names())
    return table.selection(Predicate.unknown() if is_by_level else _translate(table, condition))


def _translate(table: _native.Table, condition: pl.Expr) -> Predicate:
    def passing(keys: pa.Table) -> pa.Array:
        return to_frame(keys, {}, keys.column_names).filter(condition).to_series().to_arrow()

    # What cannot be translated is still applied to the rows.
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return _by_operator(table, condition) or by_partition(table, set(condition.meta.root_names()), passing)
    return Predicate.unknown()


def _by_operator(table: _native.Table, condition: pl.Expr) -> Predicate | None:
    if condition.meta.is_column():
        return compare(condition.meta.output_name(), "eq", pa.array([True]))
    same, inputs = condition.meta.eq, condition.meta.pop()
    if not inputs:
        return None
    for subject, *others in itertools.permutations(inputs[:3]):
        if not others and same(~subject):
            return ~_translate(table, subject)
        if len(others) == 1 and same(subject & others[0]):
            return _translate(table, subject) & _translate(table, others[0])
        if len(others) == 1 and same(subject | others[0]):
            return _translate(table, subject) | _translate(table, others[0])
        is_test = subject.meta.is_column() and not any(other.meta.root_names() for other in others)
        if is_test and (test := _of_column(same, subject, others)):
            return test
    return None


def _of_column(same: Callable[[pl.Expr], bool], column: pl.Expr, constants: list[pl.Expr]) -> Predicate | None:
    name = column.meta.output_name()
    match constants:
        case [] if same(column.is_null()):
            return Predicate.is_null(name)
        case [] if same(column.is_not_null()):
            return ~Predicate.is_null(name)
        case [items] if same(column.is_in(items)):
            return is_in(name, _value(items.explode()))
        case [value]:
            for own, swapped in SWAPPED.items():
                if same(getattr(operator, own)(column, value)) or same(getattr(operator, swapped)(value, column)):
                    return compare(name, own, _value(value))
        case [low, high]:
            for closed, (above, below) in ENDS.items():
                if same(column.is_between(low, high, closed)):
                    return compare(name, above, _value(low)) & compare(name, below, _value(high))
    return None


def _value(constant: pl.Expr) -> pa.Array:
    return pl.select(constant).to_series().to_arrow()
