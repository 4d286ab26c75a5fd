"""Data frames in pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from . import _attributes
from ._vectors import Array, is_complex, is_text, to_numpy

_NULLABLE = {pa.bool_(): pd.BooleanDtype(), pa.int32(): pd.Int32Dtype(), pa.int64(): pd.Int64Dtype()}
_MOST_DAYS_IN_NANOSECONDS = np.iinfo(np.int64).max // (86_400 * 10**9)


def to_frame(
    table: pa.Table, lists: Mapping[str, Array], order: Sequence[str], row_names: pa.Array | None
) -> pd.DataFrame:
    columns = {field.name: _column(field, values) for field, values in zip(table.schema, table.columns, strict=True)}
    columns |= {name: _objects(values) for name, values in lists.items()}
    frame = pd.DataFrame({name: columns[name] for name in order}, index=pd.RangeIndex(table.num_rows), copy=False)
    if row_names is not None:
        frame.index = pd.Index(_text(row_names))
    if attributes := _attributes.record(table.schema):
        frame.attrs[_attributes.KEY] = attributes
    return frame


def _column(field: pa.Field, values: pa.ChunkedArray) -> Any:
    kind = field.type
    if is_text(kind):
        return _text(values)
    if pa.types.is_date32(kind):
        days = pc.max(pc.abs(values.cast(pa.int32()).cast(pa.int64()))).as_py() or 0
        values = values.cast(pa.timestamp("ns" if days <= _MOST_DAYS_IN_NANOSECONDS else "s"))
    if is_complex(field):
        return to_numpy(field, values.combine_chunks())
    if pa.types.is_primitive(kind) or pa.types.is_dictionary(kind):
        # The buffers that pyarrow lends are read-only, and a data frame is expected to take assignments.
        return values.to_pandas(types_mapper=_NULLABLE.get).copy()
    return _objects(to_numpy(field, values.combine_chunks()))


def _text(values: pa.Array | pa.ChunkedArray) -> Any:
    return pd.array(values.cast(pa.large_string()), dtype=pd.StringDtype("pyarrow"))


def _objects(values: Array) -> Any:
    return pd.Series(values, dtype=object, copy=False)
