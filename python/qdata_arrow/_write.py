"""Tables as files."""

import sys
from typing import Protocol, Unpack, runtime_checkable

from . import _native
from ._arguments import Name, WriteOptions, path_or_url, split_options
from ._table import Table


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


def write(frame: ArrowStream, path: Name, **options: Unpack[WriteOptions]) -> None:
    """Writes a table in the format of the name's extension, as `qdata convert` does.

    `.rds` is for `readRDS()`, `.RData` for `load()`, and `.qd` or a name without a known extension for
    `qs2::qd_read()`. `.parquet`, `.arrow`, `.csv`, `.tsv`, `.md`, `.ndjson` and `.json` work too. The
    file appears, or is replaced, only when it is complete.

    A pandas index with a name becomes a column. Without one, an index of text becomes the row names, and
    one of numbers is dropped.

    Args:
        frame: Anything with an Arrow stream, such as a pandas, polars, pyarrow or DuckDB table.
        path: A path or a URL.
        options: `compress_level`, `shuffle`, `threads`, `compression`, `narrow_integers`, `row_names`,
            `object`, and `storage_options` for a URL.
    """
    if not isinstance(frame, ArrowStream):
        raise TypeError(f"{type(frame).__name__} has no Arrow stream (__arrow_c_stream__); pass a data frame")
    target, (own, storage) = path_or_url(path), split_options(options)
    if isinstance(frame, Table):
        frame._table.check_copy_to(target, storage)
    elif (pandas := sys.modules.get("pandas")) and isinstance(frame, pandas.DataFrame):
        from ._from_pandas import to_table

        frame, row_names = to_table(frame, "row_names" not in own and _native.holds_row_names(target))
        if row_names is not None:
            own["row_names"] = row_names
    _native.write(frame.__arrow_c_stream__(), target, own, storage)
