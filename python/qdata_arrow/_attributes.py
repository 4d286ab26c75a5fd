"""R's classes and labels, for which a pandas column has no place, in the data frame's `attrs`."""

import json
from collections.abc import Mapping

import pyarrow as pa

KEY = "qdata"
_CLASS, _LEVELS = "r.class", "r.levels"
# The kind of type that the column had. What is recorded holds only as long as it has that kind.
_KIND = "kind"
# A column's dtype says as much as these.
_IMPLIED_CLASSES = [["factor"], ["ordered", "factor"], ["POSIXct", "POSIXt"]]


def _kind(data_type: pa.DataType) -> str:
    if pa.types.is_string(data_type) or pa.types.is_large_string(data_type) or pa.types.is_string_view(data_type):
        return "text"
    return str(data_type).split("[")[0].split("<")[0]


def record(schema: pa.Schema) -> dict[str, dict[str, str]]:
    """By column, for those that need it. It is all text, so that pandas can store and compare it."""
    columns = {}
    for field in schema:
        entries = {key.decode(): value.decode() for key, value in (field.metadata or {}).items()}
        entries = {key: value for key, value in entries.items() if key.startswith("r.") and key != _LEVELS}
        is_implied = entries.keys() == {_CLASS} and json.loads(entries[_CLASS]) in _IMPLIED_CLASSES
        if entries and not is_implied and not pa.types.is_nested(field.type):
            columns[field.name] = entries | {_KIND: _kind(field.type)}
    return columns


def restore(table: pa.Table, columns: Mapping[str, Mapping[str, str]]) -> pa.Table:
    for position, field in enumerate(table.schema):
        entries, values = dict(columns.get(field.name, {})), table.column(position)
        kind = entries.pop(_KIND, None)
        if kind == "date32":
            values = _as_dates(values)
        if kind == _kind(values.type):
            table = table.set_column(position, field.with_type(values.type).with_metadata(entries), values)
    return table


def _as_dates(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """pandas holds dates as times. They are dates again unless some have been given a time of day."""
    if not pa.types.is_timestamp(values.type) or values.type.tz is not None:
        return values
    dates = values.cast(pa.date32())
    return dates if dates.cast(values.type).equals(values) else values
