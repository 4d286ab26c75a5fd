# A data frame out of columns, with those of its attributes that are still true.

plain_classes <- c("data.table", "tbl_df", "tbl", "data.frame")
# R's own reader loads all of a file, so it is not asked about one that is larger than this.
most_bytes_for_r_reader <- 64 * 2^20

automatic_row_names <- function(count) {
  .set_row_names(as.integer(count))
}

# What `[` gives: the rows keep their names, or their numbers. Tibbles and data tables have neither.
taken_row_names <- function(stored, classes, rows, count) {
  is_numbered <- is.null(stored) || (is.integer(stored) && length(stored) == 2 && is.na(stored[1]))
  if (is.null(rows) && !is.null(stored)) {
    stored
  } else if (is.null(rows) || any(c("tbl_df", "data.table") %in% classes)) {
    automatic_row_names(count)
  } else if (is_numbered) {
    as.integer(rows)
  } else {
    stored[rows]
  }
}

# An attribute that lists rows, as the groups of a tibble do, or that has a value for each.
describes_rows <- function(value, name, rows) {
  name %in% c("index", "na.action") || (is.data.frame(value) && ".rows" %in% names(value)) ||
    (rows > 1 && NROW(value) == rows && !name %in% c("class", "sorted", "agr", "spec", "comment"))
}

without_class <- function(attributes, classes) {
  if (any(classes %in% attributes$class)) attributes$class <- setdiff(attributes$class, classes)
  attributes
}

# `names` has each selected column's name in the file, and is itself named by those in the result.
for_columns <- function(attributes, names) {
  renamed <- function(old) names(names)[match(old, names)]
  # As `[` does. The others may be about columns that are gone.
  if (!any(c("tbl_df", "data.table", "sf") %in% attributes$class)) {
    return(attributes[intersect(names(attributes), c("class", ".S3Class"))])
  }
  attributes[c("index", "spec", "problems")] <- NULL
  # A table that is sorted by several columns is sorted by the first of them.
  key <- renamed(attributes$sorted)
  attributes$sorted <- if (length(key) > 0 && !is.na(key[1])) key[cumsum(is.na(key)) == 0]
  if (!is.null(attributes$sf_column)) {
    geometry <- renamed(attributes$sf_column)
    others <- names[names(names) != geometry]
    attributes$agr <- if (!is.na(geometry)) structure(attributes$agr[others], names = names(others))
    attributes$sf_column <- if (!is.na(geometry)) geometry
    if (is.na(geometry)) attributes <- without_class(attributes, "sf")
  }
  without_class(attributes, "spec_tbl_df")
}

# Gives the groups back, as they are among these rows and columns.
regrouped <- function(frame, groups, classes, names) {
  keys <- names(names)[match(setdiff(names(groups), ".rows"), names)]
  if (anyNA(keys) || !requireNamespace("dplyr", quietly = TRUE)) {
    frame
  } else if ("rowwise_df" %in% classes) {
    dplyr::rowwise(frame, dplyr::all_of(keys))
  } else {
    dplyr::grouped_df(frame, keys, drop = !isFALSE(attr(groups, ".drop")))
  }
}

# The whole object, from the reader that the file's first bytes call for. NULL if that is not installed.
read_with_r <- function(path) {
  start <- readBin(path, "raw", 4)
  reader <- function(package, name) if (requireNamespace(package, quietly = TRUE)) getExportedValue(package, name)(path)
  if (identical(start, as.raw(c(0x0b, 0x0e, 0x0a, 0xc1)))) {
    return(reader("qs2", "qs_read"))
  }
  if (identical(start, as.raw(c(0x0b, 0x0e, 0x0a, 0x0c)))) {
    return(reader("qs", "qread"))
  }
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  if (!identical(readBin(connection, "raw", 2), charToRaw("RD"))) {
    return(readRDS(path))
  }
  workspace <- new.env()
  mget(load(path, workspace), workspace)
}

original_frame <- function(source) {
  path <- source$local_files
  if (length(path) != 1 || file.size(path) > most_bytes_for_r_reader || !getOption("qdata.use_r_reader", TRUE)) {
    return(NULL)
  }
  object <- read_with_r(path)
  for (step in unlist(strsplit(as.character(source$options$object), "/", fixed = TRUE))) {
    object <- if (startsWith(step, "@")) {
      attr(object, substring(step, 2), exact = TRUE)
    } else if (step %in% names(object) || !grepl("^[0-9]+$", step)) {
      object[[step]]
    } else {
      object[[as.integer(step)]]
    }
  }
  if (is.list(object) && !is.data.frame(object)) object <- Find(is.data.frame, object)
  check_unchanged(source)
  object
}

# Only R can rebuild a formula or a function, which the compiled half gives as NULL.
with_code <- function(attributes, source) {
  is_code <- vapply(attributes, is.null, NA)
  if (!any(is_code)) {
    return(attributes)
  }
  original <- original_frame(source)
  if (is.data.frame(original)) {
    attributes[is_code] <- attributes(original)[names(attributes)[is_code]]
    return(attributes)
  }
  warn_qdata(
    "left_out", source$files[1], ": the attributes ", toString(names(attributes)[is_code]),
    " hold code, and are left out with any class that may need them; use readRDS() to have them",
    file = source$files[1]
  )
  list(class = intersect(attributes$class, plain_classes))
}

# `columns` is their positions, named as they are to be. `is_all` says that none was chosen or renamed.
make_frame <- function(source, values, columns, rows, is_all) {
  count <- row_count(source, rows)
  if (count > .Machine$integer.max) {
    stop_qdata("limit", "a data frame cannot have this many rows; add a `filter` or `n_max`")
  }
  stored <- native(.Call(native_frame_attributes, source$handle, 1L, check_interrupt))
  classes <- if (is.null(stored)) "data.frame" else stored[["class"]]
  if (is.null(stored) || length(source$part_rows) > 1) {
    classes <- intersect(classes, plain_classes)
    attributes(values) <- list(names = names(columns), row.names = automatic_row_names(count), class = classes)
    return(values)
  }
  kept <- stored[!names(stored) %in% c("names", "row.names")]
  old_names <- structure(source$names[columns], names = names(columns))
  groups <- if (any(c("grouped_df", "rowwise_df") %in% classes) && !(is_all && is.null(rows))) kept[["groups"]]
  if (!is.null(rows) || (!is_all && "tbl_ts" %in% classes) || !is.null(groups)) {
    kept <- kept[!vapply(names(kept), function(name) describes_rows(kept[[name]], name, source$rows), NA)]
    if ("tbl_ts" %in% classes) kept[c("index2", "interval")] <- NULL
    kept <- without_class(kept, c("grouped_ts", "grouped_df", "rowwise_df", "tbl_ts"))
  }
  if (!is_all) kept <- for_columns(kept, old_names)
  kept <- with_code(kept, source)
  # A table's names are distinct and not empty, which those of a data frame need not be.
  has_own_names <- is_all && length(stored[["names"]]) == length(columns) && is.null(source$options$encoding)
  row_names <- if (is.null(source$options$row_names) || !is.character(stored[["row.names"]])) {
    taken_row_names(stored[["row.names"]], classes, rows, count)
  } else {
    automatic_row_names(count)
  }
  names <- if (has_own_names) stored[["names"]] else names(columns)
  attributes(values) <- c(list(names = names, row.names = row_names), kept)
  if (!is.null(attr(kept$class, "package"))) values <- asS4(values)
  if (is.null(groups)) values else regrouped(values, groups, classes, old_names)
}
