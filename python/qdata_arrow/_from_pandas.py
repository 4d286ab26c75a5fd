"""A pandas data frame as a table to write."""

import warnings

import pandas as pd
import pyarrow as pa

from . import _attributes
from ._native import QdataWarning


def to_table(frame: pd.DataFrame, holds_row_names: bool) -> tuple[pa.Table, str | None]:
    """The table, and the column of it that is to become the row names."""
    named = [(str(name), frame.iloc[:, position]) for position, name in enumerate(frame.columns)]
    table = pa.Table.from_arrays([pa.array(values) for _, values in named], [name for name, _ in named])
    table = _attributes.restore(table, frame.attrs.get(_attributes.KEY, {}))
    row_names = None
    for depth in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(depth)
        is_only, is_text = frame.index.nlevels == 1, level.inferred_type == "string"
        if level.name is None and (level.empty or pd.api.types.is_numeric_dtype(level)):
            continue
        values = pa.array(level)
        if level.name in table.column_names and table[level.name].equals(pa.chunked_array([values])):
            continue
        default = "row_names" if is_text and is_only else "index" if is_only else f"level_{depth}"
        name = str(level.name) if level.name is not None else _unused(default, table.column_names)
        table = table.add_column(0, name, values) if table.num_columns else pa.table({name: values})
        if level.name is None and is_text and is_only and holds_row_names:
            if level.is_unique and not level.hasnans:
                row_names = name
            else:
                message = f"R's row names cannot repeat or be missing, so the index is written as the column {name!r}"
                warnings.warn(message, QdataWarning, stacklevel=3)
    return table, row_names


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_"
    return name
