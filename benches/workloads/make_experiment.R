# Writes FOLDER/cells.rds: a SingleCellExperiment with 50 million stored counts. Usage: Rscript make_experiment.R FOLDER
suppressMessages(library(SingleCellExperiment))
set.seed(1)
genes <- 20000L
cells <- 25000L
per_cell <- 2000L
rows <- as.vector(vapply(seq_len(cells), function(cell) sort(sample.int(genes, per_cell)) - 1L, integer(per_cell)))
counts <- new(getClass("dgCMatrix", where = asNamespace("Matrix")), i = rows, p = 0:cells * per_cell, x = 1 + as.double(rpois(length(rows), 1)),
              Dim = c(genes, cells), Dimnames = list(paste0("gene", seq_len(genes)), paste0("cell", seq_len(cells))))
experiment <- SingleCellExperiment(list(counts = counts), colData = DataFrame(type = factor(sample(letters, cells, TRUE))))
# The default level takes minutes to write, and reads alike.
file <- gzfile(file.path(commandArgs(TRUE)[1], "cells.rds"), "wb", compression = 1)
saveRDS(experiment, file)
close(file)
