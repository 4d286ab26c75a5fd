# Choosing columns. They are positions in the source, named as they are to be in the result.

# The names or positions in `a`, `"a"`, `2` or `c(a, "b")`. NULL for anything else.
plain_choice <- function(expr, names) {
  parts <- if (rlang::is_call(expr, "c") && is.null(names(expr))) as.list(expr[-1]) else list(expr)
  position <- function(part) {
    if (is.symbol(part) || rlang::is_string(part)) {
      match(as.character(part), names)
    } else if (is_count(part)) {
      match(part, seq_along(names))
    } else {
      NA_integer_
    }
  }
  positions <- vapply(parts, position, 1L)
  if (!anyNA(positions)) unique(positions)
}

select_columns <- function(source, columns, selection) {
  # Loading tidyselect takes longer than many a read.
  chosen <- plain_choice(rlang::quo_get_expr(selection), names(columns))
  if (!is.null(chosen)) {
    return(columns[chosen])
  }
  prototypes <- structure(describe_table(source, unname(columns))$prototype, names = names(columns))
  chosen <- tryCatch(
    tidyselect::eval_select(selection, prototypes, error_call = NULL),
    error = function(error) {
      class(error) <- c("qdata_error_invalid_argument", "qdata_error", class(error))
      stop(error)
    }
  )
  structure(unname(columns)[chosen], names = names(chosen))
}
