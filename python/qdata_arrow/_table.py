"""A table that other libraries read batch by batch."""

from collections.abc import Sequence
from typing import Unpack

import pyarrow as pa

from ._arguments import ReadOptions, Source, column_names, open_source


class Table:
    """A file, a URL, a folder, a glob or a list as an Arrow stream, for DuckDB, pyarrow or DataFusion.

    Making it reads only the schema, and it can be read any number of times. An Arrow stream cannot
    be told which columns a query uses, so name them in `columns`, or use `dataset`. The arguments are
    those of `read`.
    """

    def __init__(self, source: Source, columns: Sequence[str] | None = None, **options: Unpack[ReadOptions]) -> None:
        self._table = open_source(source, options).table()
        self._columns = column_names(columns)
        self._schema = pa.schema(self._table.batches(self._columns, (0, 0)))

    @property
    def schema(self) -> pa.Schema:
        """The columns. Field metadata under `r.` keeps R's classes, units, labels and levels."""
        return self._schema

    @property
    def num_rows(self) -> int:
        """The number of rows in all the files."""
        return self._table.num_rows

    def __arrow_c_schema__(self) -> object:
        return self._schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._table.stream(self._columns, [(0, self.num_rows)])

    def __repr__(self) -> str:
        return f"<qdata_arrow.Table of {self.num_rows} rows and {len(self._schema)} columns>"
