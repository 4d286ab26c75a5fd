"""Arrow arrays as numpy arrays."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pyarrow as pa

Array: TypeAlias = npt.NDArray[Any]

_COMPLEX = pa.struct([("real", pa.float64()), ("imag", pa.float64())])


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_string_view(kind))


def is_numeric_or_time(kind: pa.DataType) -> bool:
    """numpy has no type for a period of months and days."""
    return bool(pa.types.is_primitive(kind) and not pa.types.is_interval(kind))


def is_complex(field: pa.Field) -> bool:
    """A data frame may have the same fields as a complex number, but not the same class."""
    if field.type != _COMPLEX:
        return False
    return not {"data.frame", "vctrs_rcrd"} & set(json.loads((field.metadata or {}).get(b"r.class", "[]")))


def objects(items: Sequence[object]) -> Array:
    """One element for each item, where `np.array` would look inside them."""
    return np.fromiter(items, dtype=object, count=len(items))


def to_numpy(field: pa.Field, values: pa.Array) -> Array:
    kind = values.type
    if pa.types.is_dictionary(kind):
        return to_numpy(field, values.dictionary_decode())
    if is_text(kind):
        return np.array(values.to_pylist(), dtype=np.dtypes.StringDType(na_object=None))
    if is_complex(field):
        return np.column_stack([_plain(part) for part in values.flatten()]).view(np.complex128).reshape(-1)
    if pa.types.is_time32(kind):
        return _plain(values.view(pa.int32()).cast(pa.int64()).view(pa.duration(kind.unit)))
    if values.null_count and (pa.types.is_boolean(kind) or pa.types.is_integer(kind)):
        filled = values.fill_null(False if pa.types.is_boolean(kind) else 0)
        return np.ma.MaskedArray(_plain(filled), mask=_plain(values.is_null()))
    if pa.types.is_fixed_size_list(kind):
        cells = to_numpy(kind.value_field, values.flatten())
        return objects(list(cells.reshape(len(values), kind.list_size)))
    if is_numeric_or_time(kind) and not pa.types.is_null(kind):
        return _plain(values)
    return objects(values.to_pylist())


def _plain(values: pa.Array) -> Array:
    """Shares the buffer if it can. A null becomes NaN or NaT."""
    array: Array = values.to_numpy(zero_copy_only=False)
    return array
