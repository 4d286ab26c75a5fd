"""Data frames for R."""

from typing import Protocol, Unpack, runtime_checkable

from . import _native
from ._arguments import Name, WriteOptions, path_or_url, split_options


@runtime_checkable
class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...


def write(frame: ArrowStream, path: Name, **options: Unpack[WriteOptions]) -> None:
    """Writes an R data frame: for `readRDS()` if the name ends in `.rds`, else for `qs2::qd_read()`.

    The file appears, or is replaced, only when it is complete.

    Args:
        frame: Anything with an Arrow stream, such as a pandas, polars, pyarrow or DuckDB table.
        path: A path or a URL.
        options: `compress_level`, `shuffle`, `threads`, `compression`, `narrow_integers`, and
            `storage_options` for a URL.
    """
    if not isinstance(frame, ArrowStream):
        raise TypeError(f"{type(frame).__name__} has no Arrow stream (__arrow_c_stream__); pass a data frame")
    _native.write(frame.__arrow_c_stream__(), path_or_url(path), *split_options(options))
