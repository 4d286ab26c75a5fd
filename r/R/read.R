#' Read some of the columns and rows of a saved data frame
#'
#' `read_qdata()` reads `.rds`, `.RData`, `.qd`, `.qs2` and `.qs` files, and decodes only the columns and rows that
#' you ask for. Each column is `identical()` to what the file's own reader gives.
#'
#' @details
#' The result has the data frame's class and row names, as `[` leaves them. Each column keeps its attributes, such as
#' a label. Attributes of the data frame that describe its rows stay true or go: a tibble's groups are found again,
#' and a data table keeps its key if it keeps those columns.
#'
#' Several files are stacked by the names of their columns, and `name=value` folders become columns. An object that
#' is not a data frame, such as a matrix or a time series, becomes a table as it does in qdata's SQL.
#'
#' A column that holds a function or an environment is an error. Where the data frame's own attributes hold a formula
#' or a function, as those of [ChickWeight] do, R's own reader is run on the file to get them. If the file is remote
#' or over 64 MiB, or the option `qdata.use_r_reader` is `FALSE`, they are left out with a warning.
#'
#' @param file One or more paths, URLs, folders or globs, or the bytes of a file as a raw vector. URLs may start with
#'   `https://`, `s3://`, `gs://` or `az://`.
#' @param col_select The columns to read: names, positions, or any [tidyselect][tidyselect::language] expression.
#' @param filter An R expression that is `TRUE` for the rows to read. It may use columns that are not selected.
#'   Comparisons with constants skip the files and the rows that a partition or an [index][index_qdata()] rules out.
#' @param n_max The most rows to read, of those that pass the filter.
#' @param object The path of a data frame in a workspace or a list, such as `"sales"` or `"fits/2/data"`. A `*` stacks
#'   every element, and `@name` is an attribute or a slot. A Seurat or Bioconductor object has `"samples"`,
#'   `"features"` and more, which [list_tables()] shows.
#' @param lazy If `TRUE`, each atomic column of a lone file is read only when it is first used. That is an error if the
#'   file has changed by then. Saving such a data frame saves its values.
#' @param ... Further options, by the names that they have in SQL:
#'   * `row_names`: the name of a first column for the row names, unless they are the automatic ones.
#'   * `filename`: the name of a last column that holds each row's file.
#'   * `layout`: `"long"` or `"wide"`, for a matrix, a time series or a list.
#'   * `labels`: `TRUE` turns haven's labelled values into factors.
#'   * `user_na`: `"null"` turns SPSS's codes for missing values into `NA`.
#'   * `encoding`: how to read text that is not UTF-8, such as `"latin1"`.
#'   * `checksum`: `"auto"`, `"always"` or `"never"`. By default, a large file's hash is checked only if all of it is
#'     read.
#'   * `cache`: `TRUE` keeps what a read learns of a large file in your cache folder, so that later reads are faster.
#'   * `shape`: a datashape that every file must match.
#'   * `time_unit` and `geometry`: these matter only to an Arrow stream.
#' @param storage_options A named list of settings for a URL, such as `aws_region`. Credentials also come from the
#'   environment and from the usual files.
#' @return A data frame.
#' @seealso [scan_qdata()] for a table that is read later, and [qdata-package] for options and conditions.
#' @examples
#' file <- tempfile(fileext = ".rds")
#' saveRDS(mtcars, file)
#'
#' read_qdata(file, col_select = c(mpg, starts_with("d")), filter = cyl == 6 & hp > 110)
#' read_qdata(file, n_max = 2, row_names = "model")
#'
#' cars <- read_qdata(file, lazy = TRUE)
#' mean(cars$mpg) # reads one column
#' @export
read_qdata <- function(file, col_select = NULL, filter = NULL, n_max = Inf, object = NULL, lazy = FALSE, ...,
                       storage_options = NULL) {
  col_select <- enquo(col_select)
  filter <- enquo(filter)
  if (!rlang::is_bool(lazy)) stop_qdata("invalid_argument", "`lazy` must be TRUE or FALSE")
  if (!is_count(n_max)) stop_qdata("invalid_argument", "`n_max` must be a whole number that is not negative")
  options <- list(object = object, ...)
  with_progress(function(progress) {
    table <- new_scan(open_source(file, options, storage_options, progress))
    if (!is_absent(filter, table)) table <- with_filter(table, filter)
    if (!is_absent(col_select, table)) table <- with_selection(table, col_select)
    read_scan(with_limit(table, n_max), progress, lazy)
  })
}

# An argument may also be NULL by way of a variable.
is_absent <- function(argument, table) {
  if (!rlang::quo_is_symbol(argument)) {
    return(rlang::quo_is_null(argument))
  }
  name <- rlang::as_name(argument)
  !name %in% names(table) && is.null(get0(name, rlang::quo_get_env(argument), ifnotfound = NA))
}
