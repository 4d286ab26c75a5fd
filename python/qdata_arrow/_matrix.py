"""An assay as a matrix with a row for each sample. Its arrays are filled a batch at a time, as they are stored."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa
from scipy import sparse

from ._native import File, QdataError

if TYPE_CHECKING:
    from ._native import Assay

Names: TypeAlias = "pd.Index[str]"


class Matrix:
    """One assay, or the parts of a split layer, each of which has its own samples."""

    def __init__(self, file: File, paths: list[str]) -> None:
        self._parts = [part for path in paths if (part := file.assay(path)) is not None]

    def samples(self) -> Names:
        names = [_names(part, "samples") for part in self._parts]
        return names[0].append(names[1:])

    def features(self) -> Names:
        first, *others = (_names(part, "features") for part in self._parts)
        return first.append(others).unique() if others else first

    def fits(self, samples: Names, features: Names) -> bool:
        """Whether it has just these samples and features, in any order."""
        return _is_rearranged(self.samples(), samples) and _is_rearranged(self.features(), features)

    def read(self, samples: Names, features: Names) -> Any:
        if len(self._parts) == 1:
            matrix = _with_features(self._parts[0], features)
        else:
            matrix = sparse.vstack([sparse.csr_matrix(_with_features(part, features)) for part in self._parts], "csr")
        own = self.samples()
        return matrix if own.equals(samples) else matrix[own.get_indexer(samples)]


def _names(assay: "Assay", axis: str) -> Names:
    column = assay["samples"] if axis == "samples" else assay["features"]
    names: pd.Index[str] = pd.Index(pa.array(column).to_pandas().astype(str))
    return names


def _is_rearranged(own: Names, wanted: Names) -> bool:
    return own.equals(wanted) or (len(own) == len(wanted) and own.is_unique and bool(own.isin(wanted).all()))


def _batches(assay: "Assay", columns: list[str]) -> Iterator[tuple[slice, list[npt.NDArray[Any]]]]:
    """The rows of each batch, and its columns. NA is NaN."""
    entries, start = assay["entries"], 0
    for batch in map(pa.record_batch, entries.batches(columns, (0, entries.num_rows))):
        *places, values = batch.columns
        if not (pa.types.is_floating(values.type) or pa.types.is_integer(values.type) or values.type == pa.bool_()):
            raise QdataError(f"the assay holds {values.type}, and not numbers")
        arrays = [*places, values.cast(pa.float64())]
        yield slice(start, start := start + batch.num_rows), [array.to_numpy(zero_copy_only=False) for array in arrays]


def _with_features(assay: "Assay", features: Names) -> Any:
    own = _names(assay, "features")
    places = None if own.equals(features) else features.get_indexer(own)
    shape = (len(pa.array(assay["samples"])), len(features))
    return _sparse(assay, shape, places) if assay["is_sparse"] else _dense(assay, shape, places)


def _sparse(assay: "Assay", shape: tuple[int, int], places: npt.NDArray[np.intp] | None) -> Any:
    """R stores features by samples a column at a time, which is samples by features a row at a time."""
    count = assay["entries"].num_rows
    values, features = np.empty(count), np.empty(count, np.int32)
    ends = np.zeros(shape[0] + 1, np.int32 if count <= np.iinfo(np.int32).max else np.int64)
    for rows, (feature, sample, value) in _batches(assay, ["feature", "sample", "value"]):
        values[rows] = value
        features[rows] = feature - 1 if places is None else places[feature - 1]
        present = np.arange(sample[0], sample[-1] + 1, dtype=sample.dtype)
        ends[present] = rows.start + np.searchsorted(sample, present, "right")
    matrix = sparse.csr_matrix((values, features, np.maximum.accumulate(ends)), shape, copy=False)
    if places is not None:
        matrix.sort_indices()
    return matrix


def _dense(assay: "Assay", shape: tuple[int, int], places: npt.NDArray[np.intp] | None) -> Any:
    matrix = np.zeros(shape)
    for _, (feature, sample, value) in _batches(assay, ["feature", "sample", "value"]):
        matrix[sample - 1, feature - 1 if places is None else places[feature - 1]] = value
    return matrix
