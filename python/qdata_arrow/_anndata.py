"""A Seurat or Bioconductor object as an AnnData."""

import warnings
from typing import TYPE_CHECKING, Any, Unpack

import pyarrow as pa

from ._arguments import ReadOptions, Source, open_source
from ._extras import require
from ._native import File, QdataError, QdataWarning

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

# The first of these that an experiment has is its `X`, unless the caller chooses.
_USUAL_LAYERS = ["counts", "data", "exprs"]
_SEURAT_LAYERS = ["scale.data", "counts", "data"]


def read_anndata(source: Source, assay: str | None = None, **options: Unpack[ReadOptions]) -> "AnnData":
    """Reads a Seurat, SingleCellExperiment, SummarizedExperiment, ExpressionSet or phyloseq object.

    `X` has a row for each sample or cell, and is a `scipy.sparse.csr_matrix` if R's matrix is sparse. `obs` and
    `var` have the annotations, `obsm` each embedding as `X_name`, and `layers` the other matrices. Seurat's split
    layers, such as `counts.a` and `counts.b`, are joined.

    Args:
        source: A path, a URL, bytes or a binary file.
        assay: Which matrix is `X`, such as `"logcounts"`. For Seurat it is an assay, such as `"ADT"`, or one of
            its layers, such as `"RNA/data"`. By default it is `counts`, of Seurat's active assay.
        options: As for `read`. `object` chooses the experiment where a file holds several.

    Raises:
        QdataError: The file holds no experiment or several, or the experiment has no such assay.
    """
    require("anndata", "read_anndata")
    from anndata import AnnData

    from ._matrix import Matrix

    file = open_source(source, {"string_views": False, **options}).file()
    root = _experiment(file)
    groups = _layer_groups([path.removeprefix(f"{root}assays/") for path in _paths(file, f"{root}assays/")])
    chosen = _choose(list(groups), assay)
    owner = chosen.rpartition("/")[0]

    obs = _annotations(file, f"{root}samples")
    main = Matrix(file, [f"{root}assays/{part}" for part in groups[chosen]])
    # For Seurat, `features` is of the active assay, which comes first.
    is_active = owner == next(iter(groups)).rpartition("/")[0]
    var = _annotations(file, f"{root}features") if is_active else main.features().to_frame().iloc[:, :0]
    if not main.fits(obs.index, var.index):
        obs, var = obs.reindex(main.samples()), var.reindex(main.features())

    layers, left_out = {}, []
    for name, parts in groups.items():
        if name == chosen or name.rpartition("/")[0] != owner:
            continue
        try:
            layer = Matrix(file, [f"{root}assays/{part}" for part in parts])
        except QdataError as error:
            left_out.append(f"{name} ({error})")
            continue
        if layer.fits(obs.index, var.index):
            layers[name.rpartition("/")[2]] = layer.read(obs.index, var.index)
        else:
            left_out.append(f"{name} (it has other features or samples; assay={name!r} reads it)")
    if left_out:
        warnings.warn(f"these layers are left out: {', '.join(left_out)}", QdataWarning, stacklevel=2)

    obsm = {
        f"X_{path.rpartition('/')[2].lower()}": _embedding(_annotations(file, path), obs.index)
        for path in _paths(file, f"{root}embeddings/")
    }
    return AnnData(main.read(obs.index, var.index), obs=obs, var=var, obsm=obsm, layers=layers)


def _paths(file: File, start: str) -> list[str]:
    return [path for path in file.objects if path.startswith(start)]


def _experiment(file: File) -> str:
    """What the paths of the one experiment's tables start with."""
    roots = [path.removesuffix("samples") for path in file.objects if path.rpartition("/")[2] == "samples"]
    roots = [root for root in roots if _paths(file, f"{root}assays/")]
    if not roots:
        raise QdataError("this holds no Seurat or Bioconductor experiment with an assay; list_tables shows what it has")
    # An experiment may keep another among its notes.
    if len(outer := [root for root in roots if "@m" not in root] or roots) > 1:
        choices = ", ".join(repr(root.rstrip("/")) for root in outer)
        raise QdataError(f"this holds several experiments; choose one with object=: {choices}")
    return outer[0]


def _layer_groups(paths: list[str]) -> dict[str, list[str]]:
    """Each matrix and its parts, of which only a split layer of Seurat's has more than one."""
    groups: dict[str, list[str]] = {}
    for path in paths:
        owner, _, layer = path.rpartition("/")
        whole = next((f"{owner}/{name}" for name in _SEURAT_LAYERS if owner and layer.startswith(f"{name}.")), path)
        groups.setdefault(path if whole in paths else whole, []).append(path)
    return groups


def _choose(names: list[str], assay: str | None) -> str:
    if assay in names:
        return str(assay)
    owner = names[0].rpartition("/")[0] if assay is None else assay
    own = [name for name in names if name.rpartition("/")[0] == owner]
    if not own:
        raise QdataError(f"there is no assay {assay!r}; the choices are {', '.join(names)}")
    return next((name for layer in _USUAL_LAYERS for name in own if name.rpartition("/")[2] == layer), own[0])


def _annotations(file: File, path: str) -> "pd.DataFrame":
    """A table whose first column becomes its index."""
    import pandas as pd

    table = file.table(path)
    reader = table.batches(None, (0, table.num_rows))
    rows = pa.Table.from_batches(map(pa.record_batch, reader), pa.schema(reader))
    # h5ad has no type for logicals beside None.
    frame: pd.DataFrame = rows.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)
    frame.index = pd.Index(frame.pop(frame.columns[0]).astype(str)).rename(None)
    return frame


def _embedding(frame: "pd.DataFrame", samples: "pd.Index[str]") -> Any:
    return (frame if frame.index.equals(samples) else frame.reindex(samples)).to_numpy()
