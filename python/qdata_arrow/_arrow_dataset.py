"""What DuckDB, pyarrow and DataFusion call on a dataset and on its fragments."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
from pyarrow.fs import PyFileSystem

from . import _native
from ._arrow_file import TableAsFile
from ._arrow_filter import columns_of, rows_that_may_pass
from ._predicate import Rows

Columns: TypeAlias = Sequence[str] | Mapping[str, pc.Expression] | None
# Fewer rows than this are not worth a fragment of their own.
MIN_FRAGMENT_ROWS = 1 << 17


@dataclass
class _Stream:
    capsule: object

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self.capsule


@dataclass(frozen=True)
class Fragment:
    """A range of a table's rows, with what DataFusion and pyarrow call on a fragment."""

    table: _native.Table
    physical_schema: pa.Schema
    rows: Rows
    condition: pc.Expression | None = None

    def where(self, condition: pc.Expression | None) -> "Fragment":
        if condition is None:
            return self
        return replace(self, condition=condition if self.condition is None else self.condition & condition)

    def ranges(self) -> list[Rows]:
        if self.condition is None:
            return [self.rows]
        kept = rows_that_may_pass(self.table, self.physical_schema, self.condition)
        clipped = ((max(start, self.rows[0]), min(end, self.rows[1])) for start, end in kept)
        return [(start, end) for start, end in clipped if start < end]

    def scanner(
        self,
        schema: pa.Schema | None = None,
        columns: Columns = None,
        filter: pc.Expression | None = None,
        **options: Any,
    ) -> ds.Scanner:
        """It can be read once."""
        narrowed, names = self.where(filter), self.physical_schema.names
        if columns is not None:
            expressions = list(columns.values()) if isinstance(columns, Mapping) else []
            expressions += [] if narrowed.condition is None else [narrowed.condition]
            named = [] if isinstance(columns, Mapping) else columns
            # `a.b` may be a field of the struct `a`.
            wanted = {*named, *(name.split(".")[0] for name in named), *columns_of(expressions, self.physical_schema)}
            names = [name for name in names if name in wanted]
        batches = pa.RecordBatchReader.from_stream(_Stream(self.table.stream(names, narrowed.ranges())))
        given = {name: value for name, value in options.items() if value is not None}
        return ds.Scanner.from_batches(batches, columns=columns, filter=narrowed.condition, **given)

    def to_batches(self, *arguments: Any, **options: Any) -> Iterator[pa.RecordBatch]:
        batches: Iterator[pa.RecordBatch] = self.scanner(*arguments, **options).to_batches()
        return batches

    def to_table(self, *arguments: Any, **options: Any) -> pa.Table:
        return self.scanner(*arguments, **options).to_table()


class Dataset(ds.FileSystemDataset):  # type: ignore[misc]
    """Its methods scan the table. pyarrow's C++ passes them by, and finds one Arrow file with all the rows."""

    def __init__(self, whole: Fragment) -> None:
        self._whole = whole
        files, arrow = PyFileSystem(TableAsFile(whole.to_table)), ds.IpcFileFormat()
        super().__init__([arrow.make_fragment("table.arrow", files)], whole.physical_schema, arrow, files)

    @property
    def schema(self) -> pa.Schema:
        return self._whole.physical_schema

    @property
    def partition_expression(self) -> pc.Expression:
        return pc.scalar(True)

    def scanner(self, columns: Columns = None, filter: pc.Expression | None = None, **options: Any) -> ds.Scanner:
        return self._whole.scanner(None, columns, filter, **options)

    def count_rows(self, filter: pc.Expression | None = None, **options: Any) -> int:
        return sum(map(len, self.scanner([], filter, **options).to_batches()))

    def get_fragments(self, filter: pc.Expression | None = None) -> Iterator[Fragment]:
        """About one for each core. As with any dataset, `filter` only leaves some out."""
        ranges = self._whole.where(filter).ranges()
        step = max(MIN_FRAGMENT_ROWS, -(-sum(end - start for start, end in ranges) // (os.cpu_count() or 1)))
        parts = [(first, min(end, first + step)) for start, end in ranges for first in range(start, end, step)]
        return (replace(self._whole, rows=rows) for rows in parts or [(0, 0)])

    def filter(self, expression: pc.Expression) -> "Dataset":
        return Dataset(self._whole.where(expression))

    def replace_schema(self, schema: pa.Schema) -> ds.Dataset:
        return _in_memory(self).replace_schema(schema)

    def sort_by(self, *arguments: Any, **options: Any) -> ds.Dataset:
        return _in_memory(self).sort_by(*arguments, **options)

    def join(self, right_dataset: ds.Dataset, *arguments: Any, **options: Any) -> ds.Dataset:
        return _in_memory(self).join(_in_memory(right_dataset), *arguments, **options)

    def join_asof(self, right_dataset: ds.Dataset, *arguments: Any, **options: Any) -> ds.Dataset:
        return _in_memory(self).join_asof(_in_memory(right_dataset), *arguments, **options)

    def __repr__(self) -> str:
        return f"<qdata_arrow dataset of {len(self.schema)} columns>"


def _in_memory(source: ds.Dataset) -> ds.Dataset:
    return ds.dataset(source.to_table()) if isinstance(source, Dataset) else source
