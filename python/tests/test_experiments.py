"""Seurat and Bioconductor objects. The values are those of tests/data/science/make.R and tests/data/seurat/make.R."""

import anndata
import numpy as np
import pytest
from files import DATA
from scipy import sparse

import qdata_arrow as qa

SCIENCE, SEURAT = DATA / "science/files", DATA / "seurat/files"
COUNTS = np.array([5, 1, 0, 0, 0, 2, 7, 0, 0, 0, 4, 3], float).reshape(4, 3)
GENES, CELLS = ["CD3E", "MS4A1", "LYZ"], ["cell1", "cell2", "cell3", "cell4"]


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize(
    ("file", "is_sparse"),
    [(SEURAT / name, True) for name in ["three.rds", "five.rds", "split.rds"]]
    + [(SCIENCE / "sce.rds", True), (SCIENCE / "sce.RData", True)]
    + [(SCIENCE / name, False) for name in ["se.rds", "eset.rds", "otu.rds"]],
)
def test_every_class_gives_the_same_anndata_and_it_can_be_saved(file, is_sparse, tmp_path):
    qa.read_anndata(file).write_h5ad(tmp_path / "x.h5ad")
    data = anndata.read_h5ad(tmp_path / "x.h5ad")
    assert (list(data.obs_names), list(data.var_names), sparse.issparse(data.X)) == (CELLS, GENES, is_sparse)
    assert (dense(data.X) == COUNTS).all()


def test_annotations_embeddings_and_layers():
    data = qa.read_anndata(SCIENCE / "sce.rds")
    assert list(data.obs["type"]) == ["T", "M", "T", "B"]
    assert data.obsm["X_pca"].tolist() == [[0.5, 1], [1, 0.75], [1.5, 0.5], [2, 0.25]]
    data.X.data *= 2

    with pytest.warns(qa.QdataWarning, match="scale.data"):
        data = qa.read_anndata(SEURAT / "layers.rds")
    assert (dense(data.layers["data"]) == COUNTS / 2).all()
    with pytest.warns(qa.QdataWarning, match="RNA/counts"):
        scaled = qa.read_anndata(SEURAT / "layers.rds", assay="RNA/scale.data")
    assert (list(scaled.var_names), scaled.X.tolist()) == (["CD3E", "LYZ"], (COUNTS[:, [0, 2]] - 1).tolist())
    protein = qa.read_anndata(SEURAT / "layers.rds", assay="ADT")
    assert (list(protein.var_names), dense(protein.X).tolist()) == (["p1", "p2"], COUNTS[:, :2].tolist())


def test_errors_name_the_choices():
    with pytest.raises(qa.QdataError, match="RNA/counts"):
        qa.read_anndata(SEURAT / "five.rds", assay="SCT")
    with pytest.raises(qa.QdataError, match="no Seurat or Bioconductor"):
        qa.read_anndata(SCIENCE / "genes.rds")


def test_tables_are_listed_and_read():
    listed = qa.list_tables(SCIENCE / "sce.rds")
    assert listed[["object", "rows"]].values.tolist() == [
        ["samples", 4],
        ["features", 3],
        ["assays/counts", 6],
        ["embeddings/PCA", 4],
    ]
    assert qa.read(SCIENCE / "sce.rds", object="samples")["sample"].tolist() == CELLS
    assert qa.list_tables(SCIENCE / "archive", "polars")["rows"].to_list() == [2, 50, 15]
