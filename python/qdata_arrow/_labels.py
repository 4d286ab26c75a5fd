"""What `dim`, `names` and `dimnames` make of an array."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ._extras import require
from ._native import Column, Part
from ._vectors import Array, objects

if TYPE_CHECKING:
    import xarray as xr


def shaped(values: Array, part: Part) -> Array:
    return values if part.dim is None else values.reshape(part.dim, order="F")


def upgraded(values: Array, part: Part) -> "Array | xr.DataArray":
    values = shaped(values, part)
    if part.dim is None:
        return values if part.names is None else _labelled(values, ["names"], [part.names])
    if part.dimnames is None or len(part.dimnames) != values.ndim:
        return values
    names = [] if part.axis_names is None else pa.array(part.axis_names).to_pylist()
    return _labelled(values, _axis_names(names, values.ndim), part.dimnames)


def _axis_names(given: list[str | None], count: int) -> list[str]:
    names = [name or f"__DIM_{axis}__" for axis, name in enumerate((given + [None] * count)[:count])]
    unique: list[str] = []
    for name in names:
        candidate, suffix = name, 1
        while candidate in unique or (suffix > 1 and candidate in names):
            suffix += 1
            candidate = f"{name}_{suffix}"
        unique.append(candidate)
    return unique


def _labelled(values: Array, dims: list[str], labels: list[Column | None]) -> "xr.DataArray":
    require("xarray", "an object with names or dimnames")
    import xarray as xr

    if isinstance(values, np.ma.MaskedArray) and values.dtype == np.int64:
        # xarray has no mask, and the floats that it would use cannot hold every value.
        values = np.where(values.mask, np.array(None), values.data.astype(object))
    coords = {
        dim: objects(pa.array(axis).to_pylist()) for dim, axis in zip(dims, labels, strict=True) if axis is not None
    }
    # Without `fastpath`, xarray guesses another type for the elements of a list.
    return xr.DataArray(xr.Variable(dims, values, fastpath=values.dtype == object), coords=coords)
