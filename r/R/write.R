#' Write a data frame, or index a file
#'
#' `write_qdata()` saves a data frame, or any vector or list, for `qs2::qd_read()`. A name that ends in `.rds` or
#' `.RData` gives a file for [readRDS()] or [load()]. The file appears, or is replaced, only when it is complete.
#' Functions, formulas and environments cannot be stored, and are left out with a warning.
#'
#' `index_qdata()` writes a small index beside each file, and one for a folder. With it, an `.rds` file opens at once,
#' and filters skip the rows that cannot pass. Reads find an index by themselves, and ignore one that is out of date.
#'
#' @param x The object to save.
#' @param file A path or a URL. For `index_qdata()`, one or more files, folders or globs.
#' @param ... Options: `compress_level` (up to 22 for `.qd`, and else up to 9), `shuffle` for `.qd`, `compression`
#'   (`"gzip"` or `"none"`) for the others, and `object`, which is the name in an `.RData` file.
#' @inheritParams read_qdata
#' @return `write_qdata()` gives `x`, and `index_qdata()` the names of the indexes, both invisibly.
#' @examples
#' file <- tempfile(fileext = ".qd")
#' write_qdata(iris, file)
#' index_qdata(file)
#' read_qdata(file, filter = Petal.Length > 6.5)
#' @export
write_qdata <- function(x, file, ..., storage_options = NULL) {
  file <- as_names(file)
  if (length(file) != 1) stop_qdata("invalid_argument", "`file` must be one path or URL")
  options <- as_options(list(...), "the options")
  storage <- as_options(storage_options, "`storage_options`")
  lost <- native(.Call(native_write_object, x, file, options, storage, stored_attributes))
  if (length(lost) > 0) {
    warn_qdata("left_out", file, ": parts of type ", toString(lost), " are left out; saveRDS() keeps them", file = file)
  }
  invisible(x)
}

stored_attributes <- function(x) {
  stored <- attributes(x)
  if (is.null(stored)) {
    return(NULL)
  }
  # `attributes()` spells out automatic row names.
  if ("row.names" %in% names(stored)) stored[["row.names"]] <- .row_names_info(x, 0L)
  # A pointer, such as that of a data table to itself, means nothing once it is saved.
  stored[vapply(stored, typeof, "") != "externalptr"]
}

#' @rdname write_qdata
#' @export
index_qdata <- function(file, storage_options = NULL) {
  storage <- as_options(storage_options, "`storage_options`")
  index <- function(name) native(.Call(native_write_indexes, name, storage, check_interrupt))
  invisible(unlist(lapply(as_names(file), index)))
}
