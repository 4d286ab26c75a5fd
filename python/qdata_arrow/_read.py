"""Whole objects."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack, get_args

import pyarrow as pa

from ._arguments import ReadOptions, Source, column_names, open_source
from ._extras import require
from ._labels import shaped, upgraded
from ._native import Column, Part
from ._vectors import Array, objects, to_numpy

if TYPE_CHECKING:
    from ._native import Frame

Backend: TypeAlias = Literal["pandas", "polars", "pyarrow"]


def read(
    source: Source,
    backend: Backend = "pandas",
    columns: Sequence[str] | None = None,
    *,
    enums: bool = False,
    **options: Unpack[ReadOptions],
) -> Any:
    """Reads an R object whole.

    A data frame, at any depth, becomes a frame of `backend`. NULL becomes None. A vector or a list
    becomes a numpy array, or an `xarray.DataArray` if it has `names` or `dimnames`.

    Args:
        source: A path, a URL, bytes or a binary file. A folder, a glob or a list is one data frame.
        backend: The library whose frames to make.
        columns: The columns to read of a data frame, in the order wanted.
        enums: Whether polars gets an ordered factor as an `Enum`, which sorts and compares by level.
        options: `object`, `row_names`, `time_unit`, `encoding`, `layout`, `labels`, `user_na`, `geometry`,
            `filename`, `checksum`, `shape`, `string_views`, `cache`, and `storage_options` for a URL.
            With `layout="wide"`, or a `*` in `object`, the result is one data frame.

    Raises:
        FileNotFoundError: There is no such file.
        QdataError: The file is damaged, a value cannot be converted, or an option is wrong.
    """
    check_backend(backend)
    # pandas takes only strings with offsets, which the decoder's threads make sooner than pyarrow would.
    chosen = {"string_views": backend != "pandas", **options}
    part = open_source(source, chosen).read(column_names(columns), backend != "pyarrow")
    return _convert(part, backend, enums)


def check_backend(backend: str) -> None:
    if backend not in get_args(Backend):
        raise ValueError(f"backend is one of {', '.join(get_args(Backend))}, not {backend!r}")


def _convert(part: Part, backend: Backend, enums: bool) -> object:
    if (frame := part.frame) is not None:
        return to_frame(frame, part.names, backend, enums)
    if (values := part.values) is not None:
        return upgraded(to_numpy(pa.field(values), pa.array(values)), part)
    if (elements := part.elements) is None:
        return None
    # A comprehension would halve the depth that Python's recursion limit allows.
    items = []
    for element in elements:
        items.append(_convert(element, backend, enums))
    return upgraded(objects(items), part)


def _list_column(part: Part, backend: Backend, enums: bool) -> Array:
    cells = shaped(objects([_convert(element, backend, enums) for element in part.elements or []]), part)
    return cells if cells.ndim == 1 else objects(list(cells))


def to_frame(frame: "Frame", row_names: Column | None, backend: Backend, enums: bool = False) -> object:
    table = pa.Table.from_batches([pa.record_batch(batch) for batch in frame["batches"]])
    if backend == "pyarrow":
        return table
    require(backend, f'a data frame with backend="{backend}"')
    lists = {name: _list_column(column, backend, enums) for name, column in frame["lists"].items()}
    if backend == "polars":
        from . import _polars

        return _polars.to_frame(table, lists, frame["columns"], enums)
    from . import _pandas

    return _pandas.to_frame(table, lists, frame["columns"], None if row_names is None else pa.array(row_names))
