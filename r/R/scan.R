#' A table that is read later
#'
#' `scan_qdata()` opens files and reads only their structure. dplyr's `select()` and `filter()`, and `head()`, narrow
#' what will be read. `collect()` and `as.data.frame()` then read it, as [read_qdata()] would.
#'
#' `nanoarrow::as_nanoarrow_array_stream()` gives the same rows a batch at a time, which is how the packages arrow,
#' duckdb and polars take a table.
#'
#' Once there is a filter, `nrow()` has to evaluate it. It is an error to use the table after a file has changed.
#'
#' @inheritParams read_qdata
#' @param ... The further options of [read_qdata()].
#' @return An object of class `qdata_scan`.
#' @examples
#' folder <- tempfile()
#' for (month in 5:9) {
#'   part <- file.path(folder, paste0("month=", month))
#'   dir.create(part, recursive = TRUE)
#'   saveRDS(airquality[airquality$Month == month, 1:4], file.path(part, "air.rds"))
#' }
#'
#' air <- scan_qdata(folder)
#' air
#' as.data.frame(head(air, 3))
#' @examplesIf requireNamespace("dplyr", quietly = TRUE)
#' air |>
#'   dplyr::filter(month == 8, Ozone > 100) |>
#'   dplyr::select(month, Ozone) |>
#'   dplyr::collect()
#' @export
scan_qdata <- function(file, object = NULL, ..., storage_options = NULL) {
  options <- list(object = object, ...)
  with_progress(function(progress) new_scan(open_source(file, options, storage_options, progress)))
}

# Its parts are attributes, as `names()` and `length()` are those of its columns.
new_scan <- function(source) {
  columns <- structure(seq_along(source$names), names = source$names)
  structure(list(), source = source, columns = columns, steps = list(), is_all = TRUE, class = "qdata_scan")
}

with_step <- function(table, step) {
  attr(table, "steps") <- c(attr(table, "steps"), list(step))
  table
}

with_filter <- function(table, condition) {
  with_step(table, filter_step(condition, attr(table, "columns")))
}

with_limit <- function(table, limit) {
  with_step(table, list(limit = limit))
}

with_selection <- function(table, selection) {
  columns <- select_columns(attr(table, "source"), attr(table, "columns"), selection)
  attr(table, "is_all") <- attr(table, "is_all") && identical(columns, attr(table, "columns"))
  attr(table, "columns") <- columns
  table
}

scan_rows <- function(table, progress) {
  check_unchanged(attr(table, "source"))
  find_rows(attr(table, "source"), attr(table, "steps"), progress)
}

has_filter <- function(table) {
  any(vapply(attr(table, "steps"), function(step) is.null(step$limit), NA))
}

read_scan <- function(table, progress, lazy = FALSE) {
  source <- attr(table, "source")
  columns <- attr(table, "columns")
  search <- if (has_filter(table)) 0.5 else 0
  rows <- scan_rows(table, within_span(progress, 0, search))
  read <- if (lazy) lazy_columns else read_columns
  values <- read(source, unname(columns), rows, within_span(progress, search, 1 - search))
  make_frame(source, values, columns, rows, attr(table, "is_all"))
}

#' @export
names.qdata_scan <- function(x) {
  names(attr(x, "columns"))
}

#' @export
dimnames.qdata_scan <- function(x) {
  list(NULL, names(x))
}

#' @export
dim.qdata_scan <- function(x) {
  rows <- with_progress(function(progress) row_count(attr(x, "source"), scan_rows(x, progress)))
  c(if (rows <= .Machine$integer.max) as.integer(rows) else rows, length(names(x)))
}

#' @exportS3Method utils::head
head.qdata_scan <- function(x, n = 6L, ...) {
  if (!is.numeric(n) || !is_count(abs(n))) stop_qdata("invalid_argument", "`n` must be a whole number")
  with_limit(x, if (n < 0) max(nrow(x) + n, 0) else n)
}

#' @export
as.data.frame.qdata_scan <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint: object_name_linter.
  as.data.frame(collect.qdata_scan(x), row.names = row.names, optional = optional, ...)
}

most_columns_shown <- 20

#' @export
print.qdata_scan <- function(x, ...) {
  source <- attr(x, "source")
  files <- if (length(source$files) == 1) encodeString(source$files) else paste(length(source$files), "files")
  rows <- if (has_filter(x)) "??" else format(nrow(x), big.mark = ",", scientific = FALSE)
  cat("# A lazy table of ", files, ": ", rows, " x ", length(names(x)), "\n", sep = "")
  for (step in attr(x, "steps")) {
    if (is.null(step$limit)) cat("# Filter: ", rlang::as_label(step$condition), "\n", sep = "")
  }
  shown <- utils::head(attr(x, "columns"), most_columns_shown)
  types <- vapply(describe_table(source, unname(shown))$prototype, function(prototype) class(prototype)[1], "")
  writeLines(paste(format(encodeString(names(shown))), encodeString(types)))
  if (length(names(x)) > length(shown)) cat("# and", length(names(x)) - length(shown), "more columns\n")
  invisible(x)
}

# nolint start: object_name_linter, object_length_linter.

#' @exportS3Method dplyr::select
select.qdata_scan <- function(.data, ...) {
  with_selection(.data, rlang::quo(c(!!!rlang::enquos(...))))
}

#' @exportS3Method dplyr::filter
filter.qdata_scan <- function(.data, ..., .by = NULL, .preserve = FALSE) {
  conditions <- rlang::enquos(...)
  if (any(nzchar(names(conditions)))) stop_qdata("invalid_argument", "a filter cannot have a name; did you mean `==`?")
  if (!rlang::quo_is_null(enquo(.by))) {
    stop_qdata("unsupported", "a lazy table has no groups; call collect() first")
  }
  if (length(conditions) == 0) {
    return(.data)
  }
  # They all see the same rows, which matters to one such as `x > mean(x)`.
  with_filter(.data, Reduce(function(left, right) rlang::quo(!!left & !!right), conditions))
}

#' @exportS3Method dplyr::collect
collect.qdata_scan <- function(x, ...) {
  with_progress(function(progress) read_scan(x, progress))
}

#' @exportS3Method nanoarrow::as_nanoarrow_array_stream
as_nanoarrow_array_stream.qdata_scan <- function(x, ..., schema = NULL) {
  if (!is.null(schema)) stop_qdata("unsupported", "the stream cannot be given another schema")
  rows <- with_progress(function(progress) scan_rows(x, progress))
  stream <- nanoarrow::nanoarrow_allocate_array_stream()
  columns <- attr(x, "columns")
  native(.Call(native_export_stream, attr(x, "source")$handle, unname(columns), as.character(names(x)), rows, stream))
  stream
}

# nolint end
