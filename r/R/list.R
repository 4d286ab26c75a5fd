#' List the tables in a file or a folder
#'
#' Finds every table, also inside lists, models, S4 objects, environments and archives, without loading it. In a
#' folder, files that are not R's are skipped, and a damaged one is a row with its error.
#'
#' @param file One or more paths, URLs, folders or globs.
#' @param ... Options, as for [read_qdata()].
#' @inheritParams read_qdata
#' @return A data frame with the columns `file`, `object`, `class`, `rows`, `columns`, `layout` and `error`. Give
#'   `file`, `object` and `layout` to [read_qdata()] to read a table.
#' @examples
#' file <- tempfile(fileext = ".rds")
#' saveRDS(lm(mpg ~ wt, mtcars), file)
#' list_tables(file)
#' read_qdata(file, object = "coefficients")
#' @export
list_tables <- function(file, ..., storage_options = NULL) {
  options <- as_options(list(...), "the options")
  storage <- as_options(storage_options, "`storage_options`")
  list_one <- function(name) list2DF(native(.Call(native_list_tables, name, options, storage, check_interrupt)))
  tables <- do.call(rbind, lapply(as_names(file), list_one))
  for (name in c("class", "layout", "error")) tables[[name]][!nzchar(tables[[name]])] <- NA
  tables
}
