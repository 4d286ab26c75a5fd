# Some rows of some columns, as a list of vectors. `rows` is NULL for all of them, or their rising numbers.

row_count <- function(source, rows) {
  if (is.null(rows)) source$rows else length(rows)
}

read_derived <- function(source, columns, rows, progress) {
  if (length(columns) == 0) {
    return(list())
  }
  frame <- native(.Call(native_read_derived, source$handle, columns, rows, progress))
  lapply(seq_along(columns), function(position) .subset2(frame, position))
}

# A class takes its rows by a method of its own, which may be in a package that is not loaded yet.
class_packages <- c(sfc = "sf", vctrs_vctr = "vctrs", Surv = "survival", integer64 = "bit64", units = "units")

take_rows <- function(column, rows, name) {
  packages <- c(attr(class(column), "package"), class_packages[intersect(class(column), names(class_packages))])
  for (package in packages) requireNamespace(package, quietly = TRUE)
  others <- rep(list(TRUE), max(length(dim(column)) - 1, 0))
  taken <- if (length(others) > 0) do.call(`[`, c(list(column, rows), others, drop = FALSE)) else column[rows]
  if (is.object(column) && !is.object(taken) && !inherits(column, "ts")) {
    stop_qdata(
      "unsupported", "column \"", name, "\": no loaded package can take rows of a ", class(column)[1],
      "; load its package, leave the column out with `col_select`, or use readRDS()",
      column = name
    )
  }
  taken
}

# Converts the text that is not UTF-8, in a vector, its levels or its elements.
recode <- function(x, encoding) {
  if (is.character(x) && !all(is_valid <- validUTF8(x))) {
    converted <- iconv(x[!is_valid], encoding, "UTF-8")
    if (anyNA(converted)) {
      stop_qdata("conversion", "some text is neither UTF-8 nor ", encoding, "; name another `encoding`")
    }
    x[!is_valid] <- converted
  } else if (is.factor(x)) {
    attr(x, "levels") <- recode(levels(x), encoding)
  } else if (is.list(x) && !is.object(x)) {
    x[] <- lapply(x, recode, encoding)
  }
  x
}

# The stored columns of one part, with NULL for the others.
read_part <- function(source, part, columns, rows, progress) {
  values <- native(.Call(native_read_columns, source$handle, part, columns, rows, progress))
  if (!is.null(rows)) {
    whole <- describe(source, part, columns)$kind == "whole"
    values[whole] <- Map(take_rows, values[whole], list(rows), source$names[columns[whole]])
  }
  # A `.qd` file does not say which objects were S4, and `qd_read()` makes none.
  s4 <- vapply(values, isS4, NA)
  if (any(s4) && describe(source, part, integer())$format == "qdata") {
    values[s4] <- lapply(values[s4], asS4, flag = FALSE, complete = FALSE)
  }
  encoding <- source$options$encoding
  if (is.null(encoding)) values else lapply(values, recode, encoding)
}

# For each part, its own numbers of the wanted rows.
rows_by_part <- function(source, rows) {
  ends <- cumsum(source$part_rows)
  if (is.null(rows) || length(ends) == 1) {
    return(rep(list(rows), length(ends)))
  }
  counts <- findInterval(ends, rows)
  starts <- c(0, ends)
  before <- c(0, counts)
  lapply(seq_along(ends), function(part) rows[before[part] + seq_len(counts[part] - before[part])] - starts[part])
}

read_columns <- function(source, columns, rows, progress) {
  own_rows <- rows_by_part(source, rows)
  counts <- if (is.null(rows)) source$part_rows else lengths(own_rows)
  # A part that has none of the rows is not opened, unless it must show what the columns are.
  parts <- if (any(counts > 0)) which(counts > 0) else 1L
  kinds <- lapply(parts, function(part) describe(source, part, columns)$kind)
  derived <- Reduce(`|`, lapply(kinds, `==`, "derived"))
  done <- (cumsum(counts) - counts) / max(sum(counts), 1)
  pieces <- lapply(parts, function(part) {
    own_progress <- within_span(progress, done[part], counts[part] / max(sum(counts), 1))
    read_part(source, part, columns[!derived], own_rows[[part]], own_progress)
  })
  values <- vector("list", length(columns))
  values[!derived] <- if (length(counts) == 1) {
    pieces[[1]]
  } else {
    combine_parts(source, columns[!derived], pieces, counts[parts])
  }
  values[derived] <- read_derived(source, columns[derived], rows, within_span(progress, 1, 0))
  values
}

# As `read_columns`, but an atomic column of a lone data frame waits until it is used.
lazy_columns <- function(source, columns, rows, progress) {
  described <- describe(source, 1L, columns)
  can_wait <- length(source$part_rows) == 1 & described$kind == "simple" & vapply(described$prototype, is.atomic, NA)
  lazy <- function(column, prototype) {
    force(column)
    read <- function() {
      check_unchanged(source)
      read_part(source, 1L, column, rows, check_interrupt)[[1]]
    }
    if (!is.null(source$options$encoding)) prototype <- recode(prototype, source$options$encoding)
    .Call(native_lazy_vector, prototype, row_count(source, rows), read)
  }
  values <- vector("list", length(columns))
  values[can_wait] <- Map(lazy, columns[can_wait], described$prototype[can_wait])
  values[!can_wait] <- read_columns(source, columns[!can_wait], rows, progress)
  values
}
