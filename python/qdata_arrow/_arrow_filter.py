"""What a pyarrow expression reads: its columns, and the rows that may pass it."""

import functools
import operator
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.fs

from . import _native
from ._zones import Rows, Zones, joined


def columns_of(expressions: Iterable[pc.Expression], schema: pa.Schema) -> list[str]:
    """At least those that the expressions name. pyarrow does not list them, so a guess from their text is tried."""
    expressions = list(expressions)
    text = " ".join(map(str, expressions))
    # A column that is named by its position needs all the others in their places.
    if "FieldPath" in text:
        return list(schema.names)
    guess = [field for field in schema if field.name in text]
    try:
        nothing = pa.RecordBatchReader.from_batches(pa.schema(guess), [])
        ds.Scanner.from_batches(nothing, columns={str(number): each for number, each in enumerate(expressions)})
    except pa.ArrowException:
        return list(schema.names)
    return [field.name for field in guess]


def rows_that_may_pass(table: _native.Table, schema: pa.Schema, predicate: pc.Expression) -> list[Rows]:
    """Arrow decides, as it does for Parquet: each zone poses as a file that has a guarantee. None is opened."""
    names = [name for name in columns_of([predicate], schema) if not pa.types.is_nested(schema.field(name).type)]
    zones = Zones.of(table, names)
    if all(counts.null_count == len(counts) for counts in zones.null_counts.columns):
        return joined(zones.rows)
    posed = ds.FileSystemDataset.from_paths(
        [f"/{zone}" for zone in range(len(zones.rows))],
        schema=_with_bound_types(schema, zones),
        format=ds.IpcFileFormat(),
        filesystem=pyarrow.fs.LocalFileSystem(),
        partitions=[_guarantee(zones, zone) for zone in range(len(zones.rows))],
    )
    try:
        kept = sorted(int(fragment.path[1:]) for fragment in posed.get_fragments(predicate))
    except pa.ArrowException:
        # What cannot be applied to bounds is still applied to the rows.
        return joined(zones.rows)
    return joined(zones.rows[zone] for zone in kept)


def _with_bound_types(schema: pa.Schema, zones: Zones) -> pa.Schema:
    bounded = {field.name: field for field in zones.min.schema}
    return pa.schema([bounded.get(field.name, field) for field in schema])


def _guarantee(zones: Zones, zone: int) -> pc.Expression:
    start, end = zones.rows[zone]
    facts = []
    for name in zones.min.schema.names:
        column, nulls = pc.field(name), zones.null_counts[name][zone].as_py()
        least, greatest = zones.min[name][zone], zones.max[name][zone]
        if nulls == end - start:
            facts.append(column.is_null())
        elif nulls == 0 and least.is_valid and least == greatest and not pa.types.is_floating(least.type):
            facts.append(column == least)
        elif least.is_valid and greatest.is_valid:
            bounds = [column >= least, column <= greatest]
            facts += bounds if nulls == 0 else [bound | column.is_null() for bound in bounds]
    return functools.reduce(operator.and_, facts) if facts else pc.scalar(True)
