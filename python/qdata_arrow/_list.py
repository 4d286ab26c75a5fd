"""What a file or a folder holds."""

from typing import Any, Unpack

from ._arguments import ReadOptions, Source, open_source
from ._read import Backend, check_backend, to_frame


def list_tables(source: Source, backend: Backend = "pandas", **options: Unpack[ReadOptions]) -> Any:
    """Finds every table in a file, a URL, a folder or a glob, also inside lists, models and S4 objects.

    The result is a frame of `backend`, with the columns `file`, `object`, `class`, `rows`, `columns`, `layout`
    and `error`. Give `file`, `object` and `layout` to `scan`, `dataset` or `Table` to read a table. Files that
    are not R's are skipped, and a damaged one is a row with its error.
    """
    check_backend(backend)
    batch = open_source(source, options).list_tables()
    names = ["file", "object", "class", "rows", "columns", "layout", "error"]
    return to_frame({"columns": names, "batches": [batch], "lists": {}}, None, backend)
