"""Data frames in polars."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import cast

import polars as pl
import pyarrow as pa

from ._native import QdataWarning
from ._vectors import Array


def to_frame(table: pa.Table, lists: Mapping[str, Array], order: Sequence[str], enums: bool = False) -> pl.DataFrame:
    """With `enums`, an ordered factor is an `Enum`."""
    pairs = zip(table.schema, table.columns, strict=True)
    columns = {field.name: _column(values, _enum(field, values) if enums else None) for field, values in pairs}
    columns |= {name: pl.Series(values=list(values), dtype=pl.Object) for name, values in lists.items()}
    if not columns:
        return pl.repeat(None, table.num_rows, eager=True).to_frame("rows").drop("rows")
    return pl.DataFrame([columns[name].alias(name) for name in order])


def _period(values: pa.ChunkedArray) -> pl.Series:
    """polars has no type for months and days."""
    parts = {"months": pl.Int32, "days": pl.Int32, "nanoseconds": pl.Int64}
    rows = [None if row is None else dict(zip(parts, row, strict=True)) for row in values.to_pylist()]
    return pl.Series(values=rows, dtype=pl.Struct(parts))


def _enum(field: pa.Field, values: pa.ChunkedArray) -> pl.Enum | None:
    metadata = field.metadata or {}
    if not pa.types.is_dictionary(field.type) or "ordered" not in json.loads(metadata.get(b"r.class", "[]")):
        return None
    if b"r.levels" in metadata:
        levels = json.loads(metadata[b"r.levels"])
    else:
        levels = values.unify_dictionaries().chunk(0).dictionary.to_pylist() if values.num_chunks else []
    return pl.Enum([level for level in dict.fromkeys(levels) if level is not None])


def _column(values: pa.ChunkedArray, enum: pl.Enum | None) -> pl.Series:
    if pa.types.is_interval(values.type):
        return _period(values)
    if not pa.types.is_dictionary(values.type):
        kind = _for_polars(values.type)
        plain = pa.chunked_array([chunk.view(kind) for chunk in values.chunks], kind)
        # `pl.Series` would copy the chunks into one, which takes as long as decoding them.
        return cast(pl.Series, pl.from_arrow(plain, rechunk=False))
    # polars would look up every row's label; looking up each level once is enough.
    values = values.unify_dictionaries()
    levels = values.chunk(0).dictionary if values.num_chunks else []
    codes = pl.Series(pa.chunked_array([chunk.indices for chunk in values.chunks], pa.int32()))
    return pl.Series(values=levels, dtype=pl.String).cast(pl.Categorical if enum is None else enum).gather(codes)


def _has_zone(name: str) -> bool:
    """polars takes an offset from UTC only if the tz database has a zone for it."""
    offset = re.fullmatch(r"([+-]\d\d):(\d\d)", name)
    return offset is None or (offset[2] == "00" and -12 <= int(offset[1]) <= 14)


def _for_polars(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_timestamp(kind) and not _has_zone(kind.tz or ""):
        warnings.warn(f"polars has no time zone {kind.tz}, so those times are shown in UTC", QdataWarning, stacklevel=1)
        return pa.timestamp(kind.unit, "UTC")
    # polars would make an extension type of JSON, which few of its operations take.
    if isinstance(kind, pa.BaseExtensionType):
        return kind.storage_type
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _for_polars(field.type)) for field in kind])
    if pa.types.is_list(kind):
        return pa.list_(_for_polars(kind.value_type))
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(_for_polars(kind.value_type), kind.list_size)
    return kind
