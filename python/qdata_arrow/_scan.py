"""A polars LazyFrame over a table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Unpack

import pyarrow as pa

from ._arguments import ReadOptions, Source, open_source
from ._extras import require

if TYPE_CHECKING:
    import polars as pl


def scan(source: Source, *, enums: bool = False, **options: Unpack[ReadOptions]) -> "pl.LazyFrame":
    """A lazy frame of a file, a URL, a folder, a glob or a list. Making it reads only the schema.

    Projection, filters and `head` are pushed down, in either engine and in sinks. A filter skips files
    by their partitions, and rows by an index. Columns have the types that SQL sees, so a list column
    is typed, and a vector or an array is a long table. The arguments are those of `read`.
    """
    require("polars", "scan")
    import polars as pl
    from polars.io.plugins import register_io_source

    from ._polars import to_frame
    from ._polars_filter import rows_that_may_pass

    table = open_source(source, options).table()

    def convert(rows: pa.Table) -> pl.DataFrame:
        return to_frame(rows, {}, rows.column_names, enums)

    def empty(columns: list[str] | None) -> pl.DataFrame:
        return convert(pa.Table.from_batches([], pa.schema(table.batches(columns, (0, 0)))))

    schema = empty(None).schema
    by_level = frozenset(name for name, kind in schema.items() if isinstance(kind, pl.Enum))

    def batches(
        columns: list[str] | None, predicate: pl.Expr | None, rows: int | None, _batch_size: int | None
    ) -> Iterator[pl.DataFrame]:
        limit = table.num_rows if rows is None else rows
        ranges = [(0, limit)] if predicate is None else rows_that_may_pass(table, predicate, by_level)
        # polars needs at least one frame.
        yield empty(columns)
        for start, end in ranges:
            for batch in table.batches(columns, (start, min(end, limit))):
                frame = convert(pa.Table.from_batches([pa.record_batch(batch)]))
                yield frame if predicate is None else frame.filter(predicate)

    return register_io_source(batches, schema=schema)
