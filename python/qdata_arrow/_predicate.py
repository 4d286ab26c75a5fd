"""What the translations of polars' and pyarrow's filters share."""

from collections.abc import Callable, Collection
from typing import TypeAlias

import pyarrow as pa

from . import _native
from ._native import Predicate

Rows: TypeAlias = tuple[int, int]
"""The first row of a range, and the one after its last."""

SWAPPED = {"eq": "eq", "ne": "ne", "lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}


def compare(column: str, operator: str, value: pa.Array) -> Predicate:
    # An engine may round the column to this type, too.
    if value.type in (pa.float16(), pa.float32()):
        return Predicate.unknown()
    return Predicate.compare(column, operator, _stream(value))


def is_in(column: str, values: pa.Array) -> Predicate:
    return Predicate.is_in(column, _stream(values))


def by_partition(table: _native.Table, names: Collection[str], passing: Callable[[pa.Table], pa.Array]) -> Predicate:
    """Any filter of one partition key, as a list of the values that `passing` keeps of the key's."""
    if len(names) != 1:
        return Predicate.unknown()
    (name,) = names
    values = table.partition_values(name)
    if values is None:
        return Predicate.unknown()
    # For the other values the filter may be null, so this must not say that its negation is true of them.
    return is_in(name, passing(pa.table({name: pa.array(values)}))) & Predicate.unknown()


def _stream(values: pa.Array) -> object:
    return pa.table({"value": values}).__arrow_c_stream__()
