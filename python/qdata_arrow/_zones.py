"""What is known of a table's values without reading them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pyarrow as pa

from . import _native

Rows: TypeAlias = tuple[int, int]
"""The first row of a range, and the one after its last."""


@dataclass
class Zones:
    """Ranges of rows. Each batch has a row for each range, and a null where nothing is known."""

    rows: list[Rows]
    min: pa.RecordBatch
    max: pa.RecordBatch
    null_counts: pa.RecordBatch

    @classmethod
    def of(cls, table: _native.Table, columns: Sequence[str]) -> "Zones":
        rows, *known = table.zones(columns)
        return cls(rows, *map(pa.record_batch, known))


def joined(ranges: Iterable[Rows]) -> list[Rows]:
    """The same rows, with neighbouring ranges as one."""
    result: list[Rows] = []
    for start, end in ranges:
        if result and result[-1][1] == start:
            result[-1] = (result[-1][0], end)
        else:
            result.append((start, end))
    return result
