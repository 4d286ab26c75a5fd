"""A table as a `pyarrow.dataset.Dataset`."""

from typing import TYPE_CHECKING, Unpack

import pyarrow as pa

from ._arguments import ReadOptions, Source, open_source

if TYPE_CHECKING:
    import pyarrow.dataset as ds


def dataset(source: Source, **options: Unpack[ReadOptions]) -> "ds.Dataset":
    """A file, a URL, a folder, a glob or a list for DuckDB, pyarrow or DataFusion. Making it reads only the schema.

    A query reads only its columns. Its filter skips files by their partitions and rows by an index, and is
    applied in full. Text is `string` by default, as pyarrow can do little with views. The arguments are those of
    `scan`.
    """
    # `pyarrow.dataset` imports pandas, which is slow and an extra.
    from ._arrow_dataset import Dataset, Fragment

    views = options.get("string_views") or False
    table = open_source(source, {**options, "string_views": views}).table()
    return Dataset(Fragment(table, pa.schema(table.batches(None, (0, 0))), (0, table.num_rows)))
