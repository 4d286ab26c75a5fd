"""Reads R's qdata, qs2, qs, rds and RData files, and writes data frames that R opens."""

from ._anndata import read_anndata
from ._dataset import dataset
from ._list import list_tables
from ._native import QdataError, QdataWarning, __version__
from ._read import read
from ._scan import scan
from ._table import Table
from ._write import write

__all__ = [
    "QdataError",
    "QdataWarning",
    "Table",
    "__version__",
    "dataset",
    "list_tables",
    "read",
    "read_anndata",
    "scan",
    "write",
]
