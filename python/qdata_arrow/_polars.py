"""Data frames in polars."""

from collections.abc import Mapping, Sequence
from typing import cast

import polars as pl
import pyarrow as pa

from ._vectors import Array


def to_frame(table: pa.Table, lists: Mapping[str, Array], order: Sequence[str]) -> pl.DataFrame:
    columns = {name: _column(values) for name, values in zip(table.column_names, table.columns, strict=True)}
    columns |= {name: pl.Series(values=list(values), dtype=pl.Object) for name, values in lists.items()}
    if not columns:
        return pl.DataFrame(height=table.num_rows)
    return pl.DataFrame([columns[name].alias(name) for name in order])


def _period(values: pa.ChunkedArray) -> pl.Series:
    """polars has no type for months and days."""
    parts = {"months": pl.Int32, "days": pl.Int32, "nanoseconds": pl.Int64}
    rows = [None if row is None else dict(zip(parts, row, strict=True)) for row in values.to_pylist()]
    return pl.Series(values=rows, dtype=pl.Struct(parts))


def _column(values: pa.ChunkedArray) -> pl.Series:
    if pa.types.is_interval(values.type):
        return _period(values)
    if not pa.types.is_dictionary(values.type):
        kind = _without_extensions(values.type)
        plain = pa.chunked_array([chunk.view(kind) for chunk in values.chunks], kind)
        # `pl.Series` would copy the chunks into one, which takes as long as decoding them.
        return cast(pl.Series, pl.from_arrow(plain, rechunk=False))
    # polars would look up every row's label; looking up each level once is enough.
    values = values.unify_dictionaries()
    levels = values.chunk(0).dictionary if values.num_chunks else []
    codes = pl.Series(pa.chunked_array([chunk.indices for chunk in values.chunks], pa.int32()))
    return pl.Series(values=levels, dtype=pl.String).cast(pl.Categorical).gather(codes)


def _without_extensions(kind: pa.DataType) -> pa.DataType:
    """polars would make an extension type of JSON, which few of its operations take."""
    if isinstance(kind, pa.BaseExtensionType):
        return kind.storage_type
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _without_extensions(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_without_extensions(kind.value_type))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(_without_extensions(kind.value_type), kind.list_size)
    return kind
