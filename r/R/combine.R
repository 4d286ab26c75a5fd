# One column out of its pieces in several files.

combine_parts <- function(source, columns, pieces, counts) {
  lapply(seq_along(columns), function(position) {
    own <- lapply(pieces, `[[`, position)
    if (all(vapply(own, is.null, NA))) {
      # Only the files that have none of the rows have this column.
      prototype <- describe_table(source, columns[position])$prototype[[1]]
      return(missing_rows(prototype, sum(counts)))
    }
    tryCatch(combine(own, counts), error = function(error) {
      name <- source$names[columns[position]]
      cause <- conditionMessage(error)
      stop_qdata("conversion", "column \"", name, "\" differs between the files: ", cause, column = name)
    })
  })
}

missing_rows <- function(like, count) {
  rows <- rep(NA_integer_, count)
  if (length(dim(like)) == 2) {
    return(like[rows, , drop = FALSE])
  }
  if (!is.atomic(like) || isS4(like)) {
    return(like[rows])
  }
  values <- as.vector(unclass(like))[rows]
  # The NA of an integer64 has the bits of a negative zero.
  if (inherits(like, "integer64")) values[] <- -0
  attributes(values) <- attributes(like)[setdiff(names(attributes(like)), c("names", "dim", "dimnames", "tsp"))]
  values
}

# A bare NA is logical, whatever the column is in the other files.
is_blank <- function(piece) {
  is.null(piece) || (is.logical(piece) && is.null(attributes(piece)) && all(is.na(piece)))
}

combine <- function(pieces, counts) {
  blank <- vapply(pieces, is_blank, NA)
  if (all(blank)) {
    return(rep(NA, sum(counts)))
  }
  pieces[blank] <- lapply(counts[blank], missing_rows, like = pieces[!blank][[1]])
  first <- pieces[[1]]
  factors <- vapply(pieces, is.factor, NA)
  is_alike <- vapply(pieces, function(piece) identical(attributes(piece), attributes(first)), NA)
  if (length(pieces) == 1) {
    first
  } else if (length(dim(first)) == 2) {
    do.call(rbind, pieces)
  } else if (all(is_alike) && !isS4(first) && is.null(names(first)) && !inherits(first, c("sfc", "ts"))) {
    values <- do.call(c, lapply(pieces, unclass))
    attributes(values) <- attributes(first)
    values
  } else if (all(factors)) {
    unlist(pieces)
  } else {
    pieces[factors] <- lapply(pieces[factors], as.character)
    combine_unlike(pieces)
  }
}

# `c()` goes by its first argument alone, and would take the bits of a later integer64 for doubles.
combine_unlike <- function(pieces) {
  if (any(vapply(pieces, inherits, NA, "integer64"))) {
    are_whole <- vapply(pieces, function(piece) inherits(piece, "integer64") || !is.double(piece), NA)
    loadNamespace("bit64")
    pieces <- lapply(pieces, if (all(are_whole)) bit64::as.integer64 else as.double)
  }
  for (package in class_packages[intersect(class(pieces[[1]]), names(class_packages))]) loadNamespace(package)
  do.call(c, pieces)
}
