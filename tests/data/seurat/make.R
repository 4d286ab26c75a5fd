# Writes files/ and cases.json. Run it in this folder, with SeuratObject 5 (conda-forge's r-seuratobject).
source("../field/cases.R")
suppressMessages(library(SeuratObject))
start(".")
at <- function(file, object, columns = "*") sprintf("SELECT %s FROM read_qdata('%s', object => '%s')", columns, file, object)
m <- as(matrix(c(5, 1, 0, 0, 0, 2, 7, 0, 0, 0, 4, 3), 3, dimnames = list(c("CD3E", "MS4A1", "LYZ"), paste0("cell", 1:4))), "CsparseMatrix")
entries <- function(file, object, layer) {
  x <- as.matrix(layer); kept <- which(x != 0, arr.ind = TRUE)
  answer(at(file, object, "feature, sample, value"), rownames(x)[kept[, 1]], colnames(x)[kept[, 2]], x[kept])
}

topic <- "experiments"
five <- CreateSeuratObject(m)
five[["umap"]] <- CreateDimReducObject(matrix(1:8 / 2, 4, dimnames = list(colnames(m), c("UMAP_1", "UMAP_2"))), key = "UMAP_", assay = "RNA")
saveRDS(five, "five.rds")
entries("five.rds", "assays/RNA/counts", LayerData(five, "counts"))
answer(at("five.rds", "samples", "sample, nCount_RNA"), Cells(five), five$nCount_RNA)
answer(at("five.rds", "embeddings/umap", "sample, UMAP_2"), Cells(five), Embeddings(five, "umap")[, 2])
five[["RNA"]] <- split(five[["RNA"]], c("x", "y", "x", "y")); saveRDS(five, "split.rds")
entries("split.rds", "assays/RNA/counts.y", LayerData(five, "counts.y"))
three <- CreateSeuratObject(CreateAssayObject(m)); saveRDS(three, "three.rds")
entries("three.rds", "assays/RNA/counts", m)
layered <- CreateSeuratObject(m); LayerData(layered, "data") <- m / 2; LayerData(layered, "scale.data") <- as.matrix(m)[c(1, 3), ] - 1
protein <- m[1:2, ]; rownames(protein) <- c("p1", "p2"); layered[["ADT"]] <- CreateAssayObject(protein); saveRDS(layered, "layers.rds")
scaled <- LayerData(layered, "scale.data")
answer(at("layers.rds", "assays/RNA/scale.data"), rownames(scaled)[row(scaled)], colnames(scaled)[col(scaled)], c(scaled))
answer(at("layers.rds", "features"), Features(layered))
answer("ATTACH 'layers.rds' AS p; SELECT sample, sum(value) s FROM p.ADT_counts GROUP BY 1 ORDER BY 1", Cells(layered)[-2], layered$nCount_ADT[-2])
finish()
